"""The median and scale of projections: the inner loop of every search."""

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.kernels.jit import kernel, subroutine
from aca_engine.kernels.selection import SPARE, count_below, value_at


@subroutine
def median_and_scales(
    values: Floats, level: float, one_sided: bool, deviations: Floats, scratch: Floats
) -> tuple[float, float, float]:
    """The median of (n,) values, and the `level` quantile of deviations below and above it.

    `deviations` (n,) and `scratch` (n + SPARE,) are working space.
    """
    size = len(values)
    median = value_at(values, (size - 1) / 2, scratch)
    if not one_sided:
        for i in range(size):
            deviations[i] = abs(values[i] - median)
        scale = value_at(deviations, level * (size - 1), scratch)
        return median, scale, scale
    under, up_to = count_below(values, size, median, np.nextafter(median, np.inf))
    below = above = 0.0
    if under > 0:
        below = median - value_at(values, (1 - level) * (under - 1), scratch)
    if up_to < size:
        above = value_at(values, up_to + level * (size - up_to - 1), scratch) - median
    return median, below, above


@kernel
def _measure(
    projections: Floats,
    level: float,
    one_sided: bool,
    deviations: Floats,
    scratch: Floats,
    result: Floats,
) -> None:
    for k in range(len(projections)):
        result[0, k], result[1, k], result[2, k] = median_and_scales(
            projections[k], level, one_sided, deviations, scratch
        )


def measure(projections: Floats, level: float = 0.5, one_sided: bool = False) -> Floats:
    """For (k, n) finite projections, the (3, k) medians, scales below and scales above."""
    count, size = projections.shape
    result = np.empty((3, count))
    space = np.empty(2 * size + SPARE)
    _measure(
        np.ascontiguousarray(projections), level, one_sided, space[:size], space[size:], result
    )
    return result
