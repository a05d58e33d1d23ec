"""Whether a span stands out: its top group's score against those of spans of the normal rows."""

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.origins.case import Case
from aca_engine.origins.departures import (
    MOVED,
    Departures,
    absences_in,
    group_scores,
    lasting,
    reference_of,
    runs_in,
    standardized,
)

_FOLDS, _MOST_WINDOWS = 5, 100
_QUANTILE = 0.9
_ENOUGH_ROWS, _OVER_MEDIAN = 60, 2.5  # To tell an earlier fault from a spike.
# A span must pass that quantile by a margin. That grows where normal rows are few, and where the
# span is long beside them, since metrics drift.
_MARGIN, _STEADY_MARGIN, _FEW_ROWS, _DRIFT = 0.1, 0.4, 25, 1.0
_OFTEN, _USUAL_EXTENT = 0.2, 2.0
_STEADY_SHARE, _STEADY_ROWS, _LAPSES = 0.4, 3, 0.15


def strength_of(case: Case, found: Departures) -> float:
    """The change, over the most that chance explains."""
    n, m = len(case.normal), len(case.during)
    length = min(m, n // 3)
    starts = np.linspace(0, n - length, min(n // length, _MOST_WINDOWS)).astype(int)
    z, absences = (each[starts[:, None] + np.arange(length)] for each in _held_out(case))
    usual, gappy = np.maximum(*lasting(z)), np.isnan(case.normal).any(axis=0)
    usual[:, gappy] = np.maximum(usual[:, gappy], np.maximum(*lasting(absences[:, :, gappy])))
    if n >= _ENOUGH_ROWS:
        calm = ~_earlier_fault(group_scores(usual, case.group).max(axis=1))
        usual, z = usual[calm], z[calm]
    extents = np.vstack([found.extent, usual])
    trials = [(_top_scores(extents, case), _MARGIN)]
    if m >= _STEADY_ROWS:  # Spikes raise the bar, but a change that never lets up is no spike.
        held = np.vstack([_steady(found.z[None]), _steady(np.nan_to_num(z))])
        trials.append((_top_scores(held, case), _STEADY_MARGIN))
    if case.symptom is not None:  # One column, named beforehand, needs less to stand out.
        trials.append((np.log1p(extents[:, case.symptom]), _STEADY_MARGIN))
    doubt = _FEW_ROWS / n + _DRIFT * min(m / n, 1)
    return max(_over_chance(scores, margin + doubt) for scores, margin in trials)


def _earlier_fault(scores: Floats) -> Flags:
    """Which normal spans score far over the median one, if they form one stretch that ended."""
    high: Flags = scores > np.quantile(scores, 0.5, method="lower") + _OVER_MEDIAN
    places = np.flatnonzero(high)
    return high & (len(places) > 0 and np.ptp(places) < len(places) and not high[-1])


def _over_chance(scores: Floats, margin: float) -> float:
    """The first of the scores is the span's."""
    reach = np.quantile(scores[1:], _QUANTILE)
    return float(scores[0] / max(reach + margin, np.log1p(MOVED)))


def _top_scores(extents: Floats, case: Case) -> Floats:
    """(k,) The top group's score in each of (k, d) extents: the span's, then the normal spans'.

    A kind that often jumps, in whichever group, is scaled down, lest it raise the bar for all.
    No span has a say in its own scale.
    """
    order = np.argsort(case.kind, kind="stable")
    firsts = np.searchsorted(case.kind[order], np.arange(len(case.kind_names)))
    peaks = np.maximum.reduceat(extents[:, order], firsts, axis=1)
    ordered, place = np.sort(peaks[1:], axis=0)[::-1], int(_OFTEN * (len(peaks) - 1))
    often = np.where(peaks >= ordered[place], ordered[place + 1], ordered[place])
    often[0] = ordered[place]
    scales = np.maximum(often / _USUAL_EXTENT, 1)[:, case.kind]
    return np.asarray(group_scores(extents / scales, case.group).max(axis=1))


def _steady(z: Floats) -> Floats:
    """(k, d) How far each column stays out in nearly every row of a run of (k, m, d) departures."""
    length = max(_STEADY_ROWS, round(_STEADY_SHARE * z.shape[1]))
    runs, lapses = np.sort(runs_in(z, length), axis=2), int(_LAPSES * (length - 1))
    held = np.maximum(runs[:, :, lapses], -runs[:, :, -1 - lapses])
    return np.asarray(held.max(axis=1, initial=0.0))


def _held_out(case: Case) -> tuple[Floats, Floats]:
    """The normal rows' (n, d) departures and absences, each judged by the other rows."""
    rows = case.normal
    z, absences = np.empty((2, *rows.shape))
    for fold in np.array_split(np.arange(len(rows)), _FOLDS):
        reference = reference_of(np.delete(rows, fold, axis=0), case)
        z[fold] = standardized(rows[fold], reference)
        absences[fold] = absences_in(rows[fold], reference, case)
    return z, absences
