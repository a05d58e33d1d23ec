"""A stream's answers under batching, storage, awkward rows, feedback and bad input."""

import io
import json
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError

from aca_engine import ACA, ACAError, ModelFileError, StreamingACA, StreamResult
from tests.engine.metrics import MONDAY, NAMES, Metrics

ARRAYS = [field.name for field in fields(StreamResult) if field.name != "incidents"]
SEEDED = settings(max_examples=15, derandomize=True, deadline=None)


@pytest.fixture(scope="module")
def eventful():
    """A fitted stream's file, and rows with refits, incidents, a new normal, gaps and repeats."""
    metrics = Metrics(history=4, days=5, minutes=15)
    metrics.add(metrics.span(0, 9, 3), "latency", 10)
    metrics.add(metrics.span(1, 9, 200), "memory", 15)
    stored = metrics.fit(timezone="Europe/Paris", direction={"errors": "up"}).to_bytes()
    values, times = (each.copy() for each in metrics.rest())
    values[::17, 2] = values[100] = np.nan
    times[50], times[300] = times[49], times[10]
    return stored, values, times


def assert_same(parts, whole, count=None):
    for name in ARRAYS:
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined[:count], getattr(whole, name)[:count], err_msg=name)


@SEEDED
@given(cuts=st.lists(st.integers(0, 480), max_size=6), reload=st.booleans())
def test_batches_and_files_change_no_result(eventful, cuts, reload):
    stored, values, times = eventful
    whole, stream = StreamingACA.from_bytes(stored), StreamingACA.from_bytes(stored)
    expected, parts = whole.update(values, times), []
    for rows in np.split(np.arange(len(values)), sorted(cuts)):
        parts.append(stream.update(values[rows], times[rows]))
        stream = StreamingACA.from_bytes(stream.to_bytes()) if reload else stream
    assert_same(parts, expected)
    assert stream.incidents_ == whole.incidents_ == expected.incidents
    assert {"recovered", "new_normal"} <= {each.ending for each in whole.incidents_}
    assert stream.to_bytes() == whole.to_bytes()


def test_one_row_at_a_time_gives_the_same(eventful):
    stored, values, times = eventful
    stream = StreamingACA.from_bytes(stored)
    parts = [stream.update(values[k : k + 1], times[k : k + 1]) for k in range(len(values))]
    assert_same(parts, StreamingACA.from_bytes(stored).update(values, times))


@SEEDED
@given(
    row=st.integers(1, 479),
    value=st.floats(-1e90, 1e90) | st.just(np.nan),
    jump=st.integers(-9, 99),
)
def test_changing_a_later_row_never_changes_an_earlier_result(eventful, row, value, jump):
    stored, values, times = eventful
    changed, moved = values.copy(), times.copy()
    changed[row, : 1 + row % 6], moved[row] = value, times[row] + np.timedelta64(jump, "D")
    result = StreamingACA.from_bytes(stored).update(changed, moved)
    assert_same([result], StreamingACA.from_bytes(stored).update(values, times), row)
    assert np.isfinite(result.score).all()


def test_late_and_repeated_rows_are_judged_and_change_nothing():
    metrics = Metrics()
    stream, (values, times) = metrics.fit(), metrics.rest(slice(100))
    stream.update(values, times)
    before = stream.to_bytes()
    values[5, 2] = 900
    result = stream.update(values, times)
    assert result.late.all()
    assert np.flatnonzero(result.score > 1).tolist() == [5]
    assert not result.alerting.any()
    assert stream.to_bytes() == before


def test_gaps_uneven_steps_and_repeated_samples():
    metrics, rng = Metrics(), np.random.default_rng(1)
    span = metrics.add(metrics.span(2, 9, 2), "latency", 10)
    metrics.values[:, 3] = np.repeat(metrics.values[::4, 3], 4)
    metrics.values[rng.random(metrics.values.shape) < 0.1] = np.nan
    metrics.values[rng.random(len(metrics.values)) < 0.1] = np.nan
    metrics.times = metrics.times + rng.integers(0, 200, len(metrics.times)).astype("m8[s]")
    result = metrics.replay()
    assert result.alerting[span][4:].all()
    assert len(result.incidents) <= 4
    assert np.isfinite([result.expected, result.lower, result.upper, result.contributions]).all()
    some = ~np.isnan(result.values).all(axis=1)
    assert not result.contributions[some][np.isnan(result.values[some])].any()


def test_a_long_silence_erases_nothing():
    metrics = Metrics()
    span = metrics.add(metrics.span(2, 9, 1), "latency", 10)
    stream, (values, times) = metrics.fit(), metrics.rest()
    result = stream.update(values, times + np.timedelta64(70, "D"))
    assert stream.cycles_ == ("day", "week")
    assert result.alerting[span].all()
    assert result.alerting.mean() < 0.06


def test_constant_and_empty_variables():
    metrics = Metrics(history=7)
    metrics.values[:, 4], metrics.values[: metrics.split, 3] = 0, np.nan
    span = metrics.add(metrics.span(2, 9, 1), "errors", 2)
    result = metrics.replay()
    (incident,) = [each for each in result.incidents if each.first_mover == "errors"]
    assert incident.start == result.times[span.start]
    assert incident.explanation.startswith("errors is 1, expected about 0")
    assert result.alerting.mean() < 0.05
    assert (result.upper[-1] - result.lower[-1])[3] < 200


def test_a_history_in_which_nothing_moves():
    times = MONDAY + np.arange(300) * np.timedelta64(1, "m")
    values = np.full((300, 1), 7.0)
    values[250] = 9
    result = StreamingACA().fit(values[:200], times[:200]).update(values[200:], times[200:])
    assert [each.start for each in result.incidents] == [times[250]]


def test_memory_is_bounded_at_any_step():
    rng, sizes = np.random.default_rng(0), []
    for step, count in ((np.timedelta64(1, "h"), 1000), (np.timedelta64(1, "s"), 60_000)):
        times = MONDAY + np.arange(4 * count) * step
        stream = StreamingACA().fit(rng.normal(size=(count, 1)), times[:count])
        for part in np.split(times[count:], 3):
            stream.update(rng.normal(size=(count, 1)), part)
            sizes.append(len(stream.to_bytes()))
    assert max(sizes[:3]) < 40_000
    assert max(sizes[3:]) < 1_200_000


def test_spans_to_ignore_neither_alert_nor_teach():
    metrics = Metrics()
    day, times = np.timedelta64(1, "D"), metrics.rest()[1]
    metrics.values[-13 * 288 : -9 * 288] *= 0.2
    span = metrics.add(metrics.span(1, 0, 48), "latency", 30)
    stream = StreamingACA().fit(
        metrics.values[: metrics.split],
        metrics.times[: metrics.split],
        ignore=[(times[0] - 6 * day, times[0] - 2 * day)],
    )
    stream.ignore(times[span.start], times[span.stop])
    stream.ignore(times[0], times[-1])
    stream.unignore(times[0], times[-1])
    result = stream.update(*metrics.rest())
    assert np.flatnonzero(result.ignored).tolist() == list(range(span.start, span.stop))
    assert result.score[span].min() > 1
    assert not result.alerting[span].any()
    assert result.alerting.mean() < 0.03


def test_maintenance_closes_an_open_incident():
    metrics = Metrics()
    span = metrics.add(metrics.span(1, 9, 2), "latency", 30)
    stream, times = metrics.fit(), metrics.rest()[1]
    stream.ignore(times[span.start + 6], times[span.stop])
    (incident,) = stream.update(*metrics.rest(slice(span.start, span.stop + 50))).incidents
    assert (incident.end, incident.ending) == (times[span.start + 6], "ignored")


def with_feedback(metrics, row, verdict):
    stream = metrics.fit()
    stream.update(*metrics.rest(slice(row)))
    stream.feedback(stream.incidents_[-1].start, verdict)
    stream = StreamingACA.from_bytes(stream.to_bytes())
    later = stream.update(*metrics.rest(slice(row, None)))
    return stream, np.append(np.zeros(row, bool), later.alerting)


@pytest.mark.parametrize("rows_after_start", [3, 40])
def test_a_false_alarm_must_be_stronger_to_alert_again(rows_after_start):
    metrics = Metrics()
    first, again = (metrics.add(metrics.span(day, 9, 1), "latency", 12) for day in (0, 2))
    stronger = metrics.add(metrics.span(3, 9, 1), "latency", 60)
    other = metrics.add(metrics.span(4, 9, 1), "errors", 12)
    _, alerting = with_feedback(metrics, first.start + rows_after_start, "false_alarm")
    assert not alerting[first.start : first.stop + 20].any()
    assert not alerting[again.start : again.stop + 20].any()
    assert alerting[stronger].all()
    assert alerting[other].all()


@pytest.mark.parametrize("rows_after_start", [1, 12])
def test_new_normal_accepts_the_present_level_now(rows_after_start):
    metrics = Metrics()
    step = metrics.add(metrics.span(0, 9, 200), "memory", 30)
    spike = metrics.add(metrics.span(1, 9, 0.5), "memory", 10)
    stream, alerting = with_feedback(metrics, step.start + rows_after_start, "new_normal")
    assert "new_normal" in [each.ending for each in stream.incidents_]
    assert alerting[: spike.start].mean() < 0.05
    assert alerting[spike][1:].all()


def test_a_real_incident_never_becomes_normal():
    metrics = Metrics()
    span = metrics.add(metrics.span(0, 9, 72), "memory", 30)
    _, alerting = with_feedback(metrics, span.start + 5, "real")
    assert alerting[span][5:].all()
    assert alerting[span.stop + 12 :].mean() < 0.04


def test_a_real_incident_can_still_be_accepted():
    metrics = Metrics()
    step = metrics.add(metrics.span(0, 9, 200), "memory", 30)
    stream = metrics.fit()
    for verdict, rows in (
        ("real", slice(step.start + 5)),
        ("new_normal", slice(step.start + 5, 900)),
    ):
        stream.update(*metrics.rest(rows))
        stream.feedback(stream.incidents_[-1].start, verdict)
    assert stream.update(*metrics.rest(slice(900, None))).alerting.mean() < 0.04


def test_a_silence_does_not_turn_an_incident_into_the_new_normal():
    metrics = Metrics()
    span = metrics.add(metrics.span(0, 9, 2), "latency", 30)
    stream = metrics.fit()
    stream.update(*metrics.rest(span))
    result = stream.update(*metrics.rest(metrics.span(2, 9, 6)))
    assert [each.ending for each in result.incidents] == ["recovered"]
    assert not result.alerting.any()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    step=st.sampled_from([1, 420, 3600, 86_400, 604_800]),
    scale=st.sampled_from([1e-30, 1.0, 1e30]),
    days=st.sampled_from([1, 28]),
)
def test_any_table_gives_finite_answers_and_a_sound_file(seed, step, scale, days):
    rng = np.random.default_rng(seed)
    count, width = rng.integers(200, 900), rng.integers(1, 6)
    values = rng.standard_cauchy((count, width)).round(rng.integers(-1, 2))
    values = np.where(rng.random(width) < 0.3, values.cumsum(axis=0), values) * scale
    values[rng.random(values.shape) < rng.choice([0, 0.3])] = np.nan
    values[: rng.integers(count), 1:2] = rng.choice([0, np.nan])
    times = MONDAY + (step * rng.choice([1, 1, 1, 1, 9], count)).cumsum().astype("m8[s]")
    stream = StreamingACA(history_days=days, timezone="Europe/Paris", new_normal_hours=1)
    result = stream.fit(values[:120], times[:120]).update(values[120:], times[120:])
    for name in ("score", "depth", "projection", "expected", "lower", "upper", "contributions"):
        assert np.isfinite(getattr(result, name)).all(), name
    assert (result.alerting | (result.score <= 1)).all()
    assert StreamingACA.from_bytes(stream.to_bytes()).incidents_ == stream.incidents_


def test_parameters_change_on_a_fitted_stream():
    metrics = Metrics()
    metrics.add(metrics.span(1, 9, 200), "memory", 30)
    stream = metrics.fit().set_params(new_normal_hours=2)
    (incident,) = [i for i in stream.update(*metrics.rest()).incidents if i.ending == "new_normal"]
    assert incident.end - incident.start == np.timedelta64(2, "h")


def test_a_data_frame_brings_its_names_and_times(tmp_path):
    metrics = Metrics(history=7, days=1)
    index = pd.DatetimeIndex(metrics.times, tz="UTC").tz_convert("Asia/Tokyo")
    frame = pd.DataFrame(metrics.values, index, NAMES)
    StreamingACA().fit(frame[: metrics.split].sample(frac=1, random_state=0)).save(tmp_path / "s")
    stream = StreamingACA.load(tmp_path / "s")
    assert stream.variables_ == NAMES
    assert_same([stream.update(frame[metrics.split :][NAMES[::-1]])], metrics.replay())


@pytest.mark.parametrize(
    ("rows", "times", "cause"),
    [
        (np.ones((1, 5)), ["2027-01-01"], "expecting 6"),
        (np.ones((2, 6)), ["2027-01-01"], "2 rows and 1 times"),
        (np.ones((2, 6)), ["2027-01-01", "NaT"], "time of row 1"),
        (np.ones((1, 6)), ["soon"], "can't be read"),
        (np.ones((1, 6)), [1798761600], "not numbers"),
        (np.ones((1, 6)), np.array(["9999-01-01"], "M8[D]"), "time of row 0"),
        (np.ones((1, 6)), None, "need their times"),
        ([[1] * 6, [1, 1, 1e200, 1, 1, 1]], ["2027-01-01", "2027-01-02"], "'latency'"),
        ([["a"] * 6], ["2027-01-01"], "convert"),
    ],
)
def test_bad_rows_are_refused_and_leave_the_state_alone(eventful, rows, times, cause):
    stream = StreamingACA.from_bytes(eventful[0])
    for method in (stream.update, stream.fit):
        with pytest.raises(ACAError, match=cause if method == stream.update else None):
            method(rows, times)
    assert stream.to_bytes() == eventful[0]


@pytest.mark.parametrize(
    "wrong",
    [
        {"false_alerts_per_week": 0},
        {"timezone": "Mars/Olympus"},
        {"timezone": "../../etc/passwd"},
        {"direction": "sideways"},
        {"direction": {"nobody": "up"}},
        {"min_change": -1},
        {"history_days": 0},
        {"new_normal_hours": float("nan")},
    ],
)
def test_bad_parameters_are_named(eventful, wrong):
    stream = StreamingACA.from_bytes(eventful[0])
    for call in (lambda: Metrics(history=1).fit(**wrong), lambda: stream.set_params(**wrong)):
        with pytest.raises(ACAError, match=next(iter(wrong))):
            call()
    assert stream.to_bytes() == eventful[0]


def test_other_misuse_is_named(eventful):
    with pytest.raises(NotFittedError):
        StreamingACA().update(*eventful[1:])
    with pytest.raises(ACAError, match="Too few rows: 1 "):
        StreamingACA().fit(np.ones((99, 2)), np.full(99, MONDAY))
    stream = StreamingACA.from_bytes(eventful[0])
    with pytest.raises(ACAError, match="No incident"):
        stream.feedback(MONDAY, "real")
    with pytest.raises(ACAError, match="must end after"):
        stream.ignore(MONDAY, MONDAY)


def rewritten(stored, name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(stored)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, content(old.read(member)) if member == name else old.read(member))
    return buffer.getvalue()


def test_unsound_files_are_refused(eventful):
    def array(change):
        def rewrite(content):
            np.save(buffer := io.BytesIO(), change(np.load(io.BytesIO(content))))
            return buffer.getvalue()

        return rewrite

    def metadata(**changes):
        return rewritten(stored, "model.json", lambda text: json.dumps(json.loads(text) | changes))

    stored = eventful[0]
    for data, cause in [
        (stored[:-100], "not a sound"),
        (ACA().fit(eventful[1][1:16]).to_bytes(), "holds no stream"),
        (metadata(stream_format=99), "version 99"),
        (
            metadata(verdicts=[{"kind": "real", "start": 0, "end": 1, "departures": [1.0]}]),
            "not a sound",
        ),
        (rewritten(stored, "spike/scales.npy", array(lambda a: a[:, :2].copy())), "shape"),
        (rewritten(stored, "times.npy", array(lambda a: a[::-1].copy())), "must rise"),
        (rewritten(stored, "expectation/level.npy", array(lambda a: a.astype(object))), "type"),
        (rewritten(stored, "expectation/days.npy", array(lambda a: a + 99)), "must name rows"),
    ]:
        with pytest.raises(ModelFileError, match=cause):
            StreamingACA.from_bytes(data)


def test_the_manual_s_example_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "streaming.md").read_text()
    example = page.split("```python\n")[1].split("```")[0]
    exec(example, {})
    assert capsys.readouterr().out == example.splitlines()[-1].removeprefix("# ") + "\n"


def test_streams_that_were_fitted_together_do_not_refit_together():
    fleet = [Metrics(seed, history=14, days=4, minutes=60) for seed in range(12)]
    streams = [metrics.fit() for metrics in fleet]
    for metrics, stream in zip(fleet, streams, strict=True):
        stream.update(*metrics.rest(slice(84)))
    assert {stream.n_fits_ for stream in streams} == {1, 2}


@pytest.mark.parametrize("row", [100, 120], ids=["when calm", "during an incident"])
def test_an_added_variable_is_learned_and_judged(row):
    metrics = Metrics(history=7, days=2)
    metrics.add(slice(110, 130), "latency", 30)
    stream, (values, times) = metrics.fit(false_alerts_per_week=0.01), metrics.rest()
    retries = np.random.default_rng(0).poisson(3, len(times)) * 1.0
    retries[250:253] = 9000
    stream.update(values[:row], times[:row])
    stream.add_variables(["retries"])
    stream = StreamingACA.from_bytes(stream.to_bytes())
    stream.update(np.column_stack([values, retries])[row:], times[row:])
    assert [(x.start, x.variables[0].variable, x.ending) for x in stream.incidents_] == [
        (times[110], "latency", "recovered"),
        (times[250], "retries", "recovered"),
    ]
    with pytest.raises(ACAError, match="retries"):
        stream.add_variables(["retries"])
