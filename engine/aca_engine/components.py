"""The abnormal components (paper, Algorithm 1)."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats, blocks, largest, unit
from aca_engine.objective import Objective, Ruler, signed_outlyingness, subspace, whiten
from aca_engine.runtime import Work
from aca_engine.solvers import Search

_TARGETS = 256


@dataclass(frozen=True)
class Component:
    """A unit vector in the caller's units (d,), the same in standardised units, and its trace."""

    loadings: Floats
    direction: Floats
    trace: Floats


@dataclass(frozen=True)
class Training:
    """The standardised rows (n, d), a sample of them, and the shape of their bulk."""

    offsets: Floats
    sample: Floats
    covariance: Floats
    ridge: float
    ruler: Ruler


def find_components(
    training: Training,
    basis: Floats,
    units: Floats,
    count: int,
    search: Search,
    rng: np.random.Generator,
    work: Work,
) -> list[Component]:
    """Search the span of `basis` (d, rank), each time orthogonally to the components so far.

    Orthogonality holds after directions are multiplied by `units` (d,).
    """
    found: list[Component] = []
    for index in range(count):
        direction, trace = _search(training, basis, search, rng, work.step(index, count))
        loadings = _orthogonal(unit(direction * units), [each.loadings for each in found])
        found.append(Component(loadings, unit(loadings / units), trace))
        basis = _without(basis, unit(loadings * units))
    return found


def _search(
    training: Training, basis: Floats, search: Search, rng: np.random.Generator, work: Work
) -> tuple[Floats, Floats]:
    """The best direction (d,) within the basis, and the search's trace."""
    axes = whiten(basis, training.covariance, training.ridge)
    offsets = training.offsets
    lengths = work.stage(0.0, 0.2).map(
        lambda block: np.square(offsets[block] @ axes).sum(axis=1), blocks(*offsets.shape)
    )
    targets = offsets[largest(np.concatenate(lengths), _TARGETS)] @ axes
    space = subspace(axes, training.sample, work.stage(0.2, 0.3))
    objective = Objective(space, targets, training.ruler, search.budget, work.stage(0.3, 1.0))
    search.run(objective, rng)
    return unit(axes @ objective.best), objective.trace()


def least_deep(offsets: Floats, direction: Floats, ruler: Ruler) -> tuple[int, float]:
    """The most outlying of (n, d) rows along a unit direction, and its signed outlyingness."""
    projections = (offsets @ direction)[None]
    outlyingness = signed_outlyingness(projections, ruler.measure(projections, np.ones(1)))[0]
    row = int(np.abs(outlyingness).argmax())
    return row, float(outlyingness[row])


def _orthogonal(vector: Floats, others: list[Floats]) -> Floats:
    """Remove the rounding that very unequal units magnify. Each pass gains 16 digits."""
    if others:
        matrix = np.array(others)
        for _ in range(40):
            overlap = matrix @ vector
            vector = unit(vector - overlap @ matrix)
            if np.abs(overlap).max() < 1e-14:
                break
    return vector


def _without(basis: Floats, normal: Floats) -> Floats:
    """The part (d, q − 1) of an orthonormal basis that is orthogonal to `normal`."""
    mirror = unit(normal @ basis)
    pivot = int(np.abs(mirror).argmax())
    mirror[pivot] += np.copysign(1.0, mirror[pivot])
    reflected = basis - np.outer(basis @ mirror, 2 * mirror / (mirror @ mirror))
    return np.delete(reflected, pivot, axis=1)
