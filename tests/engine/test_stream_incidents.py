"""An incident's life: its pages, its components, its end, and what verdicts do."""

import numpy as np
import pytest

from aca_engine import ACAError, StreamingACA
from tests.engine.metrics import MONDAY, NAMES, Metrics

MINUTE, HOUR = np.timedelta64(1, "m"), np.timedelta64(1, "h")
LATENCY, MEMORY = NAMES.index("latency"), NAMES.index("memory")
CALM = {"false_alerts_per_week": 0.05}


def reloaded(stream):
    return StreamingACA.from_bytes(stream.to_bytes())


def told(metrics, row, *verdicts):
    """The stream after verdicts on its last incident, and the results of the rows from `row`."""
    stream = metrics.fit(**CALM)
    stream.update(*metrics.rest(slice(row)))
    start = stream.incidents_[-1].start
    for verdict in verdicts:
        stream.feedback(start, verdict)
        stream = reloaded(stream)
    result = stream.update(*metrics.rest(slice(row, None)))
    return stream, np.append(np.zeros(row, bool), result.alerting)


@pytest.mark.parametrize(("name", "size"), [("errors", 12), ("errors", 4), ("latency", 200)])
def test_a_second_fault_pages_and_is_named(name, size):
    metrics = Metrics()
    first = metrics.add(metrics.span(1, 9, 8), "latency", 30)
    second = metrics.add(metrics.span(1, 13, 2), name, size)
    result = metrics.replay(**CALM)
    (incident,) = result.incidents
    opening, joining = np.flatnonzero(result.paged)
    assert opening == first.start and second.start <= joining <= second.start + 8
    assert incident.pages == tuple(result.times[result.paged])
    assert name in incident.explanation and "latency" in incident.explanation


def test_a_fault_that_only_grows_pages_as_it_opens_and_as_it_turns_critical():
    metrics = Metrics()
    span = metrics.span(1, 2, 20)
    metrics.add(span, "memory", np.linspace(0, 300, span.stop - span.start))
    result = metrics.replay(**CALM)
    _, second = np.flatnonzero(result.paged)
    assert second == (result.score >= 10).argmax()


def test_an_incident_has_its_own_components():
    metrics = Metrics()
    disk = metrics.add(metrics.span(1, 9, 1), "disk", 20)
    both = metrics.add(metrics.span(3, 9, 1), "latency", 20)
    metrics.add(both, "errors", 20)
    result = metrics.replay(**CALM)
    first, second = result.incidents
    assert first.components[0, NAMES.index("disk")] > 0.95
    assert (second.components[0, [LATENCY, NAMES.index("errors")]] > 0.4).all()
    np.testing.assert_allclose(first.components @ first.components.T, np.eye(2), atol=1e-9)
    along = (
        (result.values - result.expected) / (result.upper - result.expected) @ first.components[0]
    )
    assert along[disk].min() > 3 * along[: disk.start].max()


def test_depth_is_by_the_median_and_the_mad():
    rng = np.random.default_rng(0)
    values, times = rng.laplace(50, 1, (3000, 1)), MONDAY + np.arange(3001) * np.timedelta64(1, "s")
    median = np.median(values)
    mad = np.median(np.abs(values - median))
    result = StreamingACA().fit(values, times[:-1]).update([[median + 20 * mad]], times[-1:])
    assert result.depth[0] == pytest.approx(1 / 21, rel=0.15)


def test_a_score_grows_with_the_fault():
    peaks = []
    for size in (10, 100):
        metrics = Metrics()
        span = metrics.add(metrics.span(1, 9, 1), "latency", size)
        peaks.append(metrics.replay().score[span].max())
    assert 7 < peaks[1] / peaks[0] < 13


def test_a_variable_far_outside_its_band_alerts_among_wild_ones():
    rng, times = np.random.default_rng(0), MONDAY + np.arange(4100) * 5 * MINUTE
    values = rng.standard_t(1.5, (4100, 12)) + rng.normal(size=(4100, 12)).cumsum(axis=0) / 5
    stream = StreamingACA().fit(values[:4000], times[:4000])
    usual = reloaded(stream).update(values[4000:], times[4000:])
    values[4050:, 0] = (usual.expected + 4.5 * (usual.upper - usual.expected))[50:, 0]
    assert stream.update(values[4000:], times[4000:]).alerting[60:].all()


def test_an_absurd_value_in_the_history_changes_nothing_and_is_reported():
    sound, spoiled = Metrics(), Metrics()
    sound.values[3000, LATENCY], spoiled.values[3000, LATENCY] = np.nan, 2.0**64
    np.testing.assert_array_equal(spoiled.replay().score, sound.replay().score)
    (notice,) = reloaded(spoiled.fit()).notices_
    assert (notice.code, notice.fields["variable"]) == ("absurd_values", "latency")
    assert sound.fit().notices_ == []


@pytest.mark.parametrize("factor", [500, 2.0**57])
def test_hours_of_a_huge_fault_in_the_history_hide_no_ordinary_one(factor):
    metrics = Metrics()
    metrics.values[3000:3030, LATENCY] *= factor
    span = metrics.add(metrics.span(1, 9, 0.25), "latency", 12)
    result = metrics.replay(**CALM)
    assert result.alerting[span].all()
    assert result.incidents[0].variables[0].variable == "latency"


def test_the_end_of_a_fault_is_no_second_fault():
    metrics = Metrics()
    span = metrics.add(metrics.span(1, 9, 4), "memory", 100)
    metrics.add(metrics.span(1, 13.05, 0), "errors", 4)
    assert np.flatnonzero(metrics.replay(**CALM).paged).tolist() == [span.start]


@pytest.mark.parametrize(("hours", "ending"), [(6, "recovered"), (60, "no_data")])
@pytest.mark.parametrize("verdict", [None, "real"])
def test_a_variable_that_goes_missing_has_not_recovered(hours, ending, verdict):
    metrics = Metrics()
    span = metrics.add(metrics.span(1, 9, 1), "latency", 30)
    gap = metrics.span(1, 10, hours)
    metrics.rest()[0][gap, LATENCY] = np.nan
    stream, alerting = told(metrics, span.stop, verdict)
    assert alerting[gap][: 24 * 12].all()
    assert [each.ending for each in stream.incidents_] == [ending]


@pytest.mark.parametrize("seconds", [(10, 300), (300, 10)])
def test_an_incident_ends_when_the_step_changes(seconds):
    gaps = np.repeat(seconds, [5000, 2 * 86_400 // seconds[1]]).astype("m8[s]")
    times, values = MONDAY + gaps.cumsum(), np.random.default_rng(0).normal(size=(len(gaps), 2))
    values[4990:, 0] += 20
    stream = StreamingACA(**CALM).fit(values[:4900], times[:4900])
    (incident,) = stream.update(values[4900:], times[4900:]).incidents
    assert incident.ending == "new_normal"
    assert abs(incident.end - incident.start - 24 * HOUR) < 10 * MINUTE
    assert stream.step_ == np.timedelta64(seconds[1], "s")


def test_a_new_timezone_during_an_incident_does_no_harm():
    metrics = Metrics(days=4)
    span = metrics.add(metrics.span(1, 9, 4), "latency", 30)
    stream = metrics.fit(**CALM)
    stream.update(*metrics.rest(slice(span.start + 6)))
    stream = reloaded(stream.set_params(timezone="Asia/Tokyo"))
    (incident,) = stream.update(*metrics.rest(slice(span.start + 6, None))).incidents
    assert incident.end - incident.start < 5 * HOUR
    assert incident.variables[0].share > 0.9


def test_a_sensor_that_stays_stuck_is_one_incident():
    metrics = Metrics()
    stuck = metrics.span(1, 9, 72)
    metrics.rest()[0][stuck, MEMORY] = 2066
    (incident,) = metrics.replay(**CALM).incidents
    assert (incident.explanation, incident.ending) == ("memory has stopped changing", "new_normal")


def test_a_dismissed_glitch_mutes_no_fault():
    metrics = Metrics()
    glitch, fault = metrics.span(0, 9, 0), metrics.span(2, 9, 1)
    metrics.rest()[0][glitch, LATENCY] = 4294967295
    metrics.rest()[0][fault, LATENCY] *= 1000
    assert told(metrics, glitch.stop + 24, "false_alarm")[1][fault].all()


@pytest.mark.parametrize("rows_later", [1, 24])
def test_a_dismissed_spike_covers_only_its_like_and_not_for_ever(rows_later):
    metrics = Metrics(history=14, days=45)
    spike, like, late = (metrics.add(metrics.span(d, 9, 0.25), "latency", 30) for d in (0, 2, 44))
    outage = metrics.add(metrics.span(4, 12, 6), "latency", 30)
    other_way = metrics.add(metrics.span(6, 15, 0.25), "latency", -25)
    _, alerting = told(metrics, spike.start + rows_later, "false_alarm")
    assert not alerting[like].any()
    assert alerting[outage][6:].all()
    assert alerting[other_way].all() and alerting[late].all()


@pytest.mark.parametrize("verdict", ["false_alarm", "new_normal"])
@pytest.mark.parametrize("instead", [None, "real"])
def test_a_verdict_can_be_withdrawn(verdict, instead):
    metrics = Metrics()
    span = metrics.add(metrics.span(0, 9, 2), "latency", 30)
    assert not told(metrics, span.start + 12, verdict)[1][span].any()
    assert told(metrics, span.start + 12, verdict, instead)[1][span][12:].all()


@pytest.mark.parametrize("rows_later", [2, 30], ids=["while it runs", "afterwards"])
def test_a_new_job_is_learned_at_once_on_a_verdict(rows_later):
    metrics = Metrics()
    first, *_ = [metrics.add(metrics.span(day, 5, 0.5), "disk", 40) for day in range(7)]
    assert not told(metrics, first.start + rows_later, "new_normal")[1].any()


def test_a_verdict_on_what_never_comes_back_costs_one_page():
    metrics = Metrics()
    once = metrics.add(metrics.span(0, 5, 0.5), "disk", 40)
    stream, _ = told(metrics, once.stop + 24, "new_normal")
    assert len(stream.incidents_) <= 2


def test_a_copy_with_no_history_judges_alike_until_a_refit_that_is_known_a_step_ahead():
    metrics = Metrics()
    metrics.add(metrics.span(0, 9, 1), "memory", 30)
    values, times = metrics.rest(slice(1500))
    wanted, whole = metrics.fit().update(values, times), metrics.fit()
    small, scores, refits = reloaded(whole.without_history()), [], 0
    assert len(small.to_bytes()) < len(whole.to_bytes()) / 3
    for i in range(len(times)):
        scores.append(small.update(values[i : i + 1], times[i : i + 1]).score)
        if small.refit_due_:
            with pytest.raises(ACAError, match="no history") as refusal:
                small.update(values[:1], times[-1:] + HOUR)
            assert refusal.value.code == "needs_history"
            whole.update(
                *(part[: i + 1][times[: i + 1] > whole.last_time_] for part in (values, times))
            )
            whole.refit()
            small, refits = reloaded(whole.without_history()), refits + 1
    assert refits >= 2
    np.testing.assert_array_equal(np.concatenate(scores), wanted.score)


@pytest.mark.parametrize("ending", ["new_normal", "no_data", "ignored"])
def test_no_ending_needs_the_history_at_its_own_row(ending):
    metrics = Metrics()
    span = metrics.add(metrics.span(0, 9, 9), "memory", 30)
    values, times = metrics.rest(slice(span.stop))
    stream = metrics.fit(new_normal_hours=2, **CALM)
    if ending == "no_data":
        values[span.start + 3 :, MEMORY] = np.nan
    if ending == "ignored":
        stream.ignore(times[span.start + 9], times[-1])
    wanted, small = reloaded(stream).update(values, times), stream.without_history()
    scores = []
    while not small.refit_due_:
        row = slice(len(scores), len(scores) + 1)
        scores += small.update(values[row], times[row]).score.tolist()
    assert [(each.ending, each.end) for each in small.incidents_] == [(ending, small.last_time_)]
    assert scores == wanted.score[: len(scores)].tolist()


@pytest.mark.parametrize("rows_later", [-1, 0, 1])
def test_a_spike_pages_however_close_to_the_new_normal(rows_later):
    metrics = Metrics()
    row = metrics.add(metrics.span(0, 9, 9), "memory", 30).start + 24 + rows_later
    metrics.add(slice(row, row + 1), "latency", 30)
    result = metrics.replay(new_normal_hours=2, **CALM)
    assert result.paged[row] and result.incidents[0].ending == "new_normal"


def test_streams_do_not_all_refit_at_one_row_after_a_silence():
    waits = []
    for seed in range(8):
        metrics = Metrics(seed=seed)
        stream, (values, times) = metrics.fit(**CALM), metrics.rest(slice(30))
        for row, time in zip(values, times + 7 * 24 * HOUR, strict=True):
            assert not stream.update([row], [time]).alerting[0]
            if stream.refit_due_:
                waits.append(time)
                break
    assert len(waits) == 8
    assert len(set(waits)) >= 5
