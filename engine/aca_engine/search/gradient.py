"""The default solver: many starts climb a smoothed gradient, and the best few go on."""

import numpy as np

from aca_engine.arrays import Floats, largest, unit
from aca_engine.kernels.depths import ABOVE, BELOW, MEDIAN, near
from aca_engine.search.objective import Objective
from aca_engine.search.sphere import Options, in_cap, target_directions

# For each round: how many starts go on, for every 1,000 directions of the budget and at least,
# and their share of what is left of it.
_ROUNDS = ((6, 8, 0.3), (2, 4, 0.5), (0, 2, 1.0))
_MOST_CLIMBERS = 32
# Three steps go straight uphill, and three mostly at random.
_STEP_FACTORS = np.tile([0.3, 1.0, 2.5], 2)
_UPHILL_SHARES = np.repeat([1.0, 0.5], 3)[:, None]


def gradient_ascent(objective: Objective, rng: np.random.Generator, options: Options) -> None:
    """Start from the targets' own directions and the variables' axes."""
    count = max(1, min(options["starts"], objective.budget // 8))
    axes = unit(objective.space.axes / objective.space.stretch)
    axes = axes[axes.any(axis=1)]
    axes = axes[largest(np.abs(axes @ objective.targets.rows.T).max(axis=1), count)]
    own = target_directions(objective, count)
    around = in_cap(own[0], np.pi / 3, count - len(own), rng)
    directions = np.vstack([own, axes, around])
    values = objective(directions)
    steps = np.full(len(values), 0.2)
    for per_thousand, least, share in _ROUNDS:
        kept = largest(
            values, min(max(per_thousand * objective.budget // 1000, least), _MOST_CLIMBERS)
        )
        directions, values, steps = directions[kept], values[kept], steps[kept]
        limit = objective.spent + share * (objective.budget - objective.spent)
        while objective.spent < limit:
            _climb(objective, directions, values, steps, rng)


def _climb(
    objective: Objective,
    directions: Floats,
    values: Floats,
    steps: Floats,
    rng: np.random.Generator,
) -> None:
    """Try a few steps from each of the (k, q) directions, and keep the best, in place."""
    count, dimension = directions.shape
    widths = np.minimum(np.maximum(steps * np.exp(rng.uniform(-1, 1.5, count)), 0.003), 0.8)
    # Rounded, or the climb would magnify the last bits of the data and depend on its units.
    uphill = _smoothed_gradient(objective, directions, widths).round(4)
    noise = _unit(rng.standard_normal((count, 3, dimension)))
    moves = uphill[:, None] * _UPHILL_SHARES
    moves[:, 3:] += noise
    lengths = steps[:, None] * _STEP_FACTORS
    candidates = _unit(directions[:, None] + lengths[..., None] * moves)
    tried = objective(candidates.reshape(-1, dimension)).reshape(count, -1)
    best = (np.arange(count), tried.argmax(axis=1))
    better = tried[best] > values
    directions[better], values[better] = candidates[best][better], tried[best][better]
    steps[:] = np.where(better, np.minimum(lengths[best], 0.5), steps * 0.5)
    steps[steps < 1e-3] = 0.1


def _unit(vectors: Floats) -> Floats:
    """`unit` for vectors whose length is near 1, at a third of the cost."""
    return np.asarray(vectors / np.sqrt(np.vecdot(vectors, vectors) + 1e-300)[..., None])


def _smoothed_gradient(objective: Objective, directions: Floats, widths: Floats) -> Floats:
    """(k, q) unit tangents along which outlyingness rises.

    A quantile's gradient is that of the one row which sits on it. The mean of the rows within
    `widths` scales of it sees past the nearest kinks.
    """
    rating, body, formula = objective.inspect(directions), objective.space.body, objective.formula
    side, median = rating.side[:, None], rating.scales[MEDIAN, :, None]
    scale = np.where(side > 0, rating.scales[ABOVE, :, None], rating.scales[BELOW, :, None])
    own_scale = np.where(side > 0, rating.measured[ABOVE, :, None], rating.measured[BELOW, :, None])

    deviations = (rating.projections - median) * side
    reach = widths[:, None] * scale
    of_median = near(deviations, reach) @ body.T
    slopes = formula.notion.slope(deviations, own_scale, reach)
    of_own_scale = side * (slopes @ body.T - slopes.sum(axis=1, keepdims=True) * of_median)
    of_scale = (formula.own * own_scale * of_own_scale + objective.penalty * directions) / scale

    targets = objective.targets.rows
    outlyingness = side * (directions @ targets.T - median) / scale
    counted = outlyingness >= (rating.least - 1e-9 * np.abs(rating.least))[:, None]
    gradient = side * (counted @ targets - counted.sum(axis=1, keepdims=True) * of_median)
    gradient -= (counted * outlyingness).sum(axis=1, keepdims=True) * of_scale
    return unit(gradient - (gradient * directions).sum(axis=1, keepdims=True) * directions)
