"""The span's abnormal components against the normal rows: sets of columns that moved together.

As in the paper's Algorithm 1, each is found from the direction on which a row is least deep, and
is orthogonal to those before. Here the span holds the rows, and the normal rows give the median
and the scale. A component is the columns that follow the rows' course along that direction.
"""

import numpy as np

from aca_engine.arrays import Floats, largest, unit
from aca_engine.depth.scale import choose_scale_formula
from aca_engine.depth.scatter import scatter_of
from aca_engine.kernels.depths import NOTIONS
from aca_engine.origins.case import Case
from aca_engine.origins.departures import MOVED, Departures, Reference, standardized
from aca_engine.runtime import Work
from aca_engine.search.objective import Objective, Targets, subspace, whiten
from aca_engine.search.solvers import Search, complete_options

_MOST_COMPONENTS = 5
_SEARCHED_COLUMNS, _NORMAL_ROWS, _TARGETS = 32, 300, 32
_SEARCH = Search("auto", complete_options("auto", {"starts": 8}), 48)
_TOGETHER = 0.85  # A correlation.


def find_components(case: Case, reference: Reference, found: Departures) -> Floats:
    """(k, d) orthonormal rows, with no column in common. k is 0 if no column moved."""
    # On this scale, a column a thousand spreads out doesn't hide one that is ten out.
    span = np.arcsinh(found.z)
    by_gaps = np.abs(found.absence) > np.abs(found.level)
    is_news = np.isnan(case.during) == (found.absence > 0)
    span = np.where(by_gaps, is_news * np.arcsinh(-found.absence), span)
    rows = case.normal[:: 1 + len(case.normal) // _NORMAL_ROWS]
    normal = np.arcsinh(np.nan_to_num(standardized(rows, reference)))
    courses = np.pad(span, ((max(2, len(span) // 3), 0), (0, 0))).T
    shapes = unit(courses - courses.mean(axis=1, keepdims=True))
    left = found.extent >= MOVED
    components: list[Floats] = []
    while left.any() and len(components) < _MOST_COMPONENTS:
        columns = np.flatnonzero(left)[largest(found.size[left], _SEARCHED_COLUMNS)]
        direction = _least_deep_direction(span[:, columns], normal[:, columns])
        # Faults that overlap in time share a direction, so the column most like it leads.
        course = direction @ courses[columns]
        leader = columns[(np.abs(shapes[columns] @ course) * np.abs(direction)).argmax()]
        members = left & (np.abs(shapes @ shapes[leader]) >= _TOGETHER)
        members[leader] = True
        components.append(unit(members * (courses @ course)))
        left &= ~members
    return np.array(components).reshape(-1, len(left))


def _least_deep_direction(span: Floats, normal: Floats) -> Floats:
    width, work = span.shape[1], Work()
    formula, _ = choose_scale_formula(NOTIONS["projection"], "auto", len(normal), np.zeros(width))
    # A ridge of one spread, since the normal rows may be few, or constant.
    _, scatter = scatter_of(normal, np.ones(width), work)
    axes = whiten(np.eye(width), scatter.covariance)
    rows = span @ axes
    targets = Targets(rows[largest(np.square(rows).sum(axis=1), _TARGETS)], group=_TARGETS)
    objective = Objective(subspace(axes, normal, work), targets, formula, _SEARCH.budget, work)
    _SEARCH.run(objective, np.random.default_rng(0))
    return unit(axes @ objective.best)
