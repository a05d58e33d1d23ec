"""Scoring and explaining rows, one at a time, so that no row depends on its batch.

The kernels work on offsets: rows less the robust mean, in units of each column's spread.
"""

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.kernels.jit import kernel
from aca_engine.kernels.repair import RELATION_WEIGHT, USUAL, combine, repair
from aca_engine.kernels.scales import median_and_scales

LARGEST_VALUE = 1e300
LARGEST_OFFSET = 1e280
# A cell this many spreads out is as wrong as any; capping it keeps the others' digits.
_WILD = 1e6


@kernel
def to_offsets(rows: Floats, origin: Floats, gain: Floats, offsets: Floats) -> bool:
    """Fill (m, d) offsets. False if some cell is missing or out of range."""
    sound = True
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            offset = (rows[i, j] - origin[j]) * gain[j]
            offsets[i, j] = offset
            sound &= (abs(offset) <= LARGEST_OFFSET) & (abs(rows[i, j]) <= LARGEST_VALUE)
    return sound


@kernel
def fill_gaps(
    offsets: Floats, gaps: Flags, precision: Floats, aside: Integers, factor: Floats, space: Floats
) -> None:
    """Set the (m, d) offsets' gaps to their means given the rest of their row.

    Working space: `aside` (k,), `factor` (k, d + 1) and `space` (4, d), for up to k gaps a row.
    """
    known, errors = space[2], space[3]
    for i in range(len(offsets)):
        count = 0
        for j in range(offsets.shape[1]):
            known[j] = 0.0 if gaps[i, j] else offsets[i, j]
            if gaps[i, j]:
                aside[count] = j
                count += 1
        if count > 0:
            repair(known, precision, aside[:count], count, factor, space, errors)
            for step in range(count):
                offsets[i, aside[step]] = -errors[aside[step]]


@kernel
def most_outlying(
    offsets: Floats,
    precision: Floats,
    bank: Floats,
    bank_scales: Floats,
    reference: Floats,
    level: float,
    one_sided: bool,
    ridge: float,
    space: Floats,
    outlyingness: Floats,
    directions: Floats,
) -> None:
    """Each row's greatest outlyingness (m,), and its direction (m, d), not of unit length.

    The candidates are the d axes, the d rows of `precision`, the columns of `bank` (d, k), and
    the row's own direction, precision @ row, measured on `reference` (d, r). `bank_scales`
    (3, 2d + k) holds the others' medians and inverse scales below and above. `space` is
    (3, max(2d + k, r + SPARE)).
    """
    width, size = reference.shape
    along, deviations, scratch = space[0], space[1, :size], space[2]
    for i in range(len(offsets)):
        row, direction = offsets[i], directions[i]
        for j in range(width):
            along[j] = row[j]
        combine(row, precision, along[width:])
        combine(row, bank, along[2 * width :])
        best, winner = 0.0, 0
        for k in range(bank_scales.shape[1]):
            gap = along[k] - bank_scales[0, k]
            value = max(-gap * bank_scales[1, k], gap * bank_scales[2, k])
            if value > best:
                best, winner = value, k
        sign = -1.0 if along[winner] < bank_scales[0, winner] else 1.0

        peak = 0.0
        for j in range(width):
            peak = max(peak, abs(along[width + j]))
        if peak > 0:
            position = length = 0.0
            for j in range(width):
                direction[j] = along[width + j] / peak
                position += direction[j] * row[j]
                length += direction[j] ** 2
            combine(direction, reference, along)
            median, below, above = median_and_scales(
                along[:size], level, one_sided, deviations, scratch
            )
            scale = above if position > median else below
            value = abs(position - median) / np.sqrt(scale**2 + ridge**2 * length)
            if value > best:
                best, winner, sign = value, -1, 1.0 if position > median else -1.0

        outlyingness[i] = best
        for j in range(width):
            if winner < 0:
                direction[j] *= sign
            elif winner < width:
                direction[j] = sign if j == winner else 0.0
            elif winner < 2 * width:
                direction[j] = sign * precision[j, winner - width]
            else:
                direction[j] = sign * bank[j, winner - 2 * width]


@kernel
def attribute(
    offsets: Floats,
    gaps: Flags,
    precision: Floats,
    aside: Integers,
    factor: Floats,
    space: Floats,
    shares: Floats,
    expected: Floats,
    broken_relation: Flags,
) -> None:
    """Each variable's share of the blame and expected offset, both (m, d), and the (m,) flags.

    Working space: `aside` (k,), `factor` (k, d + 1) and `space` (4, d), for up to k untrusted
    cells a row, gaps included.
    """
    width = offsets.shape[1]
    capped, errors = space[2], space[3]
    for i in range(len(offsets)):
        row, share = offsets[i], shares[i]
        count, peak = 0, 1e-300
        for j in range(width):
            capped[j] = min(max(row[j], -_WILD), _WILD)
            peak = max(peak, abs(row[j]))
            if gaps[i, j]:
                aside[count] = j
                count += 1

        combine(row, precision, errors)
        total, top = 0.0, 0
        for j in range(width):
            odd = (errors[j] / peak) ** 2 / precision[j, j]
            share[j] = 0.0 if gaps[i, j] else (row[j] / peak) ** 2 + RELATION_WEIGHT * odd + 1e-300
            total += share[j]
            if share[j] > share[top]:
                top = j
        for j in range(width):
            share[j] /= total
        disagrees = abs(errors[top]) > USUAL * np.sqrt(precision[top, top])
        broken_relation[i] = disagrees and abs(row[top]) <= USUAL

        repair(capped, precision, aside, count, factor, space, errors)
        for j in range(width):
            expected[i, j] = capped[j] - errors[j]


@kernel
def express(
    rows: Floats,
    gaps: Flags,
    outlyingness: Floats,
    columns: Floats,
    directions: Floats,
    cell_scores: Floats,
    expected: Floats,
) -> None:
    """Turn (m, d) directions and expected offsets into the caller's units, in place.

    `columns` (5, d) holds each column's origin, spread, least and greatest value, and the
    factor that takes a direction to the components' units.
    """
    width = rows.shape[1]
    for i in range(len(rows)):
        direction = directions[i]
        peak = length = 0.0
        for j in range(width):
            direction[j] *= columns[4, j]
            peak = max(peak, abs(direction[j]))
        for j in range(width):
            direction[j] /= peak
            length += direction[j] ** 2
        shrink = 1 / np.sqrt(length)
        for j in range(width):
            direction[j] *= shrink
            value = columns[0, j] + expected[i, j] * columns[1, j]
            value = min(max(value, columns[2, j]), columns[3, j])
            expected[i, j] = rows[i, j] if gaps[i, j] else value
            cell_scores[i, j] = 0.0 if gaps[i, j] else abs(direction[j]) * outlyingness[i]


@kernel
def project(rows: Floats, center: Floats, loadings: Floats, projections: Floats) -> None:
    """projections (m, p) = (rows − center) @ loadings.T, with rounding that no batch changes."""
    for i in range(len(rows)):
        for k in range(len(loadings)):
            total = 0.0
            for j in range(len(center)):
                total += (rows[i, j] - center[j]) * loadings[k, j]
            projections[i, k] = total
