"""A fleet's points, a step of time after another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.schemas import Labels

Places = NDArray[np.intp]
Cells = NDArray[np.float32]
VALUE, EXPECTED, SIZE, SHARE = range(4)
"""What is known of a variable at a point. Its size is its departure in half bands."""

_SECONDS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800)
_HOURS = (1, 2, 3, 4, 6, 12, 24, 168)
_STEPS = [1000 * each for each in _SECONDS] + [3_600_000 * each for each in _HOURS]
_MOST_SHARED = 100
_SMALLEST_GROUP = 5
_LARGEST = 1e30


def common_step(steps: Sequence[float]) -> int:
    """The usual one of the entities' steps, made round so that jitter doesn't change it."""
    usual = 0.9 * float(np.median(steps))
    return next((each for each in _STEPS if each >= usual), _STEPS[-1])


class Source(NamedTuple):
    """An entity. Its incidents' ids are derived from `stream`."""

    id: str
    labels: Labels
    variables: Sequence[str]
    stream: str


class Fleet:
    """A monitor's entities, in an order that neither their ids nor their arrival changes."""

    def __init__(self, entities: Sequence[Source]) -> None:
        self.entities = sorted(entities, key=lambda each: sorted(each.labels.items()))
        self.places = {each.id: k for k, each in enumerate(self.entities)}
        counts = Counter(name for each in entities for name in each.variables)
        ranked = sorted(counts, key=lambda name: (-counts[name], name))
        self.shared = sorted(name for name in ranked[:_MOST_SHARED] if counts[name] > 1)
        """The variables in which entities can be compared."""

    def __len__(self) -> int:
        return len(self.entities)

    @cached_property
    def groups(self) -> Cells:
        """(g, n) Ones for all the entities, and then for those that share each label."""
        found: dict[tuple[str, str], list[int]] = {}
        for k, entity in enumerate(self.entities):
            for label in entity.labels.items():
                found.setdefault(label, []).append(k)
        large = [found[key] for key in sorted(found) if len(found[key]) >= _SMALLEST_GROUP]
        groups = np.zeros((1 + len(large), len(self)), np.float32)
        for row, places in zip(groups, [range(len(self)), *large], strict=True):
            row[places] = 1
        return groups


@dataclass(frozen=True, eq=False)
class Readings:
    """What situations need of m points, whose entities have the same d variables."""

    variables: Sequence[str]
    times: NDArray[np.int64]
    scores: NDArray[np.float64]
    """NaN while its entity is learning, and -1 in maintenance."""
    incidents: NDArray[np.int64]
    paged: NDArray[np.bool_]
    cells: Cells
    """(m, 4, d)"""

    @classmethod
    def of(cls, variables: Sequence[str], points: p.Points, paged: NDArray[np.bool_]) -> Self:
        parts = [points["values"], points["expected"], sizes_of(points), points["share"]]
        scores = np.where(points["status"] == p.JUDGED, points["score"], np.nan)
        scores[points["status"] == p.MAINTENANCE] = -1
        cells = np.stack(parts, axis=1).clip(-_LARGEST, _LARGEST).astype(np.float32)
        times, incidents = points["time"].copy(), points["incident"].copy()
        return cls(variables, times, scores.clip(max=_LARGEST), incidents, paged, cells)


def sizes_of(points: p.Points) -> NDArray[np.float64]:
    """The (m, d) departures in half bands. The wider half counts: zero may cut the other short."""
    expected = points["expected"]
    half = np.maximum(points["upper"] - expected, expected - points["lower"])
    with np.errstate(over="ignore"):
        return np.asarray((points["values"] - expected) / np.maximum(half, 1e-200))


class Step:
    """One reading for each of the m entities that reported."""

    def __init__(self, fleet: Fleet, number: int, table: "_Table", rows: Places) -> None:
        self.fleet, self.number, self._table, self._rows = fleet, number, table, rows
        self.time = int(table.times[rows].max())
        self.places, self.scores = table.places[rows], table.scores[rows]
        self.incidents, self.paged = table.incidents[rows], table.paged[rows]
        self.values, self.sizes = table.shared[rows, 0], table.shared[rows, 1]
        """Both (m, s), of the shared variables."""

    @cached_property
    def rows(self) -> dict[str, int]:
        """By entity id."""
        return {self.fleet.entities[k].id: i for i, k in enumerate(self.places.tolist())}

    def entity(self, i: int) -> Source:
        return self.fleet.entities[self.places.item(i)]

    def time_of(self, i: int) -> int:
        return int(self._table.times[self._rows[i]])

    def cells(self, i: int) -> Cells:
        """(4, d) In the entity's own variables."""
        table, row = self._table, self._rows[i]
        part = int(np.searchsorted(table.starts, row, side="right")) - 1
        return np.nan_to_num(table.parts[part].cells[row - table.starts[part], :, :])


class _Table:
    def __init__(self, fleet: Fleet, given: Sequence[tuple[Places, Readings]]) -> None:
        self.parts = [each for _, each in given]
        self.starts = np.cumsum([0, *(len(each.times) for each in self.parts)])
        self.places = np.concatenate([places for places, _ in given])
        self.times, self.scores, self.incidents, self.paged = (
            np.concatenate([getattr(each, name) for each in self.parts])
            for name in ("times", "scores", "incidents", "paged")
        )
        self.shared = np.full((len(self.times), 2, len(fleet.shared)), np.nan, np.float32)
        columns = {name: j for j, name in enumerate(fleet.shared)}
        for part, (start, stop) in zip(self.parts, pairwise(self.starts), strict=True):
            for j, name in enumerate(part.variables):
                if name in columns:
                    self.shared[start:stop, :, columns[name]] = part.cells[:, [VALUE, SIZE], j]


def steps_of(
    fleet: Fleet,
    given: Sequence[tuple[Places, Readings]],
    step: int,
    within: p.Span = (-p.FOREVER, p.FOREVER),
) -> Iterator[Step]:
    """Readings come with their entities' places. Of one entity's in a step, the worst counts.

    Those outside the steps numbered `within` are of a late or wrong clock, and join the nearest.
    """
    if not any(len(places) for places, _ in given):
        return
    table = _Table(fleet, given)
    numbers = (table.times // step).clip(within[0], within[1] - 1)
    worst = np.nan_to_num(table.scores, nan=-0.5)
    order = np.lexsort(
        (-table.times, -worst, table.incidents == p.NO_INCIDENT, table.places, numbers)
    )
    is_first = np.append(True, np.diff(numbers[order]) | np.diff(table.places[order])).astype(bool)
    paged = np.logical_or.reduceat(table.paged[order], np.flatnonzero(is_first))
    order = order[is_first]
    table.paged[order] = paged
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        yield Step(fleet, int(numbers[rows[0]]), table, rows)
