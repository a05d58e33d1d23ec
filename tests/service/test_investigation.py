"""From timed rows to a finding, and `aca investigate`."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from aca_service.analysis.investigation.finding import find_origins
from aca_service.analysis.investigation.schemas import Annotation, Finding, Question
from aca_service.errors import InvalidRequestError
from aca_service.tables import ReadOptions, read_table
from tests.support.shop import CALLS, END, minutes_ago, series, shop


def ask(frame, **question):
    options = ReadOptions(by=question.get("by") if "service" in frame else None)
    finding = find_origins(
        read_table(frame.to_csv().encode(), options=options), Question(**question)
    )
    assert Finding.model_validate_json(finding.model_dump_json()) == finding
    return finding


def long_form(frame):
    rows = frame.melt(ignore_index=False)
    parts = rows.pop("variable").str.extract(r'(?P<metric>\w+)\{service="(?P<service>\w+)"')
    return rows.assign(metric=parts["metric"].array, service=parts["service"].array)


def by_service(frame):
    rows = long_form(frame).set_index(["service", "metric"], append=True)
    return rows["value"].unstack().reset_index("service")


def with_bars(frame):
    return frame.rename(columns=lambda name: "|".join([name.split('"')[1], name.split("{")[0]]))


@pytest.mark.parametrize(
    ("layout", "by"),
    [
        (lambda frame: frame, []),
        (lambda frame: frame, ["service"]),
        (long_form, []),
        (long_form, ["service"]),
        (by_service, []),
        (by_service, ["service"]),
        (with_bars, []),
    ],
)
def test_every_layout_gives_the_origin_and_its_start(layout, by):
    finding = ask(layout(shop()), at=minutes_ago(5), by=by, calls=CALLS)
    assert [each.group for each in finding.origins] == ["db", "cart", "web"]
    assert finding.start == minutes_ago(19)
    assert "14 minutes before the alert" in finding.explanation
    assert finding.explanation.startswith("latency on db is")
    assert "15 metrics" in finding.basis


@pytest.mark.parametrize(
    ("minutes", "slow_for"), [(240, 2), (600, 70), (900, 200), (120, 100), (25, 8)]
)
def test_the_change_is_followed_back_to_its_start(minutes, slow_for):
    finding = ask(shop(minutes, slow_for))
    assert (finding.origins[0].group, finding.start) == ("db", minutes_ago(slow_for - 1))


def test_a_unit_in_a_metrics_name_is_used_in_sentences_and_charts():
    frame = shop().rename(columns=lambda name: name.replace("latency", "wait_milliseconds"))
    finding = ask(frame, calls=CALLS)
    clause = r"wait_milliseconds on \w+ is \d+ ms, [\d.]+ times the usual \d+ ms\."
    assert re.match(clause, finding.explanation)
    assert re.search(clause, finding.components[0].sentence)
    assert finding.curves[0].unit == "ms"


def test_a_calm_table_names_no_origin_and_no_suspect():
    finding = ask(shop(slow_for=0), annotations=[Annotation(time=minutes_ago(12), text="deploy")])
    assert (finding.stands_out, finding.origins, finding.suspect) == (False, [], None)
    assert finding.closest[0].variables[0] in [each.variable for each in finding.curves]


def test_a_nightly_job_counts_for_less_than_a_smaller_fault():
    frame = shop(1800, slow_for=0)
    for ago in (0, 1443):
        frame.loc[minutes_ago(ago + 25) : minutes_ago(ago), series("cpu", "mail")] += 900
    assert ask(frame[-600:]).origins[0].group == "mail"
    assert [each.code for each in ask(frame).notices] == ["as_yesterday"]
    frame.loc[minutes_ago(9) :, series("cpu", "cart")] += 40
    finding = ask(frame)
    assert (finding.origins[0].group, finding.start) == ("cart", minutes_ago(9))


def test_a_counter_that_never_rose_before_is_a_rate():
    frame = shop(slow_for=0)
    frame[series("errors_total", "cart")] = 7 + (60 * (frame.index > minutes_ago(4))).cumsum()
    finding = ask(frame, symptom="errors_total{service=cart}")
    assert finding.symptom == 'rate(errors_total){service="cart"}' == finding.curves[0].variable
    assert finding.origins[0].group == "cart"
    assert set(finding.curves[0].values) == {0, 1}


def test_one_pod_is_not_hidden_by_the_next():
    faulty, calm = by_service(shop()), by_service(shop(slow_for=0, seed=1))
    both = pd.concat([faulty.assign(pod="a"), calm.assign(pod="b")])
    assert '"a"' in ask(both, by=["service"]).origins[0].variables[0]


def test_series_with_their_own_clocks_are_aligned():
    rows = long_form(shop())
    rows = rows[(rows["service"] != "db") | (rows.index.minute % 3 == 0)]
    rows.index += (rows["service"].str.len().to_numpy() * 4).astype("m8[s]")
    assert ask(rows, by=["service"], calls=CALLS).origins[0].group == "db"


def test_a_service_that_stops_reporting_is_named():
    frame = shop(slow_for=0).astype(float)
    frame.loc[minutes_ago(12) :, [name for name in frame if "search" in name]] = np.nan
    finding = ask(frame)
    assert (finding.origins[0].group, finding.start) == ("search", minutes_ago(12))
    assert "stopped reporting" in finding.explanation


def test_the_suspect_is_just_before_the_change_and_on_no_bystander():
    notes = [(200, "old", {}), (25, "index", {"service": "db"}), (21, "x", {"service": "mail"})]
    notes = [*notes, (3, "rollback", {})]
    annotations = [Annotation(time=minutes_ago(m), text=t, labels=on) for m, t, on in notes]
    finding = ask(shop(), annotations=annotations)
    assert finding.suspect == "“index” came 6 minutes before the change began."
    assert [each.is_suspect for each in finding.annotations] == [True, False, False]


def test_thinning_keeps_a_spike():
    frame = shop(3000, slow_for=600)
    frame.loc[minutes_ago(301), series("cpu", "db")] = 5000
    finding = ask(frame, start=minutes_ago(599))
    curve = next(each for each in finding.curves if each.variable == series("cpu", "db"))
    assert len(finding.times) == len(curve.values) <= 241
    assert max(curve.values) == 5000


@pytest.mark.parametrize(
    ("question", "told"),
    [
        ({"at": minutes_ago(-600)}, "no rows at 2026-03-09 20:30"),
        ({"at": minutes_ago(600)}, "The table runs from"),
        ({"at": minutes_ago(230)}, "15 rows from before"),
        ({"symptom": "latency"}, "fits several"),
        ({"symptom": "latancy{service=web}"}, "not among the series.*latency"),
        ({"by": ["team"]}, "team"),
    ],
)
def test_a_question_that_the_table_cannot_answer_is_refused(question, told):
    with pytest.raises(InvalidRequestError, match=told):
        ask(shop(), **question)


@pytest.mark.slow
def test_the_command(tmp_path):
    def run(*arguments):
        command = [Path(sys.executable).with_name("aca"), "investigate", "shop.csv", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    shop().to_csv(tmp_path / "shop.csv")
    (tmp_path / "calls.csv").write_text("caller,callee\nweb,cart\n")
    about = ["--symptom", "latency{service=web}", "--calls", "calls.csv", "--call", "cart", "db"]
    about += ["--by", "service"]
    about += ["--annotation", "2026-03-09 10:08", "new index service=db"]
    text = run("--at", END.isoformat(), *about, "--report", "page.html").stdout
    assert text.startswith("Likeliest origin: db\n")
    assert "web → cart → db" in text and "Suspect: “new index" in text
    assert "<h1>Likeliest origin: db</h1>" in (tmp_path / "page.html").read_text()
    assert json.loads(run("--json").stdout)["start"] == "2026-03-09T10:11:00Z"
    refused = run("--at", "lunchtime")
    assert (refused.returncode, "--at takes a date and time" in refused.stderr) == (2, True)


def test_many_hosts_that_change_alike_point_to_a_shared_cause():
    values = np.random.default_rng(0).normal(100, 2, (60, 12))
    values[50:, :8] *= 5
    times = np.datetime64("2026-03-09T09:00") + np.arange(60)
    lines = ["time," + ",".join(f"h{k}|latency" for k in range(12))]
    lines += [
        f"{time}Z," + ",".join(map(str, row)) for time, row in zip(times, values, strict=True)
    ]
    finding = find_origins(read_table("\n".join(lines).encode()), Question())
    assert "But 7 others changed about as much" in finding.explanation
