"""A lasting change, measured so that the older history can be moved to it."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY
from aca_engine.streaming.expected import Expectation
from aca_engine.streaming.history import MIN_STREAM_ROWS
from aca_engine.streaming.statistics import BAND, MAD_OF_NORMAL, cell_means, quantile

_SURELY_FACTOR = 5.0  # With only a few rows, a change of this many times is a factor.


@dataclass(frozen=True)
class Change:
    """Rows before `start` count as shift + gain × value, for d variables.

    Attributes
    ----------
    end : When it was accepted.
    moved : (d,) The variables that held its incident open. Their noise may have changed too.
    shift : (s, d) By slot of the day, or (1, d) for all. It has no rows until a refit measures it.
    """

    start: int
    end: int
    moved: Flags
    shift: Floats
    gain: Floats

    @classmethod
    def unmeasured(cls, start: int, end: int, moved: Flags) -> "Change":
        return cls(start, end, moved, np.empty((0, len(moved))), np.ones(len(moved)))

    def apply(self, values: Floats, local: Integers) -> None:
        """Move (n, d) values at (n,) wall-clock times to the new level, in place."""
        values *= self.gain
        values += self.shift[local % DAY * len(self.shift) // DAY]


def measure_change(
    change: Change, times: Integers, local: Integers, values: Floats, before: Expectation
) -> Change:
    """From the (n, d) rows of its incident, and what was expected `before` it."""
    expected, spreads = before.peek(times, local)
    width, in_job = values.shape[1], before.widths_at(local) > 1
    shift, gain = np.zeros((1, width)), np.ones(width)
    size = np.nan_to_num(_settled((values - expected) / spreads))
    moved = change.moved | (np.square(size) > 1 + 8 / max(len(values), 1))
    for j in np.flatnonzero(moved):
        known = ~np.isnan(values[:, j])
        plain = known & ~in_job[:, j]
        if len(rows := np.flatnonzero(plain if plain.any() else known)):
            shift[0, j], gain[j] = _line(values[rows, j], expected[rows, j], spreads[rows, j])
    # When the load doubles, a nightly job doesn't.
    misses = values - shift - gain * expected
    apart = in_job & (gain != 1) & (np.abs(misses) > BAND * gain * spreads)
    if apart.any():
        slots = before.widths.shape[1]
        cells = local % DAY * slots // DAY
        shift = shift + np.nan_to_num(cell_means(misses * apart, cells, (slots, width)))
    return Change(change.start, change.end, change.moved, shift, gain)


def _settled(values: Floats) -> Floats:
    """The middle of three medians: of all rows, their later half, and the very end."""
    parts = [quantile(values[-max(len(values) // part, 3) :], 0.5) for part in (1, 2, 8)]
    return np.asarray(np.median(parts, axis=0))


def _line(values: Floats, expected: Floats, spreads: Floats) -> tuple[float, float]:
    """The likeliest shift and gain: an amount, a factor, or both. A gain scales the noise too."""
    amount = float(_settled(values - expected)), 1.0
    clear = np.abs(expected) > spreads  # No factor leads away from 0.
    if clear.mean() <= 0.5 or (factor := float(_settled(values[clear] / expected[clear]))) < 0:
        best = amount
    elif len(values) < MIN_STREAM_ROWS:
        return (0.0, factor) if not 1 / _SURELY_FACTOR < factor < _SURELY_FACTOR else amount
    else:

        def cost(line: tuple[float, float]) -> float:
            """Mostly how well it fits, and a little how well it explains the noise."""
            miss = np.quantile(np.abs(values - line[0] - line[1] * expected) / spreads, 0.75) + 1e-9
            return float(np.log(miss) + 0.1 * abs(np.log(miss / max(line[1], 1e-9))))

        best = min(amount, (0.0, factor), key=cost)
    if len(values) < MIN_STREAM_ROWS or expected.std() < BAND * np.median(spreads):
        return best
    # A wide swing shows both. Least squares keep the variables' relations, which medians blur.
    for _ in range(2):
        misses = np.abs(values - best[0] - best[1] * expected)
        near = misses <= BAND * np.median(misses) / MAD_OF_NORMAL
        swing = expected[near] - expected[near].mean()
        gain = max(float(swing @ values[near] / (swing @ swing + 1e-300)), 0.0)
        best = float(np.mean(values[near] - gain * expected[near])), gain
    return best
