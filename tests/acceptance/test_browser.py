"""The web interface and the report, in a real browser against a real server."""

import csv
import io
import re
from contextlib import ExitStack, closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import Visit
from tests.support.processes import free_port
from tests.support.tables import as_json, normal_rows


@pytest.fixture(scope="module")
def server(browser, deploy_for_module):
    return deploy_for_module().api()


@pytest.fixture
def visit(browser):
    with ExitStack() as stack:
        yield lambda address, **how: stack.enter_context(closing(Visit(browser, address, **how)))


@pytest.fixture
def saved_report(server, visit, tmp_path):
    """Fits a table, saves its report, and opens the file with the network off."""

    def open_saved(table, parameters=None, **how):
        model = server.fit(table, **parameters or {})
        path = tmp_path / "report.html"
        path.write_bytes(server.get(f"/v1/models/{model['id']}/report").content)
        return visit(path.as_uri(), offline=True, **how)

    return open_saved


def planted(n=400):
    """Row 7 is far above in the first column, and rows 20 to 29 are below in the third."""
    values = normal_rows(n).round(3)
    values[7, 0] = 60
    values[20:30, 2] -= 20
    return values


def csv_of(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


def choose(page, button, name, text):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def drop(page, name, text):
    transfer = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.get_by_text("Drop a file here").dispatch_event("drop", {"dataTransfer": transfer})


def press(page, button):
    page.get_by_role("button", name=button).click()


def test_from_an_upload_to_a_clicked_anomaly(server, visit):
    rows = [[f"site-{n % 3}", 9000 + n, *row] for n, row in enumerate(planted().tolist())]
    tab = visit(server.url)
    page = tab.page

    choose(page, "Choose a file", "pumps.csv", csv_of(["site", "serial", *"abcd"], rows))
    page.get_by_role("checkbox", name="d", exact=True).uncheck()
    page.get_by_label("Label rows by").select_option("serial")
    expect(page.get_by_text("Variables to model: 3 of 4")).to_be_visible()
    press(page, "Find the anomalies")
    report = tab.report()

    model = server.read("/v1/models/pumps")
    assert (model["variables"], model["id_column"]) == (["a", "b", "c"], "serial")
    expect(report.find("h1")).to_contain_text(f"{model['n_anomalies']} of 400 rows are anomalies")
    report.click("#map", "anomalies", -2)
    expect(report.detail).to_contain_text(re.compile(r"902\d.*c is -\d+.*expected about"))
    report.click("#pca", "anomalies", -1)
    expect(report.detail.locator("h2")).to_have_text("9007")
    expect(report.detail.locator("tbody").first).to_contain_text(re.compile(r"^a\d+%60"))

    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("row").nth(1)).to_contain_text("succeeded")
    page.get_by_role("link", name="Models").click()
    page.get_by_role("link", name="pumps@1").click()
    expect(tab.report().find(".source")).to_have_text("pumps@1")
    tab.assert_clean()


def test_a_scored_file_joins_the_picture_and_the_saved_file(server, visit, tmp_path):
    tab = visit(server.url, timezone_id="Asia/Tokyo")
    press(tab.page, "Try the example")
    press(tab.page, "Find the anomalies")
    press(tab.page, "Score the example’s incident")
    expect(tab.page.get_by_role("button", name="Remove the scored file")).to_be_visible()
    report = tab.report()

    scores = server.score("example", server.get("/examples/incident.csv").text)
    anomalies = sorted((r for r in scores["results"] if r["is_anomaly"]), key=lambda r: r["score"])
    expect(report.find("h1")).to_contain_text(f"incident.csv: {len(anomalies)} of 6 rows")
    report.find("#compress").uncheck()
    projections = np.array([result["projection"] for result in anomalies])
    assert report.plotted("#map", "scored anomalies") == pytest.approx(projections, rel=1e-4)
    assert "2026-03-09T09:22:00Z" in report.find("#heat").inner_text()
    assert report.plotted("#timeline", "normal") == []
    assert len(report.plotted("#pca", "scored anomalies")) == len(anomalies)
    assert report.plotted("#timeline", "scored anomalies")[-1][0] == "2026-03-09T09:22:00.000"

    with tab.page.expect_download() as download:
        press(tab.page, "Download the report")
    path = tmp_path / download.value.suggested_filename
    download.value.save_as(path)
    offline = visit(path.as_uri(), offline=True)
    saved = offline.report()
    # The mildest one lies among the normal rows, which must not take the click.
    saved.click("#map", "scored anomalies", 0)
    expect(saved.detail).to_contain_text(anomalies[0]["explanation"])
    tab.assert_clean()
    offline.assert_clean()


def test_values_are_previewed_and_lists_roll_back_and_delete(server, visit):
    rows = [[n, "" if n < 2 else 5 + n % 7] for n in np.arange(80.0)[::-1] ** 2 / 4]
    for _ in range(2):
        server.fit(as_json(planted()), name="valves")
    tab = visit(server.url)
    page = tab.page

    choose(page, "Choose a file", "valves.csv", csv_of(["flow", "heat"], rows))
    expect(page.locator(".variables > div").first).to_contain_text("0 to 1,5601,560.25 · 1,521")
    expect(page.locator(".variables > div").last).to_contain_text("3 gaps")

    page.get_by_role("link", name="Models").click()
    press(page, "Roll back to valves@1")
    page.get_by_role("dialog").get_by_role("button", name="Roll back").click()
    expect(page.get_by_role("row", name="valves@1")).to_contain_text("yes")
    press(page, "Delete valves@1")
    page.keyboard.press("Enter")
    press(page, "Delete valves@2")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("row", name="valves")).to_have_count(1)
    assert server.read("/v1/models/valves")["version"] == 1
    tab.assert_clean()


def test_the_readers_doubts_are_settled_with_a_click(server, visit):
    rows = [[a, -9999 if n % 9 == 0 else b, n * n] for n, (a, b, *_) in enumerate(planted(90))]
    tab = visit(server.url)

    choose(tab.page, "Choose a file", "tanks.csv", csv_of(["a", "b", "bytes_total"], rows))
    tab.page.get_by_role("checkbox", name="bytes_total", exact=True).check()
    press(tab.page, "Read it as a gap")
    expect(tab.page.locator(".variables")).to_contain_text("10 gaps")
    press(tab.page, "Find the anomalies")
    tab.report()

    assert server.read("/v1/models/tanks")["variables"] == ["a", "b", "bytes_total"]
    tab.assert_clean()


def test_the_key_is_asked_for_kept_and_forgotten(deploy, visit):
    api = deploy().api()
    tab = visit(f"{api.url}/#/new", signed_in=False)
    page = tab.page

    press(page, "Try the example")
    expect(page.get_by_role("dialog")).to_contain_text("admin.key")
    page.get_by_label("API key", exact=True).fill("not-a-key")
    press(page, "Use key")
    expect(page.get_by_text("That key is unknown or revoked.")).to_be_visible()
    page.get_by_label("API key", exact=True).fill(api.key)
    page.keyboard.press("Enter")
    press(page, "Find the anomalies")
    expect(tab.report().detail).to_contain_text("latency is")

    page.reload()
    expect(tab.report().detail).to_contain_text("latency is")
    press(page, "Forget key")
    press(page, "Cancel")
    expect(page.get_by_role("alert")).to_contain_text("The API key is missing")
    tab.assert_clean(refusals=[401] * 3)


def test_an_ambiguous_file_is_explained_and_settled(server, visit):
    rows = [f"{1 + n % 9},{101 + 7 * n};{1 + n % 7},{997 - 3 * n}" for n in range(60)]
    text = "\n".join(["a;b", *rows])
    tab = visit(server.url)

    drop(tab.page, "ambiguous.csv", text)
    detail = server.expect(422, "POST", "/v1/datasets", content=text)
    expect(tab.page.get_by_role("alert")).to_have_text(detail)
    tab.page.get_by_label("Decimal mark").select_option("comma")
    press(tab.page, "Read again")
    press(tab.page, "Find the anomalies")
    tab.report()

    first = server.read("/v1/models/ambiguous/observations")["items"][0]
    assert all(cell["value"] < 10 for cell in first["contributions"])
    tab.assert_clean(refusals=[422])


def test_a_waiting_fit_is_cancelled(browser, deploy, visit):
    # With no worker, the job stays queued for as long as the test needs.
    api = deploy("distributed").api()
    tab = visit(api.url)
    press(tab.page, "Try the example")
    press(tab.page, "Find the anomalies")
    expect(tab.page.get_by_text("Waiting for a worker")).to_be_visible()
    press(tab.page, "Cancel")

    expect(tab.page.get_by_role("heading")).to_have_text("Fit cancelled")
    assert [job["status"] for job in api.read("/v1/jobs")["items"]] == ["cancelled"]
    tab.assert_clean()


def test_a_monitor_is_listed_with_why_its_fit_failed(browser, deploy, visit):
    api = deploy(prometheus_url=f"http://127.0.0.1:{free_port()}").api()
    api.post("/v1/monitors", json={"name": "web", "queries": {"load": "up"}}).raise_for_status()
    error = api.wait(api.read("/v1/monitors/web")["last_job"], "failed")["error"]
    tab = visit(api.url)

    tab.page.get_by_role("link", name="Monitors").click()
    expect(tab.page.get_by_role("row", name="web")).to_contain_text(f"failed: {error}")
    tab.page.get_by_role("link", name="Jobs").click()
    tab.page.get_by_role("link", name="job_").first.click()
    expect(tab.page.get_by_role("alert")).to_have_text(error)
    tab.assert_clean()


def test_hostile_names_stay_text(server, visit):
    names = ["<b>%{x}&amp;</b>", "<a href='/x'>c</a>", "</script><img src=x>", "$&$`$"]
    rows = [[f"<i onclick=alert()>%{{y}}{n}", *row] for n, row in enumerate(planted().tolist())]
    text = csv_of(["<u>id</u>", *names], rows)
    tab = visit(server.url)

    choose(tab.page, "Choose a file", "<img src=x>.csv", text)
    expect(tab.page.locator(".variables label")).to_have_text(names)
    press(tab.page, "Find the anomalies")
    choose(tab.page, "Score another file", "<!--<script>$&.csv", text)
    expect(tab.page.get_by_role("button", name="Remove the scored file")).to_be_visible()
    report = tab.report()

    expect(report.find("h1")).to_contain_text("<!--<script>$&.csv")
    model = server.read(f"/v1/models/{tab.page.url.rpartition('/')[2]}")
    for axis, component in zip("xy", model["components"], strict=True):
        leading = names[np.argmax(component["importance"])]
        expect(report.find(f"#map .{axis}title")).to_contain_text(leading)
    report.hover("#map", "anomalies", -1)
    expect(report.find("#map .tip")).to_contain_text(rows[7][0])
    expect(report.find("#map .tip")).to_contain_text(names[0])
    assert set(report.detail.locator("tbody th").all_inner_texts()) == set(names)
    assert report.find("main :is(a, b, u, img, [onclick])").count() == 0
    tab.page.get_by_role("link", name="Models").click()
    expect(tab.page.get_by_role("row").nth(1)).to_contain_text(names[0])
    tab.assert_clean()


def test_the_report_works_by_keyboard(saved_report):
    tab = saved_report(as_json(planted()), {"n_components": 3})
    report, keyboard = tab.report(), tab.page.keyboard
    row = report.detail.locator("h2")

    def tab_to(target):
        for _ in range(60):
            keyboard.press("Tab")
            if target.evaluate("(node) => node === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    expect(row).to_have_text("Row 7")
    tab_to(report.find(".group", has_text="low c").first)
    keyboard.press("Enter")
    expect(row).to_have_text(re.compile(r"Row 2\d$"))
    worst = row.inner_text()

    tab_to(report.find("#up"))
    keyboard.press("ArrowDown")
    expect(report.find("#map .ytitle")).to_contain_text("AC3")

    tab_to(report.find("#map"))
    keyboard.press("ArrowRight")
    expect(report.detail).to_contain_text("Anomaly 2 of")
    expect(row).not_to_have_text(worst)

    tab_to(report.find("#heat button", has_text=re.compile("Row 7$")))
    keyboard.press("Enter")
    expect(row).to_have_text("Row 7")
    tab.assert_clean()


def test_a_far_row_leaves_room_for_the_rest_and_a_drag_zooms(saved_report):
    values = planted()
    values[7, 0] = 1e12
    tab = saved_report(as_json(values))
    report = tab.report()

    def share_of_normal_rows():
        normal = np.array(report.plotted("#map", "normal"))
        everything = np.vstack([normal, report.plotted("#map", "anomalies")])
        return (np.ptp(normal, axis=0) / np.ptp(everything, axis=0)).min()

    assert share_of_normal_rows() > 0.15
    plot = report.find("#map")
    start, end = {"x": 70, "y": 20}, {"x": 150, "y": 300}
    # Forced, because Plotly covers the page while a drag lasts.
    plot.drag_to(plot, source_position=start, target_position=end, force=True)
    expect(plot.locator(".ring")).to_be_hidden()
    plot.dblclick(position=start)
    expect(plot.locator(".ring")).to_be_visible()
    report.find("#compress").uncheck()
    assert share_of_normal_rows() < 1e-6
    tab.assert_clean()


def test_a_thinned_report_says_so_and_fits_a_phone(saved_report):
    tab = saved_report(as_json(planted(6000)), width=360, height=700, has_touch=True)
    report = tab.report()

    normal = len(report.plotted("#map", "normal"))
    expect(report.find("#map-notes")).to_contain_text(f"every anomaly and {normal:,} of the 5,9")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
    report.find("#map").tap(position=report.centre("#map", "anomalies", -2))
    expect(report.detail.locator("h2")).to_have_text(re.compile(r"Row 2\d$"))
    expect(report.detail.locator("h2")).to_be_in_viewport()
    tab.assert_clean()


def test_one_column_without_anomalies(saved_report):
    tab = saved_report(as_json(np.linspace(0, 1, 50)[:, None]), {"false_alarm_rate": 1e-9})
    report = tab.report()

    expect(report.find("h1")).to_have_text("None of the 50 rows is an anomaly.")
    expect(report.find("#map .ytitle")).to_have_text("Score")
    expect(report.find("#pca")).to_be_hidden()
    assert len(report.plotted("#map", "normal")) == 50
    tab.assert_clean()
