"""An investigation's saved page, in a real browser."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from aca_service.analysis.investigation.finding import find_origins
from aca_service.analysis.investigation.schemas import Annotation, Question
from aca_service.report.investigation_page import render_investigation
from aca_service.tables import read_table
from tests.support.browser import Visit, chromium
from tests.support.shop import minutes_ago, series, shop

HOSTILE = "</script><img src=x onerror=alert()>$&"


@pytest.mark.slow
@pytest.mark.parametrize("slow_for", [20, 0])
def test_the_page_leads_with_the_answer_and_keeps_names_as_text(tmp_path, slow_for):
    rows = shop(slow_for=slow_for).rename(columns=lambda name: name.replace("db", HOSTILE))
    question = Question(
        symptom=series("latency", "web"),
        calls=[("web", "cart"), ("cart", HOSTILE)],
        annotations=[Annotation(time=minutes_ago(22), text=HOSTILE)],
    )
    finding = find_origins(read_table(rows.to_csv().encode()), question)
    path = tmp_path / "page.html"
    path.write_text(render_investigation(finding, HOSTILE))
    with chromium() as browser, closing(Visit(browser, path.as_uri(), 390, offline=True)) as tab:
        page = tab.page
        page.locator("body[data-state=drawn]").wait_for()
        headline = f"Likeliest origin: {HOSTILE}" if slow_for else "Nothing stands out"
        expect(page.locator("h1")).to_have_text(headline)
        expect(page.locator(".call-path li")).to_have_count(3 if slow_for else 0)
        expect(page.locator(".suspect")).to_have_count(1 if slow_for else 0)
        symptom = page.locator(".leading .curve", has=page.locator(".symptom"))
        expect(symptom.locator(".annotation")).to_have_count(1)
        symptom.locator(".plot").hover()
        expect(symptom.locator("figcaption .note")).to_contain_text(":")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert (tab.errors, tab.outside_requests) == ([], [])
