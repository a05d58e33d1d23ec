"""What a row's cells should have been, given those that can be trusted.

Under a normal model with precision P, a cell differs from its conditional mean by
(Py)ⱼ / Pⱼⱼ. Setting a cell aside is one step of a Cholesky factorisation of P, so setting k
cells aside costs O(k²d).
"""

import numpy as np

from aca_engine.arrays import Floats, Integers
from aca_engine.kernels.jit import subroutine

# A cell further than this many standard deviations from its centre, or from what the other
# cells imply, is not trusted to predict them.
USUAL = 3.0
MOST_SUSPECTS = 64


@subroutine
def combine(weights: Floats, matrix: Floats, result: Floats) -> None:
    """result = weights @ matrix, summed in one fixed order, so no batch changes the rounding."""
    count, size = matrix.shape
    for i in range(size):
        result[i] = 0.0
    whole = count - count % 4
    for j in range(0, whole, 4):
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        row_a, row_b, row_c, row_d = matrix[j], matrix[j + 1], matrix[j + 2], matrix[j + 3]
        for i in range(size):
            result[i] = result[i] + a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]
    for j in range(whole, count):
        a, row_a = weights[j], matrix[j]
        for i in range(size):
            result[i] += a * row_a[i]


@subroutine
def _set_aside(
    cell: int, step: int, precision: Floats, factor: Floats, pull: Floats, diagonal: Floats
) -> None:
    """Add a row to the (k, d + 1) factor, and take the cell out of `pull` and `diagonal`."""
    width = len(pull)
    row = factor[step]
    for j in range(width):
        row[j] = precision[cell, j]
    for earlier in range(step):
        weight = factor[earlier, cell]
        for j in range(width):
            row[j] -= weight * factor[earlier, j]
    shrink = 1 / np.sqrt(max(row[cell], 1e-12 * precision[cell, cell]))
    surprise = pull[cell] * shrink
    for j in range(width):
        row[j] *= shrink
        pull[j] -= surprise * row[j]
        diagonal[j] -= row[j] * row[j]
    row[cell], row[width] = 1 / shrink, surprise
    diagonal[cell] = 0.0


@subroutine
def repair(
    offsets: Floats,
    precision: Floats,
    aside: Integers,
    n_aside: int,
    factor: Floats,
    space: Floats,
    errors: Floats,
) -> None:
    """Write to (d,) `errors` each cell's distance from its mean given the trusted cells.

    `offsets` (d,) is the row less the mean. aside[:n_aside] are not trusted from the start, and
    the most suspect cells join them until `aside` is full or none is suspect. `factor`
    (len(aside), d + 1) and `space` (2, d) are working space.
    """
    width = len(offsets)
    pull, diagonal = space[0], space[1]
    combine(offsets, precision, pull)
    for j in range(width):
        diagonal[j] = precision[j, j]
    count = 0
    while count < len(aside):
        if count >= n_aside:
            worst, suspect = 0.0, -1
            for j in range(width):
                if diagonal[j] > 0:
                    extreme, odd = offsets[j] ** 2, pull[j] ** 2 / diagonal[j]
                    blame = extreme + odd
                    if max(extreme, odd) > USUAL**2 and blame > worst:
                        worst, suspect = blame, j
            if suspect < 0:
                break
            aside[count] = suspect
        _set_aside(aside[count], count, precision, factor, pull, diagonal)
        count += 1
    for j in range(width):
        errors[j] = pull[j] / diagonal[j] if diagonal[j] > 0 else 0.0
    for step in range(count - 1, -1, -1):
        error = factor[step, width]
        for later in range(step + 1, count):
            error -= factor[step, aside[later]] * errors[aside[later]]
        errors[aside[step]] = error / factor[step, aside[step]]
