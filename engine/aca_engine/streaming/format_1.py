"""The frozen reader of stream format 1. Later formats keep its history and incidents as they are.

Its spreads and thresholds were another method's, so they are learned again from its history.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from aca_engine.arrays import Floats, unit
from aca_engine.checks import Count
from aca_engine.errors import ACAError
from aca_engine.inputs import check_names
from aca_engine.model.archive import Archive, Arrays, Declared
from aca_engine.streaming import episode as tally
from aca_engine.streaming.clock import WEEK, as_time, to_datetime
from aca_engine.streaming.history import MIN_STREAM_ROWS, History
from aca_engine.streaming.incidents import MILD, Incident, IncidentVariable
from aca_engine.streaming.lasting_change import Change
from aca_engine.streaming.record import Fault, Record, Verdict, departures_of, span_of
from aca_engine.streaming.refitting import refit
from aca_engine.streaming.settings import check_settings
from aca_engine.streaming.updating import Stream
from aca_engine.streaming.watch import Watch

# The container holds only finite numbers. This stands for infinity, and its negative for NaN.
_NEVER = 1e300

_HISTORY = {"times": Declared(("n",), "<i8", 1e16), "values": Declared(("n", "d"))}
_STATE = {
    "profile": Declared((7, "s", "d")),
    "columns": Declared((7, "d")),
    "status": Declared((10,)),
    "level": Declared(("d",)),
    "tally": Declared((7, "d")),
}
# What the first rows of `tally` hold.
_TALLY = [tally.BLAME, tally.TELLING, tally.VALUE, tally.EXPECTED, tally.BROKEN, tally.MOVED_AT]
_FALSE_ALARM_MARGIN = 1.5


def without_gaps(arrays: Arrays) -> Arrays:
    return {
        name: np.nan_to_num(array, nan=-_NEVER, posinf=_NEVER)
        if array.dtype == np.float64
        else array
        for name, array in arrays.items()
    }


def with_gaps(arrays: Arrays) -> Arrays:
    for array in arrays.values():
        if array.dtype == np.float64:
            array[array == -_NEVER], array[array == _NEVER] = np.nan, np.inf
    return arrays


def read_watch(metadata: dict[str, Any], last_time: int) -> Watch:
    """With no model yet."""
    names = check_names(metadata["variables"], len(metadata["variables"]))
    record = Record(
        incidents=[_incident(each, names) for each in metadata["incidents"]],
        ignored=[(int(start), int(end)) for start, end in metadata["ignored"]],
    )
    settings, named = check_settings(metadata["parameters"]), bool(metadata["named"])
    if not abs(last_time) < 1e16:
        raise ACAError("the stream's last time is out of range.")
    return Watch(settings, names, named, last_time, record, n_fits=int(metadata["n_fits"]))


def read_history(archive: Archive, metadata: dict[str, Any], watch: Watch) -> History:
    times, values = with_gaps(archive.arrays(_HISTORY, d=len(watch.names))).values()
    if not ((np.diff(times) > 0).all() and times[-1] <= watch.last_time):
        raise ACAError("times must rise, up to the stream's last.")
    coarse = Count(0, len(times) - MIN_STREAM_ROWS).check("coarse", metadata["coarse"])
    return History(times, values, coarse)


def faults_of_incidents(watch: Watch) -> list[Fault]:
    """For the formats that kept none. An accepted level is no fault."""
    return [
        Fault(watch.names.index(each.variable), *span_of(incident), incident.peak_score)
        for incident in watch.record.incidents
        for each in incident.variables
        if each.moved and incident.ending != "new_normal"
    ]


def read_format_1(archive: Archive, metadata: dict[str, Any]) -> Stream:
    state = with_gaps(archive.arrays(_STATE, d=len(metadata["variables"])))
    last_time, refit_at, *_, opened_at, _, peak_time, peak_score = state["status"]
    watch = read_watch(metadata, int(last_time))
    history, width = read_history(archive, metadata, watch), len(watch.names)
    record, now = watch.record, watch.last_time + 1
    ends = dict(map(span_of, record.incidents))
    for start, shift, *parts in metadata["changes"]:
        gain, size = np.array(parts, float).reshape(2, width)
        shift, moved = np.array(shift, float).reshape(-1, width), (size != 0) | (gain != 1)
        record.changes.append(Change(int(start), ends.get(start, int(start)), moved, shift, gain))
    record.faults = faults_of_incidents(watch)
    opened = None if np.isnan(opened_at) else int(opened_at)
    refit(watch, history if opened is None else history.without([(opened, now)]))
    for *direction, limit in metadata["false_alarms"]:
        size = limit / _FALSE_ALARM_MARGIN * state["columns"][0]
        watch.record.verdicts += _false_alarm(watch, np.reshape(direction, width) * size)
    # A refit that was due may have had a change to take in.
    if opened is not None or refit_at > now:
        _expect_as_before(watch, state["profile"] + state["level"], metadata["cycles"])
    watch.refit_at = min(watch.refit_at, int(refit_at))
    if refit_at <= now and opened is None:
        watch.refit_soon()
    if opened is not None:
        episode = watch.episode = _reopened(watch, history, opened, state["tally"])
        episode.peak_time, episode.peak_score = int(peak_time), float(peak_score)
        if metadata["real"]:
            watch.record.verdicts.append(Verdict("real", opened, now, np.zeros(width)))
    return Stream(watch, history)


def _false_alarm(watch: Watch, departures: Floats) -> list[Verdict]:
    """The format kept only its pattern, so its time and length are the likest incident's."""

    def likeness(incident: Incident) -> tuple[float, bool]:
        miss = np.linalg.norm(unit(departures_of(incident, watch.names)) - unit(departures))
        return -round(float(miss), 2), incident.ending == "false_alarm"

    likest = sorted(watch.record.incidents, key=likeness)[-1:]
    spans = [(as_time(each.start), watch.abnormal_time(each)) for each in likest]
    return [Verdict("false_alarm", start, start + length, departures) for start, length in spans]


def _expect_as_before(watch: Watch, profile: Floats, cycles: list[str]) -> None:
    """Until the next refit, so that charts show no step at the upgrade."""
    learned = watch.model.expectation
    local = np.arange(count := 7 * profile.shape[1]) * (WEEK // count)
    factors = (learned.at(learned.origin, local)[1] / learned.unit).reshape(profile.shape)
    flat = replace(learned, slope=0 * learned.slope, level=0 * learned.level)
    expectation = flat.with_cycles(profile - learned.centre, factors)
    watch.model = replace(watch.model, expectation=expectation, cycles=tuple(map(str, cycles)))


def _reopened(watch: Watch, history: History, opened: int, old: Floats) -> tally.Episode:
    """Take the open incident's rows through the new model, and keep what was said of them."""
    model, width = watch.model, len(watch.names)
    first = min(int(np.searchsorted(history.times, opened)), len(history.times) - 1)
    times, values = history.times[first:], history.values[first:]
    judged = model.judge(values, times, watch.changes, np.zeros(width, bool))
    episode, blamed = tally.Episode.opening(opened, model.pace.step, width), old[0].argmax()
    for i in range(len(times)):
        episode.tally[tally.FAULT_PEAK, blamed] = max(episode.tally[tally.PEAK, blamed], MILD)
        episode.tally[[tally.FAULT_START, tally.HELD_AT], blamed] = opened, times[i]
        episode.take(judged, i, model.calm, 1.0)
    episode.tally[_TALLY], episode.pages = old[: len(_TALLY)], [opened]
    episode.tally[tally.TELLING] = np.minimum(episode.tally[tally.TELLING], 2.0)  # Another unit.
    episode.tally[[tally.JOINED_AT, tally.STUCK]] = 0.0
    return episode


def _incident(stored: dict[str, Any], names: list[str]) -> Incident:
    def time(text: str) -> np.datetime64:
        return to_datetime(as_time(text))

    variables = [x | {"moved_at": time(x["moved_at"])} for x in stored["variables"]]
    if not variables or not {each["variable"] for each in variables} <= set(names):
        raise ACAError("an incident must name variables of the stream.")
    loadings = stored.get("components", {})
    components = np.empty((0, 0))
    if loadings:
        nothing = [0.0] * len(next(iter(loadings.values())))
        components = np.array([loadings.get(str(j), nothing) for j in range(len(names))], float).T
    read: dict[str, Any] = {name: time(stored[name]) for name in ("start", "end", "peak_time")}
    read["variables"] = tuple(IncidentVariable(**each) for each in variables)
    read["pages"] = tuple(map(time, stored.get("pages", [stored["start"]])))
    read["components"] = components
    return Incident(**stored | read)
