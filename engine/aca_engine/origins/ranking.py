"""The groups in order, the likeliest origin first, and the reasons for each one's place."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers, unit
from aca_engine.origins.case import Case
from aca_engine.origins.departures import MOVED, Departures, group_scores

_LATE = 0.2  # What a group loses by changing a whole span after the first.
_SAME_TIME = 2  # Rows. Metrics are sampled and averaged over different windows.
_SHARPNESS = 4  # In an incident much correlates, so only near-perfect likeness tells.
# Every link of a chain is this like the symptom. With no calls to follow, size tells them apart.
_AS_LIKE = 0.985
_OTHER_KINDS = 0.15
_OWN_GROUP = 0.5  # The symptom's group is like it of necessity.
_SIZE_BESIDE_LIKENESS = 0.05
_NOT_CALLED = 0.5  # Calls may be missing from the list, and neighbours share hosts.
_PASSED_ON = 0.25  # A caller loses this share of its most changed callee's score.
_OWN_WAIT, _CALLERS_WAIT = 0.3, 0.5  # Client latency says more of the callee than of the caller.
_ALIKE = 0.7
_MOST_COLUMNS = 5


@dataclass(frozen=True)
class Origin:
    """A group, as a possible origin.

    Attributes
    ----------
    group : Its name.
    score : Its evidence, as a share of the first group's. It is not a probability.
    columns : Its most changed column, and up to four more that moved.
    onset : The row of the span in which its change began, or None if it hardly changed.
    reasons : A sentence for each of "size", "timing", "likeness" and "calls" that applies.
    path : The calls that lead to it from the symptom's group, both included, if any do.
    """

    group: Any
    score: float
    columns: list[int]
    onset: int | None
    reasons: dict[str, str]
    path: list[Any]


def rank(case: Case, found: Departures, sentences: list[str]) -> list[Origin]:
    """Every group. `sentences` describe the columns."""
    by_waits = len(case.calls) > 0 and case.symptom is None
    own = np.where(case.of_calls_made & by_waits, _OWN_WAIT, 1.0)
    sizes = group_scores(found.size * own, case.group)
    columns = _leading_columns(found.size, case.group)
    onsets = _onsets(case, found)[[each[0] for each in columns]]
    moved = np.array([found.extent[each[0]] >= MOVED for each in columns])
    rivals = moved & (sizes >= sizes.max() / 2)
    first = onsets[rivals].min(initial=len(found.z))
    delay = np.maximum(onsets - first - _SAME_TIME, 0)
    scores = sizes * (1 - _LATE * delay / len(found.z))
    reasons = [{"size": f"{sentences[each[0]]}."} for each in columns]
    if delay[rivals].any():
        leaders = rivals & (delay == 0)
        lead = "It changed first." if leaders.sum() == 1 else "It was among the first to change."
        for g in np.flatnonzero(rivals).tolist():
            reasons[g]["timing"] = lead if leaders[g] else "Others changed before it."

    paths: dict[int, list[int]] = {}
    if case.symptom is not None:
        likeness = _likeness(case, found.z, case.symptom)
        scores = _by_likeness(case, found, likeness, scores, case.symptom)
        for g, each in enumerate(columns):
            alike = [j for j in each if likeness[j] >= _ALIKE and found.extent[j] >= MOVED]
            if alike := [j for j in alike if j != case.symptom]:
                j = max(alike, key=likeness.__getitem__)
                reasons[g]["likeness"] = (
                    f"{case.names[j]} moved with the symptom (correlation {likeness[j]:.2f})."
                )
        paths = _paths_from(int(case.group[case.symptom]), case.calls)
    if len(case.calls):
        scores = _by_calls(case, scores, moved, paths, reasons)
    if by_waits:
        scores += _CALLERS_WAIT * _waits_of_callers(case, found, reasons)

    scores = scores / (scores.max() or 1.0)
    return [
        Origin(
            group=case.group_names[g],
            score=float(scores[g]),
            columns=[j for j in columns[g] if j == columns[g][0] or found.extent[j] >= MOVED],
            onset=int(case.rows[onsets[g]]) if moved[g] else None,
            reasons=reasons[g],
            path=[case.group_names[each] for each in paths.get(g, [])],
        )
        for g in np.lexsort((-sizes, -scores)).tolist()
    ]


def _leading_columns(size: Floats, group: Integers) -> list[list[int]]:
    parts = np.split(np.lexsort((-size, group)), np.bincount(group).cumsum()[:-1])
    return [part[:_MOST_COLUMNS].tolist() for part in parts]


def _onsets(case: Case, found: Departures) -> Integers:
    """(d,) The row at which each column's strongest run of abnormal rows begins."""
    by_gaps = np.abs(found.absence) > np.abs(found.level)
    excess = np.arcsinh(found.z * np.sign(found.level)) - np.arcsinh(MOVED)
    excess = np.where(np.isnan(case.during), -0.1, excess)
    excess = np.where(by_gaps, (np.isnan(case.during) - 0.5) * np.sign(found.absence), excess)
    sums = np.pad(excess.cumsum(axis=0), ((1, 0), (0, 0)))
    ends = (sums - np.minimum.accumulate(sums)).argmax(axis=0)
    return np.asarray(np.where(np.arange(len(sums))[:, None] < ends, sums, np.inf).argmin(axis=0))


def _likeness(case: Case, z: Floats, symptom: int) -> Floats:
    """(d,) Correlations with the symptom. Columns of its kind must move its way.

    Some normal rows are put first, or a steady shift would correlate with nothing. In a long span
    a column may lead the symptom, as causes do.
    """
    before = max(2, len(z) // 3)
    # A new pod has no values at first. As zeros, they would pass for a late change.
    first = (~np.isnan(case.during)).argmax(axis=0)
    is_unborn = (np.arange(len(z))[:, None] < first) & np.isnan(case.normal).all(axis=0)
    z = np.where(is_unborn, z[first, np.arange(z.shape[1])], z)
    courses = np.pad(z, ((before, 0), (0, 0))).T
    best = np.zeros(len(courses))
    for lead in {len(z) * share // 100 for share in (0, 4, 8, 12, 16)}:
        early, late = courses[:, : courses.shape[1] - lead], courses[symptom, lead:]
        alike = unit(early - early.mean(axis=1, keepdims=True)) @ unit(late - late.mean())
        best = np.maximum(best, np.where(_of_kind(case, symptom), alike, np.abs(alike)))
    return best


def _of_kind(case: Case, symptom: int) -> Flags:
    """(d,) Which columns measure what the symptom does. If no other is known to, all may."""
    same: Flags = case.kind == case.kind[symptom]
    return same if same.sum() > 1 else np.ones_like(same)


def _by_likeness(
    case: Case, found: Departures, likeness: Floats, sizes: Floats, symptom: int
) -> Floats:
    if not len(case.calls):
        likeness = np.minimum(likeness, _AS_LIKE)
    evidence = likeness**_SHARPNESS * np.minimum(found.extent / MOVED, 1)
    same, own = _of_kind(case, symptom), case.group[symptom]
    # A pod that was replaced has no course to compare.
    weights = np.log1p(np.minimum(found.size, np.abs(found.level))) * same
    scores = np.bincount(case.group, weights * evidence) / (np.bincount(case.group, weights) + 1e-9)
    scores[own] *= _OWN_GROUP
    others = np.zeros(len(scores))
    np.maximum.at(others, case.group, evidence * ~same * np.log1p(found.size))
    scores += _OTHER_KINDS * others / (np.log1p(found.size.max()) or 1.0)
    # A symptom that barely moved says little, and size must then decide.
    trust = min(found.extent[symptom] / MOVED, 1) ** 2
    return np.asarray(trust * scores + _SIZE_BESIDE_LIKENESS * sizes / (sizes.max() or 1.0))


def _paths_from(start: int, calls: Integers) -> dict[int, list[int]]:
    """A shortest path to each group that `start` calls, directly or not."""
    paths, waiting = {start: [start]}, [start]
    for caller in waiting:
        for callee in calls[calls[:, 0] == caller, 1].tolist():
            if callee not in paths:
                paths[callee] = [*paths[caller], callee]
                waiting.append(callee)
    return paths


def _by_calls(
    case: Case,
    scores: Floats,
    moved: Flags,
    paths: dict[int, list[int]],
    reasons: list[dict[str, str]],
) -> Floats:
    """Blame flows down the calls: a caller suffers from what is wrong with its callee."""
    names, scores = case.group_names, scores.copy()
    if paths and (case.calls == next(iter(paths))).any():
        for g, told in enumerate(reasons):
            if g not in paths:
                scores[g] *= _NOT_CALLED
                told["calls"] = "The symptom's service doesn't call it."
            elif len(paths[g]) > 1:
                told["calls"] = "The symptom's service depends on it."
    lost = np.zeros(len(scores))
    for caller in np.unique(case.calls[:, 0]):
        callees = case.calls[case.calls[:, 0] == caller, 1]
        callee = callees[scores[callees].argmax()]
        lost[caller] = _PASSED_ON * min(scores[caller], scores[callee])
        if moved[caller] and moved[callee]:
            reasons[callee].setdefault("calls", f"{names[caller]} calls it, and changed too.")
        if moved[callee] and scores[callee] >= scores[caller] / 2:
            reasons[caller]["calls"] = f"It calls {names[callee]}, whose change may explain it."
    return scores - lost


def _waits_of_callers(case: Case, found: Departures, reasons: list[dict[str, str]]) -> Floats:
    """(g,) A slow network shows in the callers alone, and then in all of them."""
    waits = group_scores(found.size * case.of_calls_made, case.group)
    waits[waits < 2 * np.log1p(MOVED)] = 0.0
    callers, callees = case.calls.T
    for caller, callee in case.calls[waits[callers] > 0]:
        reasons[callee]["calls"] = f"{case.group_names[caller]} calls it, and its calls changed."
    total, count = (np.bincount(callees, each, len(waits)) for each in (waits[callers], None))
    return np.asarray(total / np.maximum(count, 1))
