"""The offline pages that draw time, in a real browser: a replay, an incident and a report."""

import re
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from aca_service.analysis.parameters import Parameters
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.replay import replay
from aca_service.analysis.training import train
from aca_service.examples.tables import history_csv
from aca_service.report.incident_page import render_incident
from aca_service.report.page import render_report
from aca_service.report.replay_page import render_replay
from aca_service.tables import ReadOptions, TableLimits, read_table
from tests.support.browser import Visit
from tests.support.contrast import faint_texts
from tests.support.incidents import hosts_table
from tests.support.streams import CALM, Fleet

HOSTILE = "</script><img src=x onerror=alert()>$&"


@pytest.fixture
def open_saved(browser, tmp_path):
    def visit(html, **how):
        path = tmp_path / "page.html"
        path.write_text(html)
        tab = stack.enter_context(closing(Visit(browser, path.as_uri(), offline=True, **how)))
        tab.page.locator("body[data-state=drawn]").wait_for()
        return tab

    with ExitStack() as stack:
        yield visit


def table_of(text, **options):
    return read_table(text.encode(), options=ReadOptions(**options), limits=TableLimits())


@pytest.fixture(scope="module")
def replayed():
    frame = hosts_table().rename(columns={"errors": HOSTILE}).replace({"host": {"b": HOSTILE}})
    table = table_of(frame.to_csv(index=False), by=["host"])
    return replay(Past.of(table, ["host"]), StreamParameters(learning_rows=720), "shop")


def test_an_incidents_page_is_small_and_says_it_all_on_a_phone(open_saved, replayed):
    incident = next(each for each in replayed.incidents if each.first_mover == "latency")
    document = incident.model_dump(mode="json")
    moves = {"latency": "2026-02-07T10:00:00.417Z", HOSTILE: "2026-02-07T10:30:00.417Z"}
    for each in document["variables"]:
        each["moved_at"] = moves.get(each["variable"], document["end"])
        each["moved"] = each["variable"] in moves
    link = "http://prometheus.example/graph?g0.expr=latency"
    document["queries"] = [
        {"variable": "latency", "query": HOSTILE, "link": link},
        {"variable": HOSTILE, "query": "errors", "link": None},
    ]
    html = render_incident(document)
    tab = open_saved(html, width=360, height=700, has_touch=True, timezone_id="Asia/Tokyo")
    page = tab.page

    assert len(html) < 150_000
    expect(page.locator("h1")).to_have_text(incident.explanation)
    expect(page.locator("header")).to_contain_text("shop · host=a")
    expect(page.locator("header")).to_contain_text(re.compile(r"02-07 19:00.*UTC\+9.*10:00 UTC"))
    expect(page.locator(".moves tr")).to_have_text(["▲ latency19:00", f"▲ {HOSTILE}30 min later"])
    latency = page.locator("figure").first
    expect(latency.locator(".line.outside").first).to_be_in_viewport()
    latency.locator(".chart").tap(position={"x": 180, "y": 40})
    expect(latency.locator(".reading")).to_have_text(
        re.compile(r"^(9|1\d)\d[.\d]*, expected 1\d\d[.\d]*$")
    )
    expect(page.locator(".plane .during")).to_be_visible()
    expect(page.locator(".queries code")).to_have_text([HOSTILE, "errors"])
    expect(page.get_by_role("link", name="Open in Prometheus")).to_have_attribute("href", link)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("img").count() == 0
    tab.assert_clean()


def test_a_replays_page_goes_from_a_marked_span_to_its_incident(open_saved, replayed):
    tab = open_saved(render_replay(replayed, HOSTILE))
    page = tab.page

    expect(page.locator(".incident-list li")).to_have_count(len(replayed.incidents))
    host = page.get_by_role("option", name=HOSTILE).inner_text()
    page.get_by_label("Entity").select_option(label=host)
    page.locator(".chart.score .span").last.click(force=True)
    expect(page.locator(".incident h1")).to_contain_text("disk is")
    expect(page.locator(".state-badge").first).to_have_text("Open")
    expect(page.locator(".plane + .note")).to_contain_text(re.compile(r"Across is AC1, \d+% disk"))
    page.get_by_role("link", name="All incidents").click()

    chart = page.locator(".chart.score")
    chart.drag_to(chart, source_position={"x": 100, "y": 50}, target_position={"x": 200, "y": 50})
    page.get_by_role("button", name="Zoom out").click()
    expect(page.get_by_role("button", name="Zoom out")).to_be_hidden()
    tab.assert_clean()


def test_a_replays_page_tells_of_a_second_page_a_stuck_sensor_and_lost_data(open_saved):
    rows = Fleet("a", {"a": [(410, 450)]}).frame(0, 600).drop(columns="host")
    rows.loc[425:, "cpu"] = 40.5
    rows.loc[450:, ["cpu", "latency"]] = None
    table = table_of(rows.rename(columns={"cpu": HOSTILE}).to_csv(index=False))
    parameters = StreamParameters(learning_rows=400, new_normal_hours=6.0, **CALM)
    tab = open_saved(render_replay(replay(Past.of(table, []), parameters), "plant"))
    page = tab.page

    expect(page.locator("#summary")).to_contain_text(f"13:30 UTC: {HOSTILE}, latency.")
    page.get_by_role("link", name="paged 2 times").click()
    expect(page.locator(".state-badge").first).to_have_text("Data stopped: recovery unknown")
    expect(page.locator(".incident-facts")).to_contain_text("a new fault joined")
    expect(page.locator("figure", has_text=HOSTILE)).to_contain_text("stopped changing at 40.5")
    tab.assert_clean()


def test_a_small_fault_that_joins_large_ones_has_its_chart(open_saved):
    rows = Fleet("a", {"a": [(410, 480), (410, 480, "cpu")]}).frame(0, 480).drop(columns="host")
    rows.loc[465:, "requests"] += 150
    parameters = StreamParameters(learning_rows=400, **CALM)
    (incident,) = replay(Past.of(table_of(rows.to_csv(index=False)), []), parameters).incidents
    tab = open_saved(render_incident(incident.model_dump(mode="json")))

    assert incident.variables[2].variable == "requests" and incident.variables[2].share < 0.05
    assert tab.page.locator("figure", has_text="requests").count() == 1
    tab.assert_clean()


@pytest.mark.parametrize(("level", "n_plots"), [(920.0, 1), (None, 0)])
def test_a_stuck_variable_is_plotted_only_outside_its_band(open_saved, level, n_plots):
    rows = Fleet("a", {}).frame(0, 480)[["time", "latency"]]
    rows.loc[420:, "latency"] = level or rows["latency"].median()
    parameters = StreamParameters(learning_rows=400, **CALM)
    (incident,) = replay(Past.of(table_of(rows.to_csv(index=False)), []), parameters).incidents
    tab = open_saved(render_incident(incident.model_dump(mode="json")))

    assert incident.variables[0].stuck
    expect(tab.page.locator("h1")).to_contain_text("has stopped changing")
    expect(tab.page.locator("svg.plane")).to_have_count(n_plots)
    tab.assert_clean()


def test_a_report_leads_with_episodes_and_keeps_what_tells_names_apart(open_saved):
    header, rows = history_csv().split("\n", 1)
    time, *kinds = header.split(",")
    shared = "cluster='production-eu-west-1',kind='{}',namespace='monitoring-and-alerting'"
    names = [f'"node_exporter_measurement{{{shared.format(kind)}}}"' for kind in kinds]
    table = table_of(f"{','.join([time, *names])}\n{rows}")
    html = render_report(train(Parameters(), table, lambda _: None), title="long")
    tab = open_saved(html, timezone_id="Asia/Tokyo", color_scheme="dark")
    report, page = tab.report(), tab.page

    expect(report.find(".chart-key")).to_contain_text("Times are UTC")
    assert faint_texts(page) == []
    assert report.find("#when").bounding_box()["y"] < report.find("#map").bounding_box()["y"]
    first = report.find("#over-time h3").first
    expect(first).to_have_text("node_exporter_measurement{kind='latency'}")
    expect(report.find("#heat thead")).to_contain_text(re.compile("latency.*cpu"))

    def days_in_view():
        return [text[:13] for text in page.evaluate("timeline.layout.xaxis.range")]

    whole = days_in_view()
    report.find(".episodes button", has_text="23:30").click()
    expect(report.detail.locator("h2")).to_have_text(re.compile("2026-03-08T23:[345]"))
    assert days_in_view() == ["2026-03-08T22", "2026-03-09T00"]
    page.get_by_role("button", name="Zoom out").click()
    assert days_in_view() == whole

    plot = report.find("#timeline")
    start, end = {"x": 200, "y": 50}, {"x": 400, "y": 50}
    plot.drag_to(plot, source_position=start, target_position=end, force=True)
    expect(page.get_by_role("button", name="Zoom out")).to_be_visible()
    plot.dblclick(position=start)
    expect(page.get_by_role("button", name="Zoom out")).to_be_hidden()
    tab.assert_clean()
