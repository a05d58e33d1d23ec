"""An entity's points with their results, as one array of records. Its bytes are the stored form."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aca_service.tables import Table

Points = NDArray[np.void]
Span = tuple[int, int]
"""From one time until just before another. All plain times are milliseconds since 1970."""

STATUSES = ("judged", "learning", "late", "maintenance", "refused")
JUDGED, LEARNING, LATE, MAINTENANCE, REFUSED = range(len(STATUSES))
FOREVER = 2**62
NO_INCIDENT = np.iinfo(np.int64).min

_CELLS = ("values", "expected", "lower", "upper", "share")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


@lru_cache(maxsize=256)
def point_type(width: int) -> np.dtype[np.void]:
    """A change here is a new storage format. `incident` is the open incident's start."""
    row: list[Any] = [("time", "<i8"), ("status", "<i8"), ("incident", "<i8")]
    row += [("score", "<f8"), ("depth", "<f8"), ("projection", "<f8", (2,))]
    cells = [(name, "<f8", (width,)) for name in _CELLS]
    return np.dtype(row + cells)


def unjudged(times: NDArray[np.int64], values: NDArray[np.float64], status: int) -> Points:
    kind = point_type(values.shape[1])
    points: Points = np.full(len(times) * kind.itemsize // 8, np.nan).view(kind)
    points["time"], points["values"] = times, values
    points["status"], points["incident"] = status, NO_INCIDENT
    return points


def rearranged(points: Points, variables: Sequence[object], wanted: Sequence[object]) -> Points:
    """With the `wanted` variables in place of their own, and gaps for those that they lack."""
    if variables == wanted and len(wanted) == points["values"].shape[1]:
        return points
    places = {name: j for j, name in enumerate(variables)}
    kept = [k for k, name in enumerate(wanted) if name in places]
    result = unjudged(points["time"], np.full((len(points), len(wanted)), np.nan), JUDGED)
    result["share"] = np.where(np.isnan(points["score"]), np.nan, 0)[:, None]
    for part in points.dtype.names or ():
        if part in _CELLS:
            result[part][:, kept] = points[part][:, [places[wanted[k]] for k in kept]]
        else:
            result[part] = points[part]
    return result


def widened(points: Points, width: int) -> Points:
    """With gaps for the variables that their entity has gained since."""
    return rearranged(points, range(points["values"].shape[1]), range(width))


def missing(point: np.void) -> NDArray[np.bool_]:
    """Which variables lack a value. One that a stream has yet to learn is not missed."""
    is_known = np.isnan(point["score"]) | ~np.isnan(point["expected"])
    return np.asarray(np.isnan(point["values"]) & is_known)


def in_order(*parts: Points) -> Points:
    """The earlier parts may lack the last variables."""
    points = np.concatenate([widened(each, parts[-1]["values"].shape[1]) for each in parts])
    return points[np.argsort(points["time"], kind="stable")]


def spans_of(points: Points, status: int) -> list[Span]:
    """The runs of points that have this status."""
    edges = np.flatnonzero(np.diff(points["status"] == status, prepend=False, append=False))
    times = points["time"]
    return [(times.item(first), times.item(stop - 1) + 1) for first, stop in edges.reshape(-1, 2)]


def as_table(points: Points, variables: Sequence[str]) -> Table:
    times = points["time"].astype("datetime64[ms]")
    return Table(list(variables), points["values"].copy(), np.arange(len(points)), times=times)


def times_of(table: Table) -> NDArray[np.int64]:
    assert table.times is not None
    return table.times.astype("datetime64[ms]", copy=False).view(np.int64)


def values_for(table: Table, variables: Sequence[str]) -> NDArray[np.float64]:
    """The (n, d) values of these variables, with gaps for those that the table lacks."""
    if table.variables == variables:
        return table.values
    places = {name: j for j, name in enumerate(table.variables)}
    padded = np.column_stack([table.values, np.full(len(table), np.nan)])
    return padded.take([places.get(name, -1) for name in variables], axis=1)


def joined(first: Table, second: Table) -> Table:
    """The rows and variables of both, in order of time. Where both have a value, the first's."""
    variables = list(dict.fromkeys([*first.variables, *second.variables]))
    times = np.union1d(times_of(first), times_of(second))
    values = np.full((len(times), len(variables)), np.nan)
    for table in (second, first):
        rows, own = np.searchsorted(times, times_of(table)), values_for(table, variables)
        values[rows] = np.where(np.isnan(own), values[rows], own)
    return Table(variables, values, np.arange(len(times)), times=times.view("datetime64[ms]"))


def variables_of(entities: Sequence[tuple[object, Table]]) -> list[str]:
    return list(dict.fromkeys(name for _, rows in entities for name in rows.variables))


def units_of(entities: Sequence[tuple[object, Table]]) -> dict[str, str]:
    return {name: unit for _, rows in entities for name, unit in rows.units.items()}


def with_values(table: Table) -> Table:
    """Without the rows and the variables that have no value."""
    known = ~np.isnan(table.values)
    if table.variables and known.all():
        return table
    kept = np.flatnonzero(known.any(axis=0))
    variables = [table.variables[j] for j in kept]
    table = replace(table, variables=variables, values=table.values.take(kept, axis=1))
    return table.take(np.flatnonzero(known.any(axis=1)))


def by_appearance(table: Table) -> Table:
    """With its variables in the order of their first values, which no batching changes."""
    order = np.argsort(np.isnan(table.values).argmin(axis=0), kind="stable")
    return only(table, [table.variables[j] for j in order])


def only(table: Table, variables: Sequence[str]) -> Table:
    return replace(table, variables=list(variables), values=values_for(table, variables))


@lru_cache(maxsize=256, typed=True)  # An incident has a few times, each many times over.
def as_datetime(time: int | np.datetime64) -> datetime:
    return _EPOCH + _MILLISECOND * (
        as_milliseconds(time) if isinstance(time, np.datetime64) else int(time)
    )


def as_milliseconds(time: datetime | np.datetime64) -> int:
    if isinstance(time, datetime):
        return (time - _EPOCH) // _MILLISECOND
    return int(time.astype("datetime64[ms]").astype(np.int64))
