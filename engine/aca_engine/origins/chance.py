"""Whether a span stands out: its top group's score against those of spans of the normal rows."""

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.origins.case import Case
from aca_engine.origins.departures import (
    MOVED,
    Departures,
    absences_in,
    group_scores,
    lasting,
    reference_of,
    standardized,
)

_FOLDS, _MOST_WINDOWS = 5, 200
# A span must pass this quantile by a margin. That grows where normal rows are few, and where the
# span is long beside them, since metrics drift.
_QUANTILE = 0.9
_MARGIN, _FEW_ROWS, _DRIFT = 1.05, 10, 1.5
# With enough normal rows, a span among them is taken for an earlier fault if its score is this far
# over the median, or this many times the next.
_ENOUGH_ROWS, _OVER_MEDIAN, _TIMES_THE_NEXT = 60, 5.0, 1.5
_ENOUGH_WINDOWS, _COLUMN_QUANTILE = 100, 0.98
_MARGIN_IF_TAMED = 1.13  # For the columns that have yet to show that they jump.
_SHORT_HISTORY, _STEADY_ROWS, _MOST_RUNS = 120, 4, 16
_STEADY_TIMES, _STEADY_MARGIN, _LEAST_STEADY = 1.25, 1.5, 2.2


def strength_of(case: Case, found: Departures) -> float:
    """The change, over the most that chance explains."""
    z, absences = _held_out(case)
    extents = np.vstack([found.extent, _extents_by_chance(case, z, absences)])
    margin = 1.0
    if len(extents) > _ENOUGH_WINDOWS:  # A column that often jumps mustn't raise the bar for all.
        margin = _MARGIN_IF_TAMED
        extents /= np.maximum(np.quantile(extents[1:], _COLUMN_QUANTILE, axis=0) / MOVED, 1)
    scores = [group_scores(extents, case.group).max(axis=1)]
    if case.symptom is not None:  # One column, named beforehand, needs less to stand out.
        scores.append(np.log1p(extents[:, case.symptom]))
    strength = max(float(each[0]) / _bar(each[1:], case) for each in scores) / margin
    if len(z) < _SHORT_HISTORY and len(found.z) >= _STEADY_ROWS:
        # Spikes make the bar of a short history high, but a change that never lets up is no spike.
        held = _steady_score(found.z, max(_STEADY_ROWS, len(found.z) // 2), case)
        usual = _steady_score(np.nan_to_num(z), _STEADY_ROWS - 1, case)
        strength = max(strength, held / max(_STEADY_TIMES * usual + _STEADY_MARGIN, _LEAST_STEADY))
    return strength


def _steady_score(z: Floats, length: int, case: Case) -> float:
    """The top group's score, by how far its own columns stay out in every one of `length` rows."""
    starts = np.unique(np.linspace(0, len(z) - length, _MOST_RUNS).astype(int))
    runs = (z[start : start + length] for start in starts)
    held = np.max([np.maximum(run.min(axis=0), -run.max(axis=0)) for run in runs], axis=0)
    return float(group_scores(np.maximum(held, 0) * ~case.of_calls_made, case.group).max())


def _bar(usual: Floats, case: Case) -> float:
    n, reach = len(case.normal), np.quantile(usual, _QUANTILE)
    if n >= _ENOUGH_ROWS:
        reach = min(reach, np.median(usual) + _OVER_MEDIAN, _TIMES_THE_NEXT * np.sort(usual)[-2])
    bar = (_MARGIN + _FEW_ROWS / n) * reach + _DRIFT * min(len(case.during) / n, 1)
    return float(max(bar, np.log1p(MOVED)))


def _held_out(case: Case) -> tuple[Floats, Floats]:
    """The normal rows' (n, d) departures and absences, each judged by the other rows."""
    rows = case.normal
    z, absences = np.empty((2, *rows.shape))
    for fold in np.array_split(np.arange(len(rows)), _FOLDS):
        reference = reference_of(np.delete(rows, fold, axis=0), case)
        z[fold] = standardized(rows[fold], reference)
        absences[fold] = absences_in(rows[fold], reference, case)
    return z, absences


def _extents_by_chance(case: Case, z: Floats, absences: Floats) -> Floats:
    """(k, d) Each column's extent in k spans of the normal rows."""
    rows = case.normal
    length = min(len(case.during), len(rows) // 3)
    count = min(len(rows) // length, _MOST_WINDOWS)
    windows = np.linspace(0, len(rows) - length, count).astype(int)[:, None] + np.arange(length)
    extents = np.maximum(*lasting(z[windows]))
    gappy = np.isnan(rows).any(axis=0)
    gaps = np.maximum(*lasting(absences[:, gappy][windows]))
    extents[:, gappy] = np.maximum(extents[:, gappy], gaps)
    return extents
