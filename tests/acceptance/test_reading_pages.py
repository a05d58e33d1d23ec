"""Units, time zones, colour schemes and the list of incidents, in a real browser."""

import re
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from aca_service.words import quantity_texts
from tests.support.browser import Visit
from tests.support.contrast import faint_texts
from tests.support.streams import Fleet, Watched

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert()>"


@pytest.fixture(scope="module")
def api(browser, deploy_for_module):
    """Host a has a severe incident from 01:50 UTC, and host b a mild one from 03:30."""
    api = deploy_for_module().api()
    fleet = Fleet("ab", {"a": [(310, 320)]})
    watched = Watched.create(api, "shop", fleet.csv(0, 300), units={"latency": "ms"})
    rows = fleet.frame(300, 360)
    rows.loc[(rows["host"] == "b") & rows["time"].between(*map(fleet.time, (330, 340))), "cpu"] += (
        12
    )
    watched.push(rows.to_csv(index=False))
    return api


def called(page, module, function, calls):
    script = """async ([module, name, calls]) => {
        const found = await import(`./static/report/${module}.js`);
        return calls.map((each) => found[name](...each));
    }"""
    return page.evaluate(script, [module, function, calls])


def test_captions_agree_with_sentences_and_ticks_are_round(browser, api):
    rng = np.random.default_rng(0)
    values = [*10 ** rng.uniform(-5, 9, 40), 0, 12.5, 1.15, 59.7, 999.6, 999_700, 0.9996, -1234.5]
    units = ["B", "B/s", "s", "ms", "ratio", "%", "/s", "°C", "constructor"]
    cases = [(v, v * by, u) for v in map(float, values) for by in (1, 1.0003, 0.3) for u in units]
    spelled = [(2500, 0.5, unit) for unit in ("bytes", "bytes/s", "seconds", "percent")]
    axes = {
        ("B/s", 5.9e6, 1.2e9): ["0", "0.5 GB/s", "1 GB/s"],
        ("s", 100, 9000): ["0", "1 h", "2 h"],
        ("ms", 70_000, 250_000): ["1 min", "2 min", "3 min", "4 min"],
        ("ratio", 0.21, 0.59): ["20%", "30%", "40%", "50%", "60%"],
        ("B", 4e9, 4e9 + 4000): ["≈4 GB", "+1 kB", "+2 kB", "+3 kB", "+4 kB"],
        ("requests/s", 0, 40_000): ["0", "10K", "20K", "30K", "40K"],
    }
    with closing(Visit(browser, api.url)) as tab:
        captions = called(tab.page, "units", "quantityTexts", cases)
        assert list(map(tuple, captions)) == [quantity_texts(*case) for case in cases]
        firsts = [first for first, _ in called(tab.page, "units", "quantityTexts", spelled)]
        assert firsts == ["2.5 kB", "2.5 kB/s", "42 min", "2,500%"]
        drawn = called(tab.page, "axes", "linearAxis", [(levels, unit) for unit, *levels in axes])
        assert [[tick["text"] for tick in axis["ticks"]] for axis in drawn] == [*axes.values()]


@pytest.mark.parametrize(
    ("zone", "start", "hours", "ticks"),
    [
        ("Asia/Kathmandu", "2026-03-08T17:00Z", 3, {15: "23:00", 75: "Mar 9", 135: "01:00"}),
        ("Europe/Paris", "2026-03-29T00:00Z", 2, {0: "01:00", 60: "03:00", 120: "04:00"}),
        ("Europe/Paris", "2026-10-25T00:00Z", 2, {0: "02:00", 60: "02:00", 120: "03:00"}),
        ("Europe/Paris", "2026-10-24T22:00Z", 50, {0: "Oct 25", 1500: "Oct 26", 2940: "Oct 27"}),
        # This day has no midnight.
        ("America/Santiago", "2026-09-05T04:00Z", 47, {0: "Sep 5", 1440: "Sep 6", 2820: "Sep 7"}),
    ],
)
def test_ticks_fall_on_the_viewers_hours_and_midnights(browser, api, zone, start, hours, ticks):
    first = 1000 * datetime.fromisoformat(start).timestamp()
    with closing(Visit(browser, api.url, timezone_id=zone)) as tab:
        (found,) = called(tab.page, "times", "timeTicks", [([first, first + hours * 3.6e6], 3)])
    assert {(tick["time"] - first) / 60_000: tick["text"] for tick in found} == ticks


def test_the_list_is_filtered_by_its_address_and_takes_verdicts(browser, api):
    with closing(Visit(browser, f"{api.url}/#/incidents", timezone_id="Asia/Kolkata")) as tab:
        page = tab.page
        rows, search = page.locator(".incident-list li"), page.get_by_role("searchbox")
        expect(rows.locator(".severity")).to_have_text(["Warning", "Critical"])
        expect(rows.last).to_contain_text("2024-03-05 07:20")
        search.press_sequentially("shop host=a")
        expect(rows).to_have_text([re.compile("host=a")])
        expect(search).to_be_focused()
        page.get_by_label("Severity").select_option("Warning")
        expect(page.get_by_text("No incident matches.")).to_be_visible()

        page.goto(f"{api.url}/#/incidents?last=1h")
        expect(search).to_have_value("")
        page.get_by_label("Time").select_option("Between…")
        expect(rows).to_have_count(2)
        page.get_by_label("From").fill("2024-03-05T08:50")
        expect(rows).to_have_text([re.compile("host=b")])
        assert page.url.endswith("?since=2024-03-05T03%3A20%3A00.000Z")
        page.reload()
        expect(page.get_by_label("From")).to_have_value("2024-03-05T08:50")

        page.goto(f"{api.url}/#/incidents")
        expect(rows).to_have_count(2)
        rows.last.get_by_role("button", name="Real").click()
        expect(rows.last.get_by_role("button", name="Real", pressed=True)).to_be_focused()
        assert [each["verdict"] for each in api.read("/v1/incidents")["items"]] == [None, "real"]
        page.get_by_role("button", name="Withdraw").click()
        expect(page.get_by_text("The verdict is withdrawn.")).to_be_visible()
        assert [each["verdict"] for each in api.read("/v1/incidents")["items"]] == [None, None]
        tab.assert_clean()


def test_an_incident_reads_in_both_schemes_and_keeps_annotations_in_a_zoom(browser, api):
    (incident,) = api.read("/v1/incidents", severity="critical")["items"]
    for minutes in (90, 5):
        time = datetime.fromisoformat(incident["start"]) - timedelta(minutes=minutes)
        api.expect(201, "POST", "/v1/annotations", json={"text": HOSTILE, "time": time.isoformat()})
    address = f"{api.url}/#/incidents/{incident['id']}"
    with closing(Visit(browser, address, timezone_id="Asia/Kolkata")) as tab:
        page = tab.page
        now, usual = re.findall(r"\d+ ms", incident["explanation"])
        expect(page.locator(".reading").first).to_contain_text(f"{now}, expected {usual}")
        expect(page.locator(".moves th")).to_have_text(["▲ latency"])
        expect(page.locator(".chart-key")).to_contain_text("(UTC+5:30)")

        chart = page.locator(".chart.metric").first
        expect(chart.locator(".annotation text")).to_have_text(["1", "2"])
        x = chart.locator(".annotation circle").last.bounding_box()["x"] - chart.bounding_box()["x"]
        ends = {
            "source_position": {"x": x - 20, "y": 50},
            "target_position": {"x": x + 60, "y": 50},
        }
        chart.drag_to(chart, **ends)
        expect(chart.locator(".annotation text")).to_have_text(["2"])

        light, dark = "rgb(245, 246, 248)", "rgb(18, 22, 29)"
        looks = [("screen", "light", light), ("screen", "dark", dark), ("print", "dark", light)]
        for media, scheme, ground in looks:
            page.emulate_media(media=media, color_scheme=scheme)
            expect(page.locator("body")).to_have_css("background-color", ground)
            assert faint_texts(page) == []
        tab.assert_clean()

        page.goto(f"{api.url}/#/new")
        page.get_by_role("button", name="Try the example").click()
        expect(page.get_by_text("2,000 rows")).to_contain_text("from Sun 2026-03-08 00:00 to")

        page.goto(f"{api.url}/#/alert?fingerprint=")
        expect(page.get_by_role("alert")).to_contain_text("names no alert")
