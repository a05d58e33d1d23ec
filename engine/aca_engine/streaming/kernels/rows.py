"""Loops over new rows. Each row's result is the same in a batch of any size. NaN is a gap."""

import numpy as np
from numpy.typing import NDArray

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.kernels.jit import kernel
from aca_engine.streaming.clock import DAY

Cells = NDArray[np.float32]

# A running median's memory of one variable. Its bins follow: in order of age, then of size.
LAST_SEEN, BIN_OPENED, BIN_SUM, BIN_COUNT, MEDIAN_HEAD = range(5)


@kernel
def look_up(
    local: Integers, days: Integers, usual: Cells, by_level: Cells, widths: Cells, unit: Floats
) -> tuple[Floats, Floats, Floats]:
    """(m, d) cycles, units and spreads at wall-clock times, from the tables of `Expectation`."""
    cycles, units = np.empty((len(local), len(unit))), np.empty((len(local), len(unit)))
    spreads = np.empty(units.shape)
    for i in range(len(local)):
        weekday, time = local[i] // DAY % 7, local[i] % DAY
        slot, part = time * usual.shape[1] // DAY, time * widths.shape[1] // DAY
        for j in range(len(unit)):
            cycles[i, j] = usual[days[weekday, j], slot] * unit[j]
            units[i, j] = by_level[days[weekday, j], slot] * unit[j]
            spreads[i, j] = units[i, j] * widths[j, part]
    return cycles, units, spreads


@kernel
def follow_level(
    residuals: Floats, sign: Floats, weight: float, reach: float, level: Floats
) -> Floats:
    """The (m, d) level before each row: an exponential average that no row pulls beyond `reach`.

    A far row on the side that `sign` calls harmless is passed over, or its end would be a surprise.
    """
    result = np.empty(residuals.shape)
    for i in range(len(residuals)):
        for j in range(len(level)):
            result[i, j] = level[j]
            pull = residuals[i, j] - level[j]
            if pull * sign[j] > -2 * reach:
                level[j] += weight * min(max(pull, -reach), reach)
    return result


@kernel
def running_median(
    values: Floats, times: Integers, bins: int, width: float, silence: float, memory: Floats
) -> Floats:
    """The (m, d) median of each variable's last `bins`, each the mean over `width` of time.

    A row that closes a bin counts in its own result. After a `silence` all bins hold 0.
    """
    result, aged, ranked = np.empty(values.shape), MEDIAN_HEAD, MEDIAN_HEAD + bins
    for i in range(len(values)):
        time = float(times[i])
        for j in range(values.shape[1]):
            value = values[i, j]
            if value == value:
                if time - memory[LAST_SEEN, j] > silence:
                    memory[BIN_OPENED, j] = time - width
                    memory[BIN_SUM, j] = memory[BIN_COUNT, j] = 0.0
                    for k in range(aged, aged + 2 * bins):
                        memory[k, j] = 0.0
                memory[LAST_SEEN, j] = time
                memory[BIN_SUM, j] += value
                memory[BIN_COUNT, j] += 1
                if time - memory[BIN_OPENED, j] >= width:
                    old, new = memory[aged, j], memory[BIN_SUM, j] / memory[BIN_COUNT, j]
                    memory[BIN_OPENED, j] = time
                    memory[BIN_SUM, j] = memory[BIN_COUNT, j] = 0.0
                    below = -np.inf
                    for k in range(bins - 1):  # Out with the old and in with the new, unbranched.
                        memory[aged + k, j] = memory[aged + k + 1, j]
                        here = memory[ranked + k, j]
                        kept = here if here < old else memory[ranked + k + 1, j]
                        memory[ranked + k, j], below = max(below, min(kept, new)), kept
                    memory[ranked - 1, j], memory[ranked + bins - 1, j] = new, max(below, new)
            result[i, j] = memory[ranked + bins // 2, j]
    return result


@kernel
def less_recent_median(values: Floats, count: int, memory: Floats) -> Floats:
    """(m, d) values, each less the median of the `count` before it.

    `memory` (2, count or more, d) has those in order of age and of size, or NaN at first.
    """
    result, aged, ranked = np.empty(values.shape), memory[0], memory[1]
    for i in range(len(values)):
        for j in range(values.shape[1]):
            new, old, below = values[i, j], aged[0, j], -np.inf
            if new == new and old != old:
                old = new
                for k in range(count):
                    aged[k, j] = ranked[k, j] = new
            result[i, j] = new - ranked[count // 2, j]
            if new == new:
                for k in range(count - 1):  # Out with the old and in with the new, unbranched.
                    aged[k, j] = aged[k + 1, j]
                    kept = ranked[k, j] if ranked[k, j] < old else ranked[k + 1, j]
                    ranked[k, j], below = max(below, min(kept, new)), kept
                aged[count - 1, j], ranked[count - 1, j] = new, max(below, new)
    return result


@kernel
def mean_log(sizes: Floats) -> Floats:
    """(m,) The mean of log(1 + size) over each of (m, d) rows."""
    result = np.zeros(len(sizes))
    for i in range(len(sizes)):
        product = 1.0  # Logarithms are slow, so few are taken.
        for size in sizes[i]:
            product *= 1 + size
            if product > 1e100:
                result[i], product = result[i] + np.log(product), 1.0
        result[i] = (result[i] + np.log(product)) / sizes.shape[1]
    return result


@kernel
def time_since_change(values: Floats, times: Integers, longest: float, memory: Floats) -> Floats:
    """For how long each of (m, d) values has been the same, with no gap counting over `longest`.

    `memory` (3, d) has the last values, their times, and the result for them.
    """
    result = np.zeros(values.shape)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            if values[i, j] == values[i, j]:
                lasted = memory[2, j] + min(times[i] - memory[1, j], longest)
                result[i, j] = memory[2, j] = lasted if values[i, j] == memory[0, j] else 0.0
                memory[0, j], memory[1, j] = values[i, j], times[i]
    return result


@kernel
def project(departures: Floats, directions: Floats) -> Floats:
    """(m, d) departures along (d, k) directions, with a gap as 0."""
    result = np.zeros((len(departures), directions.shape[1]))
    for i in range(len(departures)):
        for j in range(departures.shape[1]):
            value = departures[i, j]
            if abs(value) > 0:
                for k in range(directions.shape[1]):
                    result[i, k] += value * directions[j, k]
    return result


@kernel
def outlyingness(signals: Floats, scales: Floats) -> Floats:
    """The distance of (m, k) signals from a centre, in the scale of their side. A gap gives 0.

    `scales` (3, k) has the centres, and the scales below and above.
    """
    result = np.empty(signals.shape)
    for i in range(len(signals)):
        for k in range(signals.shape[1]):
            offset = signals[i, k] - scales[0, k]
            size = offset / scales[2, k] if offset > 0 else -offset / scales[1, k]
            result[i, k] = size if size == size else 0.0
    return result


@kernel
def greatest(values: Floats) -> Floats:
    """(m,) Of each of (m, k) rows, and at least 0."""
    result = np.zeros(len(values))
    for i in range(len(values)):
        for k in range(values.shape[1]):
            result[i] = values[i, k] if values[i, k] > result[i] else result[i]
    return result


@kernel
def first_time_away(away: Flags, departures: Floats, times: Integers, since: Floats) -> Floats:
    """(m, d) Since when each variable has been away without a break, or infinity."""
    result = np.empty(away.shape)
    for i in range(len(away)):
        for j in range(away.shape[1]):
            if away[i, j]:
                since[j] = min(since[j], times[i])
            elif departures[i, j] == departures[i, j]:
                since[j] = np.inf
            result[i, j] = since[j]
    return result
