"""The steps that a live monitor and a replay share, and which make their incidents the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from aca_engine import MIN_STREAM_ROWS, Incident, StreamingACA
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.points import Points, Span
from aca_service.analysis.streams.schemas import Labels
from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, notice
from aca_service.tables import Table, fold, split_entities
from aca_service.tables.entities import Entity
from aca_service.words import counted, labels_text

# How much of a history is kept as points, to be drawn before the first incidents.
_SHOWN_ROWS = 300
# A stream refuses more, and one such value must not stop a whole fleet.
_LARGEST_VALUE = 1e100
_MOST_NOTICES = 20
# Enough to learn from at any step. Or 200 daily rows would leave half a year unwatched.
_LONGEST_LEARNING = 14 * 86_400_000


@dataclass(frozen=True, eq=False)
class Begun:
    """A stream that has just been fitted, and the last rows that it learned from."""

    stream: StreamingACA
    points: Points


def timed_entities(table: Table, by: Sequence[str]) -> list[Entity]:
    if table.times is None or np.isnat(table.times).all():
        raise InvalidRequestError(
            "The rows have no times. Add a column of them, and name it with `time_column` if it "
            "isn't recognised.",
            code="no_times",
        )
    return split_entities(table, by)


def concerns_of(table: Table, by: Sequence[str]) -> list[Notice]:
    """Less the notices about columns that are the times, or that `by` puts to use.

    Nor does a stream fill in gaps.
    """
    used = {fold(name) for name in (table.time_column or "", *by)}
    return [
        each
        for each in table.notices
        if each.code != "gaps_filled"
        if each.code not in ("columns_set_aside", "entities_mixed")
        or not set(map(fold, each.fields["columns"])) <= used
    ]


def outside(times: NDArray[np.int64], spans: Sequence[Span]) -> NDArray[np.bool_]:
    free = np.ones(len(times), bool)
    for start, end in spans:
        free &= (times < start) | (times >= end)
    return free


def rows_at_step(most: int, step: int | None) -> int:
    """How many rows are learned before any is judged: `most`, or two weeks of them if fewer."""
    return min(most, max(round(_LONGEST_LEARNING / step), MIN_STREAM_ROWS)) if step else most


def rows_to_learn(most: int, times: NDArray[np.int64]) -> int:
    """As `rows_at_step`. It looks at no later row, so that batches make no difference."""
    if len(times := times[:most]) < MIN_STREAM_ROWS:
        return most
    gaps = sliding_window_view(np.diff(times), MIN_STREAM_ROWS - 1)
    # The median, since a silence is no step. And the last, so that one gap can rule it out.
    steps = np.minimum(np.median(gaps, axis=1), gaps[:, -1]).clip(min=1)
    counts = np.arange(MIN_STREAM_ROWS, len(times) + 1)
    return int(counts[counts >= np.rint(_LONGEST_LEARNING / steps)].min(initial=most))


def begin_with_history(
    parameters: StreamParameters, history: Table, ignore: Sequence[Span] = ()
) -> Begun | None:
    """Learn all of an entity's history, unless it is too short."""
    if np.count_nonzero(outside(p.times_of(history), ignore)) < MIN_STREAM_ROWS:
        return None
    stream = _fit(parameters, history, ignore)
    points, _ = judge(stream, history.take(slice(-_SHOWN_ROWS, None)))
    points["status"] = p.LEARNING
    return Begun(stream, points)


def begin_with_first_rows(
    parameters: StreamParameters, rows: Table, ignore: Sequence[Span] = (), at_least: int = 0
) -> Begun | None:
    """Learn the first rows, if there are enough. The rest are to be judged."""
    times = p.times_of(rows)
    usable = np.flatnonzero(outside(times, ignore))
    if len(usable) < (needed := rows_to_learn(parameters.learning_rows, times[usable])):
        return None
    first = slice(max(int(usable[needed - 1]) + 1, at_least))
    stream = _fit(parameters, p.by_appearance(rows.take(first)), ignore)
    values = p.values_for(rows, stream.variables_)
    return Begun(stream, p.unjudged(times[first], values[first], p.LEARNING))


def _fit(parameters: StreamParameters, rows: Table, ignore: Sequence[Span]) -> StreamingACA:
    rows = p.with_values(rows)
    spans = np.array(ignore, "datetime64[ms]").reshape(-1, 2)
    stream = StreamingACA(**parameters.stream_arguments(rows.variables))
    values = rows.values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
    return stream.fit(values, rows.times, variables=rows.variables, ignore=list(spans))


def judge_and_widen(
    stream: StreamingACA,
    parameters: StreamParameters,
    rows: Table,
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[Points, list[Incident]]:
    """As `judge`, but the stream takes up each new variable at its first value that isn't late."""
    added: dict[int, list[str]] = {}
    if new := sorted(set(rows.variables).difference(stream.variables_)):
        is_timely = p.times_of(rows) > p.as_milliseconds(stream.last_time_)
        for name, known in zip(new, ~np.isnan(p.values_for(rows, new).T) & is_timely, strict=True):
            if known.any():
                added.setdefault(int(known.argmax()), []).append(name)
    if not added:
        return judge(stream, rows, progress)
    parts = []
    incidents: dict[np.datetime64, Incident] = {}
    for start, stop in pairwise(sorted({0, *added, len(rows)})):
        if start in added:
            stream.add_variables(added[start])
            stream.set_params(**parameters.stream_arguments(stream.variables_))
        points, found = judge(stream, rows.take(slice(start, stop)))
        parts.append(points)
        incidents |= {each.start: each for each in found}
        progress(stop / len(rows))
    return p.in_order(*parts), list(incidents.values())


def judge(
    stream: StreamingACA, rows: Table, progress: Callable[[float], None] | None = None
) -> tuple[Points, list[Incident]]:
    """Rows in order of time, through the stream. Those with none of its variables are left out."""
    times, values = p.times_of(rows), p.values_for(rows, stream.variables_)
    values = values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
    if (empty := np.isnan(values).all(axis=1)).any():
        times, values = times[~empty], values[~empty]
    result = stream.update(values, times.view("datetime64[ms]"), progress=progress)
    points = p.unjudged(times, values, p.JUDGED)
    points["status"][result.ignored] = p.MAINTENANCE
    points["status"][result.late] = p.LATE
    points["score"], points["depth"], points["share"] = (
        result.score,
        result.depth,
        result.contributions,
    )
    points["projection"][:, : result.projection.shape[1]] = result.projection
    points["expected"], points["lower"], points["upper"] = (
        result.expected,
        result.lower,
        result.upper,
    )
    # A variable that is still to be learned has no band.
    unknown = result.upper - result.lower > _LARGEST_VALUE
    for part in ("expected", "lower", "upper"):
        points[part][unknown] = np.nan
    mark_incidents(points, result.incidents)
    return points, result.incidents


def mark_incidents(points: Points, incidents: Sequence[Incident]) -> None:
    """Give each point the start of the incident that was open at it."""
    points["incident"] = p.NO_INCIDENT
    for incident in incidents:
        start = p.as_milliseconds(incident.start)
        end = p.FOREVER if incident.end is None else p.as_milliseconds(incident.end)
        during = (points["status"] == p.JUDGED) & (start <= points["time"]) & (points["time"] < end)
        points["incident"][during] = start


def notices_of(stream: StreamingACA) -> list[Notice]:
    return [Notice(each.code, each.message, each.fields) for each in stream.notices_]


def entity_notices(found: Sequence[tuple[Labels, Sequence[Notice]]]) -> list[Notice]:
    """The warnings of several streams as one short list, each with its entity."""
    notices = [
        Notice(
            each.code,
            f"On {labels_text(labels)}: {each.message}" if labels else each.message,
            each.fields | {"labels": labels},
        )
        for labels, own in found
        for each in own
    ]
    if (rest := len(notices) - _MOST_NOTICES) > 0:
        message = f"Not listed: {counted(rest, 'more warning')} about the history."
        notices[_MOST_NOTICES:] = [notice("more_warnings", message, n_warnings=rest)]
    return notices
