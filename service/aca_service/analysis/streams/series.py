"""Points as series to draw."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from aca_engine import Incident, StreamingACA
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.points import Points, Span
from aca_service.analysis.streams.schemas import IncidentView, Numbers, Series, VariableSeries
from aca_service.tables.units import symbol_of

Components = list[list[dict[str, Any]]]
"""The leading variables of each."""
Basis = list[dict[str, Any]]
"""An incident's own components, each as its weights by variable."""

USUAL_POINTS = 1000
LEAD_STEPS = 100
"""An incident's series begins this many steps before it, or as long before it as it lasts."""

_TRAIL_STEPS = 25
_INCIDENT_POINTS = 500
_INCIDENT_VARIABLES = 8
_COMPONENT_VARIABLES = 3
_FARTHEST = 1e100  # A band may have no width, and JSON has no infinity.


class Subject(Protocol):
    """Whose points they are: a stored entity, or a replayed one."""

    @property
    def variables(self) -> list[str]: ...
    @property
    def units(self) -> dict[str, str]: ...
    @property
    def components(self) -> Components: ...


def components_of(stream: StreamingACA) -> Components:
    return leading_variables(stream.components_, stream.variables_)


def basis_of(incident: Incident, variables: Sequence[str]) -> Basis:
    return [
        {name: weight for name, weight in zip(variables, weights, strict=False) if weight}
        for weights in incident.components.tolist()
    ]


def leading_variables(components: NDArray[np.float64], names: Sequence[str]) -> Components:
    return [
        [
            {"variable": names[j], "share": shares.item(j)}
            for j in np.argsort(-shares, kind="stable")[:_COMPONENT_VARIABLES]
        ]
        for shares in np.square(components)
    ]


def series_of(
    points: Points,
    about: Subject,
    most: int = USUAL_POINTS,
    chosen: Sequence[str] | None = None,
    keep: Sequence[int] = (),
    basis: Basis | None = None,
) -> Series:
    """`keep` has the places of points that thinning must not drop.

    Without a `basis`, the points are where they lay on their stream's components.
    """
    variables, components = about.variables, about.components
    shown = (
        points
        if len(points) <= most
        else points[np.union1d(_peaks(points, most), keep).astype(int)]
    )
    projections = shown["projection"][:, : max(len(components), 1)]
    if basis:
        weights = np.array([[each.get(name, 0.0) for name in variables] for each in basis])
        projections, components = (
            _in_half_bands(shown) @ weights.T,
            leading_variables(weights, variables),
        )
    return Series(
        n_points=len(points),
        times=[p.as_datetime(time) for time in shown["time"].tolist()],
        score=_numbers(shown["score"]),
        alerting=(shown["incident"] != p.NO_INCIDENT).tolist(),
        projection=[row if row[0] == row[0] else None for row in projections.tolist()],
        components=components,
        variables=[
            VariableSeries(
                variable=name,
                unit=symbol_of(about.units.get(name, "")) or None,
                **{
                    part: _numbers(shown[part][:, variables.index(name)])
                    for part in ("values", "expected", "lower", "upper")
                },
            )
            for name in (variables if chosen is None else chosen)
        ],
    )


def span_around(incident: IncidentView, step: int, last_time: int) -> Span:
    """What an incident's series covers. `last_time` is that of its entity's newest point."""
    start = p.as_milliseconds(incident.start)
    end = p.as_milliseconds(incident.end) if incident.end else last_time
    return start - max(LEAD_STEPS * step, end - start), end + _TRAIL_STEPS * step + 1


def incident_series(incident: IncidentView, basis: Basis, points: Points, about: Subject) -> Series:
    """The variables to blame, and then others, which show what stayed as it was."""
    variables, blamed = about.variables, [each.variable for each in incident.variables]
    blamed.insert(_INCIDENT_VARIABLES - 1, incident.first_mover)
    chosen = [x for x in dict.fromkeys([*blamed, *variables]) if x in variables]
    during = points["incident"] == p.as_milliseconds(incident.start)
    quoted = [
        int(((points["values"][:, variables.index(each.variable)] == each.value) & during).argmax())
        for each in incident.variables[:_INCIDENT_VARIABLES]
        if during.any() and each.variable in variables
    ]
    return series_of(points, about, _INCIDENT_POINTS, chosen[:_INCIDENT_VARIABLES], quoted, basis)


def _in_half_bands(points: Points) -> NDArray[np.float64]:
    """The (n, d) departures. A gap has none, and a point that wasn't judged is NaN."""
    with np.errstate(all="ignore"):
        sizes = (points["values"] - points["expected"]) / (points["upper"] - points["expected"])
    sizes = np.nan_to_num(sizes).clip(-_FARTHEST, _FARTHEST)
    return np.where(np.isnan(points["score"])[:, None], np.nan, sizes)


def _peaks(points: Points, most: int) -> list[int]:
    """The highest score of each stretch, so that no peak is lost."""
    scores = np.nan_to_num(points["score"], nan=-1.0)
    edges = np.linspace(0, len(points), most + 1).astype(int).tolist()
    return [start + int(scores[start:stop].argmax()) for start, stop in pairwise(edges)]


def _numbers(column: NDArray[np.float64]) -> Numbers:
    numbers: Numbers = np.where(np.isfinite(column), column, None).tolist()  # type: ignore[call-overload]
    return numbers
