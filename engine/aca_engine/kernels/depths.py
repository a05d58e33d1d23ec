"""Depth notions (paper, Section 2.1).

Along a direction, each one measures a point's distance from the median in units of a scale.
A notion is a function that gives the scales below and above the median, a line in `scales`
and an entry in `NOTIONS`. Fitting, scoring, storage and the solvers need nothing more.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.kernels.jit import subroutine
from aca_engine.kernels.selection import count_below, value_at


@dataclass(frozen=True)
class Notion:
    """What the rest of the engine must know about a scale.

    Attributes
    ----------
    code : Its branch in `scales`.
    normal_scale : Its value for a standard normal variable.
    slope : How the scale above the median changes with each deviation, smoothed over a width:
        (deviations (k, n), scales (k, 1), widths (k, 1)) -> (k, n). It guides the default solver.
    robust : Whether it withstands many anomalies among the training rows.
    """

    code: int
    normal_scale: float
    slope: Callable[[Floats, Floats, Floats], Floats]
    robust: bool = True


def near(distances: Floats, widths: Floats) -> Floats:
    """(k, n) weights that sum to 1 in each row and fall to 0 at a distance of `widths` (k, 1)."""
    weights: Floats = np.abs(distances)
    np.subtract(widths, weights, out=weights)
    np.maximum(weights, 0.0, out=weights)
    weights *= 1 / (weights.sum(axis=1, keepdims=True) + 1e-300)
    return weights


@subroutine
def _mad(values: Floats, median: float, space: Floats, scratch: Floats) -> tuple[float, float]:
    """The median absolute deviation."""
    for i in range(len(values)):
        space[i] = abs(values[i] - median)
    scale = value_at(space, (len(values) - 1) / 2, scratch)
    return scale, scale


def _mad_slope(deviations: Floats, scales: Floats, widths: Floats) -> Floats:
    return np.copysign(near(np.abs(deviations) - scales, widths), deviations)


@subroutine
def _one_sided_mad(values: Floats, median: float, scratch: Floats) -> tuple[float, float]:
    """The median of the deviations on each side."""
    size = len(values)
    under, up_to = count_below(values, size, median, np.nextafter(median, np.inf))
    below = median - value_at(values, (under - 1) / 2, scratch) if under > 0 else 0.0
    above = value_at(values, (up_to + size - 1) / 2, scratch) - median if up_to < size else 0.0
    return below, above


def _one_sided_mad_slope(deviations: Floats, scales: Floats, widths: Floats) -> Floats:
    return near(deviations - scales, widths)


@subroutine
def _fourth_moment(values: Floats, median: float) -> tuple[float, float]:
    """The fourth root of the mean fourth power, which routine bursts raise."""
    total = 0.0
    for i in range(len(values)):
        square = (values[i] - median) ** 2
        total += square * square
    scale = np.sqrt(np.sqrt(total / len(values)))
    return scale, scale


def _fourth_moment_slope(deviations: Floats, scales: Floats, widths: Floats) -> Floats:
    relative = deviations / (scales + 1e-30)
    return np.asarray(relative * relative * relative / deviations.shape[1])


@subroutine
def scales(values: Floats, code: int, space: Floats, scratch: Floats) -> tuple[float, float, float]:
    """The median of (n,) values, and a notion's scales below and above it.

    `space` (n,) and `scratch` (n + SPARE,) are working space.
    """
    median = value_at(values, (len(values) - 1) / 2, scratch)
    if code == 0:
        below, above = _mad(values, median, space, scratch)
    elif code == 1:
        below, above = _one_sided_mad(values, median, scratch)
    else:
        below, above = _fourth_moment(values, median)
    return median, below, above


NOTIONS = {
    "projection": Notion(0, 0.6745, _mad_slope),
    "asymmetric": Notion(1, 0.6745, _one_sided_mad_slope),
    "tail": Notion(2, 3**0.25, _fourth_moment_slope, robust=False),
}
DEPTHS = tuple(NOTIONS)
