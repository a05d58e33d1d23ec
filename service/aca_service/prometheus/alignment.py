"""Turning the series of named queries into the columns of a table."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import orjson
from numpy.typing import NDArray

from aca_service.errors import InvalidRequestError, ServiceError
from aca_service.notices import Notice, notice
from aca_service.prometheus.client import Fetched, Grid, Labels, Series
from aca_service.prometheus.repeats import repeated_samples
from aca_service.tables import Table
from aca_service.words import iso_time

Column = NDArray[np.float64]

# A series that is absent from this last part of its query's span is taken to be gone.
_RECENT = 0.05
# A rate keeps a series alive for a while beside its successor.
_HANDOVER = 0.1
# A series that has been there for so many of the newest steps has come to stay, as a new disk has.
_SETTLED = 50


def training_table(fetched: Fetched, grid: Grid, *, takes_gaps: bool = False) -> Table:
    """A variable for each query, or for each lasting series of a query that has several.

    A stream `takes_gaps`, so it can have a variable that begins late.
    """
    notices = list(fetched.notices)
    columns: dict[str, Column] = {}
    for name, series in fetched.series.items():
        if not (series := with_values(series)):
            raise no_data(fetched, name)
        columns |= _query_columns(name, series, notices, takes_gaps)
    notices += repeated_samples(columns, grid.step)
    values = np.column_stack(list(columns.values()))
    present = ~np.isnan(values)

    # Filling in the time before a variable existed would make its history up.
    begun = present.argmax(axis=0)
    is_due = np.arange(grid.size)[:, None] >= (begun if takes_gaps else begun.max())
    keep = is_due.any(axis=1) & (2 * present.sum(axis=1) >= is_due.sum(axis=1))
    if not keep.any():
        raise InvalidRequestError("The queries never have values at the same time.", code="no_data")
    if not keep.all():
        latest = f"; {list(columns)[begun.argmax()]} begins last" if np.ptp(begun) else ""
        notices.append(
            notice(
                "steps_left_out",
                f"{grid.size - keep.sum():,} of {grid.size:,} steps have too little data and were "
                f"left out{latest}.",
                n_steps=int(grid.size - keep.sum()),
            )
        )
    return _table(list(columns), values, grid, keep, notices)


def scoring_values(
    fetched: Fetched,
    grid: Grid,
    variables: Sequence[str],
    followed: Mapping[str, Labels] | None = None,
) -> NDArray[np.float64]:
    """(steps, variables), with NaN wherever the series behind a variable is absent."""
    columns: dict[str, Column] = {}
    wanted = set(variables)
    for name, series in fetched.series.items():
        if name not in wanted:
            # Under both spellings, since the series that decided between them may be gone.
            columns |= _spelt(name, series, hidden="") | _by_name(name, series)
        elif series:
            columns[name], _ = follow(series, (followed or {}).get(name))
    absent = np.full(grid.size, np.nan)
    return np.column_stack([columns.get(variable, absent) for variable in variables])


def scoring_table(fetched: Fetched, grid: Grid, variables: Sequence[str]) -> Table:
    values = scoring_values(fetched, grid, variables)
    keep = np.isfinite(values).sum(axis=1) > 0
    if not keep.any():
        raise InvalidRequestError("The queries have no data in that time.", code="no_data")
    notices = list(fetched.notices)
    if silent := grid.size - keep.sum():
        notices.append(
            notice(
                "steps_left_out",
                f"{silent:,} of {grid.size:,} steps have no data and were left out.",
                n_steps=int(silent),
            )
        )
    return _table(list(variables), values, grid, keep, notices)


def no_data(fetched: Fetched, name: str) -> ServiceError:
    if name in fetched.partial:
        return fetched.partial_error(name)
    return InvalidRequestError(
        f"Query {name!r} has no data in that time (NaN and Inf count as none). "
        "Check it in Prometheus; `or vector(0)` makes absence a zero.",
        code="no_data",
        query=name,
    )


def _query_columns(
    name: str, series: Series, notices: list[Notice], takes_gaps: bool
) -> dict[str, Column]:
    counts = np.isfinite(list(series.values())).sum(axis=0)
    span = np.flatnonzero(counts)
    named = _by_name(name, series)
    settled = {v for v, x in named.items() if takes_gaps and np.isfinite(x[span[-_SETTLED:]]).all()}
    if len(settled) < 2 and np.mean(counts[span] > 1) <= _HANDOVER:
        # Series that follow one another, as across a pod's restarts, are one variable.
        return {name: follow(series)[0]}

    recent = span[int(len(span) * (1 - _RECENT)) :]
    lasting = {
        variable: column
        for variable, column in named.items()
        if variable in settled
        or (np.isfinite(column[span]).mean() >= 0.5 and np.isfinite(column[recent]).any())
    }
    if not lasting:
        raise InvalidRequestError(
            f"No series of query {name!r} lasts through half of the window and to its end. "
            "Aggregate the query, with sum() or avg() for example.",
            code="no_lasting_series",
            query=name,
        )
    if passing := [variable for variable in named if variable not in lasting]:
        notices.append(
            notice(
                "series_left_out",
                f"Series that came or went were left out ({len(passing)}): "
                f"{', '.join(passing[:5])}.",
                variables=passing,
            )
        )
    return lasting


def new_variables(name: str, series: Series, known: Sequence[str]) -> list[str]:
    """The names for those of a query's series that are not `known` under either spelling."""
    if len(series) == 1 and not any(each.startswith(f"{name}{{") for each in known):
        return [name]
    spellings = zip(_by_name(name, series), _spelt(name, series, hidden=""), strict=True)
    return [short for short, full in spellings if short not in known and full not in known]


def with_values(series: Series) -> Series:
    return {labels: column for labels, column in series.items() if np.isfinite(column).any()}


def follow(series: Series, current: Labels | None = None) -> tuple[Column, Labels | None]:
    """The values of a query that is one variable, and the series that gave the last of them.

    It keeps to the `current` series while that has values, and then takes up one that is alone.
    """
    labels, columns = list(series), list(series.values())
    if len(series) == 1:
        return columns[0], labels[0]
    present = np.isfinite(columns)
    values = np.full(present.shape[1], np.nan)
    changes = np.flatnonzero(np.diff(present).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes, len(values)]):
        here = [labels[each] for each in np.flatnonzero(present[:, start])]
        if len(here) == 1:
            current = here[0]
        if current in here:
            values[start:stop] = series[current][start:stop]
    return values, current


def _by_name(query_name: str, series: Series) -> dict[str, Column]:
    """Such as cpu{host="a"}. The metric's own name is left out unless it tells series apart."""
    short = _spelt(query_name, series, hidden="__name__")
    return short if len(short) == len(series) else _spelt(query_name, series, hidden="")


def _spelt(query_name: str, series: Series, hidden: str) -> dict[str, Column]:
    def selector(labels: Labels) -> str:
        pairs = (f"{key}={orjson.dumps(value).decode()}" for key, value in labels if key != hidden)
        return f"{query_name}{{{','.join(pairs)}}}"

    return {selector(labels): series[labels] for labels in sorted(series)}


def _table(
    variables: list[str],
    values: NDArray[np.float64],
    grid: Grid,
    keep: NDArray[np.bool_],
    notices: list[Notice],
) -> Table:
    gaps = zip(variables, np.isnan(values[keep]).sum(axis=0).tolist(), strict=True)
    if gappy := {name: count for name, count in gaps if count}:
        listed = ", ".join([f"{name} ({count:,})" for name, count in gappy.items()][:10])
        notices.append(notice("gaps_filled", f"Gaps are filled in: {listed}.", columns=list(gappy)))
    times = grid.times()[keep]
    return Table(
        variables=variables,
        values=np.ascontiguousarray(values[keep]),
        ids=[iso_time(time) for time in times],
        times=times,
        positions=np.arange(len(times)),
        id_column="timestamp",
        time_column="timestamp",
        notices=notices,
    )
