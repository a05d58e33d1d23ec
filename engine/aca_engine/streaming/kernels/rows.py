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
    residuals: Floats, learns: Flags, sign: Floats, weight: float, reach: float, level: Floats
) -> Floats:
    """The (m, d) level before each row: an exponential average that no row pulls beyond `reach`.

    A far row on the side that `sign` calls harmless is passed over, or its end would be a surprise.
    """
    result = np.empty(residuals.shape)
    for i in range(len(residuals)):
        for j in range(len(level)):
            result[i, j] = level[j]
            pull = residuals[i, j] - level[j]
            if learns[i] and pull * sign[j] > -2 * reach:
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
                if time - memory[j, LAST_SEEN] > silence:
                    memory[j, BIN_OPENED] = time - width
                    memory[j, BIN_SUM] = memory[j, BIN_COUNT] = 0.0
                    for k in range(aged, aged + 2 * bins):
                        memory[j, k] = 0.0
                memory[j, LAST_SEEN] = time
                memory[j, BIN_SUM] += value
                memory[j, BIN_COUNT] += 1
                if time - memory[j, BIN_OPENED] >= width:
                    old, new = memory[j, aged], memory[j, BIN_SUM] / memory[j, BIN_COUNT]
                    memory[j, BIN_OPENED] = time
                    memory[j, BIN_SUM] = memory[j, BIN_COUNT] = 0.0
                    below = -np.inf
                    for k in range(bins - 1):  # Out with the old and in with the new, unbranched.
                        memory[j, aged + k] = memory[j, aged + k + 1]
                        here = memory[j, ranked + k]
                        kept = here if here < old else memory[j, ranked + k + 1]
                        memory[j, ranked + k], below = max(below, min(kept, new)), kept
                    memory[j, ranked - 1], memory[j, ranked + bins - 1] = new, max(below, new)
            result[i, j] = memory[j, ranked + bins // 2]
    return result


@kernel
def less_recent_mean(values: Floats, weight: float, mean: Floats) -> Floats:
    """(m, d) values, each less the exponential average of those before it."""
    result = np.empty(values.shape)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            change = result[i, j] = values[i, j] - mean[j]
            mean[j] += weight * change if change == change else 0.0
    return result


@kernel
def mean_log(values: Floats, scales: Floats) -> Floats:
    """(m,) The mean of log(1 + |value| / scale) over each of (m, d) rows, with a gap as 0."""
    result = np.zeros(len(values))
    for i in range(len(values)):
        product = 1.0  # Logarithms are slow, so few are taken.
        for j in range(len(scales)):
            size = abs(values[i, j]) / scales[j]
            product *= 1 + size if size == size else 1.0
            if product > 1e100:
                result[i], product = result[i] + np.log(product), 1.0
        result[i] = (result[i] + np.log(product)) / len(scales)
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
