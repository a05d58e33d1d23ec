"""Columns that only rise: telling them from measurements, and turning them into rates."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from aca_service.tables.grid import Cells, group_rows
from aca_service.tables.vocabulary import selector, split_selector

_RATE_NAME = re.compile(r"rate\((.+)\)(\{.*\})?")
_FIRST_ROWS = 200
# A slighter fall is a size that shrank. As a reset, its whole value would count as one step's rise.
_SHRUNK = 0.9


def rate_name(counter: str) -> str:
    metric, labels = split_selector(counter)
    return selector(f"rate({metric})", labels)


def counter_behind(name: str) -> str | None:
    found = _RATE_NAME.fullmatch(name)
    return found[1] + (found[2] or "") if found else None


@dataclass(frozen=True)
class Succession:
    """The rows entity by entity, each in order of time."""

    order: NDArray[np.intp]
    entities: NDArray[np.intp]
    times: NDArray[np.datetime64] | None

    @classmethod
    def of(cls, n_rows: int, times: NDArray[np.datetime64] | None, keys: list[Cells]) -> Self:
        entities = group_rows(keys, n_rows)[0]
        if times is None or (times[1:] >= times[:-1]).all():
            return cls(np.argsort(entities, kind="stable"), entities, times)
        return cls(np.lexsort((times.view(np.int64), entities)), entities, times)

    def steps(
        self, values: NDArray[np.float64], most: int | None = None
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows before and after each step from one value of an entity to its next."""
        rows = self.order[:most]
        rows = rows[np.isfinite(values[rows])]
        goes_on = self.entities[rows[1:]] == self.entities[rows[:-1]]
        return rows[:-1][goes_on], rows[1:][goes_on]

    def rises(self, values: NDArray[np.float64]) -> tuple[NDArray[np.float64], int] | None:
        """The steps of a column that falls only when it is reset, and how often it is."""
        for most in (_FIRST_ROWS, None):  # The first rows rule out nearly every measurement.
            before, after = (values[rows] for rows in self.steps(values, most))
            falls = np.flatnonzero(after < before)
            if 4 * len(falls) > len(after):
                return None
            # The way down from a spike is no reset: it ends where the column was before.
            earlier = np.minimum(before[falls], before[np.maximum(falls - 1, 0)])
            if (before < 0).any() or (after[falls] > earlier / 2).any():
                return None
        return np.delete(after - before, falls), len(falls)

    def rate(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rise per second, or per row without times. After a reset, the rise is from zero."""
        before, after = self.steps(values)
        seconds = np.ones(len(after))
        if self.times is not None:
            seconds = (self.times[after] - self.times[before]) / np.timedelta64(1, "s")
        rates = np.full(len(values), np.nan)
        with np.errstate(over="ignore"):
            is_reset = values[after] < _SHRUNK * values[before]
            rise = values[after] - np.where(is_reset, 0, values[before])
            rates[after] = rise / np.where(seconds > 0, seconds, np.nan)
        return rates
