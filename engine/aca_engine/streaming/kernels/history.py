"""Loops over a whole history. NaN is a gap throughout."""

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.kernels.jit import kernel
from aca_engine.kernels.selection import SPARE, value_at

PEERS = 7


@kernel
def quantiles(columns: Floats, shares: Floats) -> Floats:
    """(q, k) quantiles of (k, n) columns, or NaN where there is no value."""
    result = np.empty((len(shares), len(columns)))
    known, scratch = np.empty(columns.shape[1] + 1), np.empty(columns.shape[1] + SPARE)
    for k in range(len(columns)):
        count = 0
        for value in columns[k]:
            known[count] = value
            count += abs(value) < np.inf
        for q in range(len(shares)):
            place = shares[q] * (count - 1)
            result[q, k] = value_at(known[:count], place, scratch) if count else np.nan
    return result


@kernel
def extremes(signals: Floats, starts: Integers) -> Floats:
    """(2, B, k) The least and greatest of (n, k) signals from each start to the next."""
    result = np.empty((2, len(starts), signals.shape[1]))
    for b in range(len(starts)):
        least, most = result[0, b], result[1, b]
        for k in range(len(least)):
            least[k], most[k] = np.inf, -np.inf
        for i in range(starts[b], starts[b + 1] if b + 1 < len(starts) else len(signals)):
            for k in range(len(least)):
                value = signals[i, k]
                least[k] = value if value < least[k] else least[k]
                most[k] = value if value > most[k] else most[k]
    return result


@kernel
def cell_means(values: Floats, cells: Integers, means: Floats, counts: Floats) -> None:
    """The (c, d) means of (n, d) values by their (n,) cells. A negative cell is left out."""
    for cell in range(len(means)):
        for j in range(means.shape[1]):
            means[cell, j] = counts[cell, j] = 0.0
    for i in range(len(values)):
        if cells[i] >= 0:
            for j in range(values.shape[1]):
                present = values[i, j] == values[i, j]
                means[cells[i], j] += values[i, j] if present else 0.0
                counts[cells[i], j] += present
    for cell in range(len(means)):
        for j in range(means.shape[1]):
            means[cell, j] /= counts[cell, j]


@kernel
def typical_day(
    days: Floats, peers: Integers, tolerance: Floats, space: Floats, result: Floats
) -> bool:
    """Fill the gaps of a (c,) day from the first `PEERS` of the (D, c) peers that have each cell.

    A cell becomes the mean of those within `tolerance` (c,) of their median. A mean keeps the
    linear relations between variables, which a median would blur. `space` is (PEERS + 3, c).
    Each loop runs along the cells, so that it is vectorised. True if no gap is left.
    """
    size = len(result)
    room, value, median = space[PEERS], space[PEERS + 1], space[PEERS + 2]
    for i in range(size):
        room[i] = PEERS if result[i] != result[i] else 0
    rows = 0
    for peer in peers:
        day, wanted = days[peer], 0
        for i in range(size):
            take = (room[i] > 0) & (day[i] == day[i])
            value[i] = day[i] if take else np.inf
            room[i] -= take
            wanted += room[i] > 0
        for k in range(min(rows + 1, PEERS)):  # An insertion into sorted rows.
            row = space[k]
            for i in range(size):
                held = row[i] if k < rows else np.inf
                row[i], value[i] = min(held, value[i]), max(held, value[i])
        rows = min(rows + 1, PEERS)
        if not wanted:
            break
    for i in range(size):
        count = PEERS - int(room[i]) if result[i] != result[i] else 0
        median[i] = (space[(count - 1) // 2, i] + space[count // 2, i]) / 2 if count else result[i]
        room[i] = value[i] = 0.0
    for k in range(rows):
        row = space[k]
        for i in range(size):
            near = abs(row[i] - median[i]) <= tolerance[i]
            value[i] += row[i] - median[i] if near else 0.0
            room[i] += near
    gaps = 0
    for i in range(size):
        result[i] = median[i] + value[i] / max(room[i], 1.0)
        gaps += result[i] != result[i]
    return gaps == 0


@kernel
def smooth(day: Floats, reach: int, tolerance: Floats, result: Floats, edges: Flags) -> None:
    """Average an (s, d) day over `reach` slots each way, but not across an edge, as of a job.

    `edges` (s, d) is set where there is one within reach.
    """
    slots = len(day)
    for slot in range(slots):
        for j in range(day.shape[1]):
            total, count = 0.0, 1
            for distance in range(1, min(reach, slot, slots - 1 - slot) + 1):
                # Neighbours count in pairs, so that a slope moves nothing.
                bend = day[slot - distance, j] + day[slot + distance, j] - 2 * day[slot, j]
                near = abs(bend) <= tolerance[j]
                total += bend if near else 0.0
                count += 2 * near
                edges[slot, j] |= abs(bend) > tolerance[j]
            result[slot, j] = day[slot, j] + total / count
