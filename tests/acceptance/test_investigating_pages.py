"""Starting investigations in the web interface, and annotations on its charts."""

from contextlib import closing
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import Visit, chromium
from tests.support.shop import shop

HOSTILE = "<img src=x onerror=alert()>"


@pytest.mark.slow
def test_an_incident_and_the_form_lead_to_findings(deploy):
    deployment = deploy()
    api = deployment.api()
    assert deployment.run("demo", url=api.url).returncode == 0
    (incident,) = api.read("/v1/incidents", state="open")["items"]
    time = (datetime.fromisoformat(incident["start"]) - timedelta(minutes=10)).isoformat()
    for labels in (incident["labels"], {"host": "another"}):
        api.expect(
            201, "POST", "/v1/annotations", json={"text": HOSTILE, "time": time, "labels": labels}
        )
    address = f"{api.url}/#/incidents/{incident['id']}"
    with chromium() as browser, closing(Visit(browser, address)) as tab:
        page = tab.page
        expect(page.locator(".chart.score .annotation")).to_have_count(1)
        page.get_by_text("Find the origin").click()
        expect(page.locator("h1")).to_have_text(f"Likeliest origin: {incident['labels']['host']}")
        expect(page.locator(".suspect")).to_contain_text(HOSTILE)
        expect(page.locator(".leading .symptom")).to_have_count(1)

        page.go_back()
        page.get_by_text("All metrics of").click()
        expect(page.get_by_role("heading", name="By host")).to_be_visible()
        expect(page.locator(".chart.score .annotation")).to_have_count(1)

        page.get_by_role("link", name="Investigations").click()
        expect(page.locator("tbody tr")).to_have_count(1)
        page.get_by_text("New investigation").click()
        page.locator("[name=scope]").select_option("file")
        file = {"name": "shop.csv", "mimeType": "text/csv", "buffer": shop().to_csv().encode()}
        page.locator("[type=file]").set_input_files(file)
        page.locator("[name=symptom]").fill("latency{service=web}")
        page.locator("[name=calls]").fill("web cart\ncart, db")
        page.get_by_role("button", name="Investigate").click()
        expect(page.locator(".call-path li")).to_have_count(3)
        expect(page.locator(".warnings")).to_have_count(0)
        tab.assert_clean()
