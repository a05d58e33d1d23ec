"""`investigate`, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.explanation.wording import describe_departure
from aca_engine.notices import Notice
from aca_engine.origins.case import Case, check_case
from aca_engine.origins.chance import strength_of
from aca_engine.origins.components import find_components
from aca_engine.origins.departures import Departures, Reference, measure_span, reference_of
from aca_engine.origins.ranking import Origin, rank
from aca_engine.runtime import serial_blas

_NAMED_IN_SENTENCE = 3
# A span's last rows get a try of their own if one column is this many spreads out in all of them.
# It is a second chance for noise too, so their strength is divided.
_LAST_ROWS, _FAR, _SECOND_TRY = 3, 10.0, 1.5


@dataclass(frozen=True, eq=False)
class Investigation:
    """What changed in a span, and where it likely began. It is evidence, not proof.

    Attributes
    ----------
    groups : The groups' names, the likeliest origin first. Empty if nothing stands out.
    shares : (d,) Each column's part in the change. They sum to 1, unless nothing differs at all.
    components : (k, d) Orthonormal rows, each a set of columns that moved together: positive for
        a rise, negative for a fall, and 0 for the rest. k is 0 if nothing stands out.
    sentences : One for each component.
    origins : An `Origin` for every group, in order, even if nothing stands out.
    strength : The change, over the most that chance explains. It stands out above 1.
    values : (d,) Each column's typical value in the span, where it is far out, or NaN.
    center, spread : (d,) Each column's normal value and spread, or NaN where unknown.
    notices : Warnings about the arguments, and about a large change that doesn't stand out.
    """

    groups: list[Any]
    shares: Floats
    components: Floats
    sentences: list[str]
    origins: list[Origin]
    strength: float
    values: Floats
    center: Floats
    spread: Floats
    notices: list[Notice]

    @property
    def stands_out(self) -> bool:
        """Whether the span differs from the normal rows more than they do among themselves."""
        return bool(self.groups)


def investigate(
    normal: Any,
    during: Any,
    groups: Any = None,
    kinds: Any = None,
    symptom: Any = None,
    calls: Any = None,
    *,
    routine: Any = None,
    variables: Sequence[str] | None = None,
) -> Investigation:
    """Compare a span with the normal rows before it, and rank the groups as its origin.

    Parameters
    ----------
    normal, during : (n, d) and (m, d) arrays or data frames, in order of time. NaN and infinity
        are gaps. It takes 15 normal rows.
    groups : (d,) The service or host of each column. By default each column is a group.
    kinds : (d,) What each column measures, such as "latency".
    symptom : The column whose alert fired, by index or by name.
    calls : (caller, callee) pairs of groups.
    routine : (r, d) Rows from the same time on an earlier day. What they also show counts for less.
    variables : The columns' names, if the rows are not data frames.
    """
    case = check_case(normal, during, groups, kinds, symptom, calls, routine, variables)
    with serial_blas():
        reference = reference_of(case.normal, case)
        case, found, strength = _judge(case, reference)
        values = _typical_values(case, found)
        described = _describe_columns(case, reference, found, values)
        origins = rank(case, found, described)
        components = np.zeros((0, len(case.names)))
        if strength > 1:
            components = find_components(case, reference, found)
    notices, farthest = list(case.notices), int(found.extent.argmax())
    if strength <= 1 and found.extent[farthest] > _FAR:
        message = (
            f"{described[farthest]}, but the normal rows are too few or too unsettled to rule "
            "out chance. Try more of them, from a calm time."
        )
        notices.append(Notice("unsettled_normal", message, {"variable": case.names[farthest]}))
    squares = np.square(found.size)
    return Investigation(
        groups=[origin.group for origin in origins] if strength > 1 else [],
        shares=squares / (squares.sum() or 1.0),
        components=components,
        sentences=[_describe_component(each, case, found, described) for each in components],
        origins=origins,
        strength=strength,
        values=values,
        center=reference.center,
        spread=reference.spread,
        notices=notices,
    )


def _judge(case: Case, reference: Reference) -> tuple[Case, Departures, float]:
    """The whole span, or its last rows if only they stand out: a fault may have just begun."""
    found = measure_span(case, reference)
    strength, last = strength_of(case, found), slice(-_LAST_ROWS, None)
    is_far = (np.abs(found.z[last]) > _FAR) | np.isnan(case.during[last])
    if strength <= 1 and len(case.during) > _LAST_ROWS and is_far.all(axis=0).any():
        ending = replace(case, during=case.during[last], rows=case.rows[last])
        lately = measure_span(ending, reference)
        if lately.extent.max() > _FAR and (late := strength_of(ending, lately) / _SECOND_TRY) > 1:
            return ending, lately, late
    return case, found, strength


def _typical_values(case: Case, found: Departures) -> Floats:
    """(d,) The median of each column's values that are far out."""
    toward = found.z * np.sign(found.level)
    is_far = (toward >= toward.max(axis=0) / 2) & ~np.isnan(case.during)
    ordered = np.sort(np.where(is_far, case.during, np.nan), axis=0)
    return np.asarray(ordered[is_far.sum(axis=0) // 2, np.arange(len(case.names))])


def _describe_columns(
    case: Case, reference: Reference, found: Departures, values: Floats
) -> list[str]:
    clauses = []
    for j, name in enumerate(case.names):
        if abs(found.absence[j]) > max(abs(found.level[j]), 1):
            clauses.append(f"{name} {'stopped' if found.absence[j] > 0 else 'began'} reporting")
        elif np.isnan(values[j] - reference.center[j]):
            clauses.append(f"{name} has too few values to compare")
        else:
            clauses.append(describe_departure(name, values[j], reference.center[j]))
    return clauses


def _describe_component(
    component: Floats, case: Case, found: Departures, described: list[str]
) -> str:
    members = np.flatnonzero(component)
    members = members[np.argsort(-found.size[members], kind="stable")]
    if len(members) == 1:
        return f"{described[members[0]]}."
    where = ""
    if len(case.group_names) < len(case.names):
        groups = [str(case.group_names[g]) for g in dict.fromkeys(case.group[members].tolist())]
        where = f" of {', '.join(groups[:_NAMED_IN_SENTENCE])}"
        if len(groups) > _NAMED_IN_SENTENCE:
            where += f" and {len(groups) - _NAMED_IN_SENTENCE} more"
    return f"{len(members):,} metrics{where} moved together: {described[members[0]]}."
