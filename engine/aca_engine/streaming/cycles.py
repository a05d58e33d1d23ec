"""What each variable usually is at each time of the day and week.

A day is cut into slots, and predicted from its peers: the nearest earlier days of its kind. The
history's own days are predicted in the same way, never from themselves, so that their departures
are as large as those of the days to come.
"""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY, HOUR, MINUTE, WEEK
from aca_engine.streaming.kernels import history as kernels
from aca_engine.streaming.statistics import BAND, MAD_OF_NORMAL, cell_means, mean, quantile

HISTORY_NEEDED = {"day": 2 * DAY, "week": WEEK - HOUR}
"""The history in which each cycle is sure to be looked for. A weekend may show sooner."""

# Ways to sort Monday to Sunday into kinds, the widest first. A weekly cycle is one row here.
_KINDS = np.array([[0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 1], [0, 1, 2, 3, 4, 5, 6]])
_ANY_DAY = 0
# A narrower kind has fewer and older days, so its squared error must be under this share.
_NARROWER = 0.55

_SLOT_MINUTES = (5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440)
_SMOOTHING = 15 * MINUTE
_EDGE = 5.0  # A bend between slots of so many times their noise is an edge.


@dataclass(frozen=True)
class Cycles:
    """For n rows of history, d variables and s slots a day."""

    usual: Floats  # (n, d) What was usual at each row's time.
    profile: Floats  # (7, s, d) The same for the next Monday to Sunday.
    edges: Flags  # (s, d) Where the profile jumps, as for a job, and so is not smoothed.
    names: tuple[str, ...]  # The cycles in use.


def time_spanned(times: Integers, step: int) -> int:
    """The length of a history, in which a silence counts for an hour at most."""
    return int(np.minimum(np.diff(times), max(HOUR, step)).sum()) + step


def learn_cycles(local: Integers, values: Floats, normal: Flags, step: int) -> Cycles:
    """Learn from (n, d) values at (n,) wall-clock times. Those not `normal` only show weeks."""
    width = values.shape[1]
    if time_spanned(local, step) < HISTORY_NEEDED["day"]:
        centre = np.nan_to_num(quantile(np.where(normal, values, np.nan), 0.5))
        return Cycles(
            np.tile(centre, (len(values), 1)),
            np.tile(centre, (7, 1, 1)),
            np.zeros((1, width), bool),
            (),
        )
    slot = next((m * MINUTE for m in _SLOT_MINUTES if m * MINUTE >= 0.95 * step), DAY)
    slots = DAY // slot
    dates, day_of = np.unique(local // DAY, return_inverse=True)
    cells, shape = day_of * slots + local % DAY // slot, (len(dates), slots, width)
    every = cell_means(values, cells, shape)
    good = every if normal.all() else cell_means(np.where(normal, values, np.nan), cells, shape)
    days = _Days(dates, good, every)

    kinds = days.by_hour(max(1, HOUR // slot)).choose_kinds()
    tomorrow = dates[-1] + 1
    coming = tomorrow + (np.arange(7) - tomorrow) % 7
    noise = days.noise()
    rough = days.predict(np.append(dates, coming), kinds, noise)
    predicted, edge = np.empty(rough.shape), _EDGE * np.fmax(noise, days.burst_noise())
    edges = np.zeros(rough.shape, bool)
    for day, smoothed, its_edges in zip(rough, predicted, edges, strict=True):
        kernels.smooth(day, _SMOOTHING // slot, edge, smoothed, its_edges)
    # A cycle is one where the peers' shape predicts a day better than a flat line does.
    shaped, flat = (
        _error(each - mean(each, axis=1)[:, None], noise)
        for each in (every - predicted[: len(dates)], every)
    )
    daily = mean(shaped - flat) < 0
    predicted[:, :, ~daily] = predicted[:, :, ~daily].mean(axis=1, keepdims=True)
    names = ("day",) * bool(daily.any()) + ("week",) * bool(kinds.any())
    return Cycles(
        predicted.reshape(-1, width)[cells], predicted[-7:], edges[-7:].any(axis=0) & daily, names
    )


@dataclass(frozen=True)
class _Days:
    """(D, s, d) slot means of the normal rows, and of every row."""

    dates: Integers
    good: Floats
    every: Floats

    def by_hour(self, per_hour: int) -> "_Days":
        count, slots, width = self.every.shape
        hours, shape = np.arange(count * slots) // per_hour, (count, slots // per_hour, width)
        parts = (cell_means(x.reshape(-1, width), hours, shape) for x in (self.good, self.every))
        return _Days(self.dates, *parts)

    def noise(self) -> Floats:
        """(d,) The standard deviation of a slot from one day to the next."""
        changes = np.abs(np.diff(self.every[-2 * kernels.PEERS :], axis=0))
        middle = quantile(changes.reshape(-1, changes.shape[2]), 0.5)
        return np.asarray(np.nan_to_num(middle) / (MAD_OF_NORMAL * 2**0.5))

    def burst_noise(self) -> Floats:
        """(d,) The same by the tail of the bends between slots, in which jobs cancel out."""
        bends = np.diff(np.diff(self.every[-kernels.PEERS :], axis=0), 2, axis=1)
        return np.asarray(quantile(np.abs(bends).reshape(-1, bends.shape[2]), 0.97) / 7.5)

    def choose_kinds(self) -> Integers:
        """The (7, d) kinds of peers that predict each weekday best."""
        noise, weekday = self.noise(), self.dates % 7
        predicted = np.full((len(_KINDS), *self.every.shape), np.nan)
        filler = _Filler(noise, self.every.shape[1])
        for kind, days in enumerate(predicted):
            for peers, day in zip(self._peers(self.dates, kind), days, strict=True):
                filler.fill(day, [self.good, self.every], peers)
        errors = _error(self.every - predicted, noise)
        gains = errors - errors[_ANY_DAY]
        by_weekday = np.array([mean(gains[:, weekday == each], axis=1) for each in range(7)])
        handicap = -np.log(_NARROWER) * np.arange(len(_KINDS))[:, None]
        return np.asarray((np.nan_to_num(by_weekday) + handicap).argmin(axis=1))

    def predict(self, dates: Integers, kinds: Integers, noise: Floats) -> Floats:
        """The (k, s, d) typical days for dates, from the (7, d) kinds of peers, or else any day."""
        predicted = np.zeros((len(dates), *self.good.shape[1:]))
        filler = _Filler(noise, self.good.shape[1])
        ordinary = np.where(kinds[self.dates % 7, None] == _ANY_DAY, self.good, np.nan)
        peers = {kind: self._peers(dates, kind) for kind in {_ANY_DAY, *kinds.ravel().tolist()}}
        for place, (date, day) in enumerate(zip(dates.tolist(), predicted, strict=True)):
            for kind in sorted(set(kinds[date % 7].tolist())):
                day[:, kinds[date % 7] == kind] = np.nan
                # A weekend that was never seen before is all incident, and must still be learned.
                sources = [ordinary] if kind == _ANY_DAY else [self.good, self.every]
                if not filler.fill(day, sources, peers[kind][place]):
                    filler.fill(day, [self.good], peers[_ANY_DAY][place])
                    _bridge(day)
        return predicted

    def _peers(self, dates: Integers, kind: int) -> list[Integers]:
        """Indices of each date's peers: earlier days from the nearest back, then later ones."""
        ahead, kinds = self.dates - dates[:, None], _KINDS[kind]
        alike = (kinds[self.dates % 7] == kinds[dates % 7, None]) & (ahead != 0)
        order = np.lexsort((np.abs(ahead), ahead > 0, ~alike))
        return [row[:count] for row, count in zip(order, alike.sum(axis=1).tolist(), strict=True)]


class _Filler:
    """Fills the gaps of (s, d) days from their peers."""

    def __init__(self, noise: Floats, slots: int) -> None:
        self._tolerance = np.tile(BAND * noise, slots)
        self._space = np.empty((kernels.PEERS + 3, len(self._tolerance)))

    def fill(self, day: Floats, sources: list[Floats], peers: Integers) -> bool:
        """Take each cell from the first of the (D, s, d) sources that has it. True if all do."""
        for source in sources:
            days = source.reshape(len(source), -1)
            if kernels.typical_day(days, peers, self._tolerance, self._space, day.reshape(-1)):
                return True
        return False


def _error(misses: Floats, noise: Floats) -> Floats:
    """Each day's squared error, as a logarithm, so that one incident can't outvote the others."""
    return np.asarray(np.log(mean(np.square(misses), axis=-2) + np.square(0.1 * noise) + 1e-300))


def _bridge(day: Floats) -> None:
    """Fill the slots of an (s, d) day that no peer has, from those around them."""
    for j in np.flatnonzero(np.isnan(day).any(axis=0)):
        known = np.flatnonzero(~np.isnan(day[:, j]))
        slots = np.arange(len(day))
        day[:, j] = np.interp(slots, known, day[known, j], period=len(day)) if len(known) else 0.0
