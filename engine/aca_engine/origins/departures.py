"""How far each column is from normal in a span."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.origins.case import Case

MOVED = 3.0
"""In spreads. A column that stays this far out has moved."""

# A part of the normal rows with this many times the typical part's variance holds an earlier fault.
# Lesser spikes do widen the spread: metrics that have spiked will do so again.
_PARTS, _WILD = 5, 100.0
_FEW_VALUES = 5  # A spread from k values is widened by this over k.
_LEAST_VALUES = 3
# Shares of the level under which a change never matters. 2% of availability would be an outage.
_LEAST_SPREAD, _LEAST_SPREAD_IF_BETTER_HIGH = 0.02, 0.002
_SHORT_HISTORY = 30  # Rows. So few can't show a slow drift, and the least spread doubles.
_FARTHEST = 1e9
_HARMLESS_WAY = 0.3  # The weight of a fall: most follow from a fault elsewhere, as traffic does.
_ROUTINE = 0.5  # So a change as large as the routine one is under two spreads.
# A regular series that stops, or a new one, is 1 over this many spreads out.
_GAP_SPREAD = 0.1
# Its weight where a new pod takes over, where others like it go on, and where its group stops.
_REPLACED, _ONE_OF_SEVERAL, _ALL_SILENT = 0.1, 0.5, 5.0
_RECENT_ROWS = 30
_MOST_RUNS = 7
_LEAST_CALMNESS = 0.05
_BRIEF = 0.5  # The weight of a departure that a running median passes over.
_TOP_WEIGHTS = np.array([1.0, 0.5, 0.25])


@dataclass(frozen=True)
class Reference:
    """Each column's (d,) median, spread and share of gaps. The first two are NaN if unknown.

    `calmness` is the spread over what it would be with the wild parts of the rows left in.
    """

    center: Floats
    spread: Floats
    gaps: Floats
    calmness: Floats


@dataclass(frozen=True)
class Departures:
    """A span against a reference.

    Attributes
    ----------
    z : (m, d) Each cell's departure in spreads, and 0 for a gap.
    level : (d,) The greatest lasting departure, with its sign.
    absence : (d,) Likewise for a series that stops (positive) or begins (negative).
    size : (d,) What it is ranked by. Brief moves, and those in the harmless direction, count less.
    """

    z: Floats
    level: Floats
    absence: Floats
    size: Floats

    @property
    def extent(self) -> Floats:
        """(d,) The greater of the two, whichever way the column moved."""
        return np.maximum(np.abs(self.level), np.abs(self.absence))


def reference_of(rows: Floats, case: Case) -> Reference:
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])
    count = (~np.isnan(rows)).sum(axis=0)
    last = np.maximum(count - 1, 0)
    center = (ordered[last // 2, columns] + ordered[(last + 1) // 2, columns]) / 2
    least = np.where(case.better_high, _LEAST_SPREAD_IF_BETTER_HIGH, _LEAST_SPREAD) * center
    deviations = _deviations(rows - center, least) * (1 + _FEW_VALUES / (last + 1))
    spread, whole = np.hypot(deviations, least * (1 + _SHORT_HISTORY / len(rows)))
    calmness = np.divide(spread, whole, out=np.ones(len(whole)), where=whole > 0)
    known = count >= _LEAST_VALUES
    center[~known] = spread[~known] = np.nan
    # A new pod is compared with its service's older ones.
    for family in np.intersect1d(case.family[~known], case.family[known]):
        older, new = (case.family == family) & known, (case.family == family) & ~known
        center[new] = np.median(center[older])
        spread[new] = np.hypot(np.median(spread[older]), center[older].std())
    return Reference(center, spread, 1 - count / len(rows), calmness)


def _deviations(offsets: Floats, least: Floats) -> Floats:
    """(2, d) The root mean squares of (n, d) offsets, without the wild parts and with them."""
    gaps = np.isnan(offsets)
    offsets[gaps] = 0.0
    counts = np.array([len(part) - part.sum(axis=0) for part in np.array_split(gaps, _PARTS)])
    sums = np.array([np.einsum("ij,ij->j", part, part) for part in np.array_split(offsets, _PARTS)])
    variances = sums / np.maximum(counts, 1)
    typical = np.median(np.where(counts > 0, variances, variances.max(axis=0)), axis=0) + least**2
    # Where only the spikes vary, as in a count of errors, they are all there is to go by.
    kept = (variances <= _WILD * typical) | (typical == 0)
    used = np.array([kept, np.ones_like(kept)])
    return np.asarray(np.sqrt((sums * used).sum(axis=1) / np.maximum((counts * used).sum(1), 1)))


def standardized(rows: Floats, reference: Reference, routine: Floats | None = None) -> Floats:
    """(m, d) departures in spreads. Those that (r, d) `routine` rows share count for less."""
    offsets, spread = rows - reference.center, reference.spread
    if (is_zero := spread == 0).any():  # A column of zeros has no level but the new one.
        peak = np.fmax.reduce(np.abs(offsets), axis=0)
        spread = np.where(is_zero, _LEAST_SPREAD * peak, spread)
    if routine is not None:
        usual = np.vstack([routine - reference.center, np.zeros(len(spread))])
        highest: Floats = np.nanmax(usual, axis=0)
        reach = np.where(offsets > 0, highest, np.nanmin(usual, axis=0))
        # Yesterday's noise is no routine, and a small routine doesn't explain a large change.
        reach = np.where(np.abs(reach) > MOVED * spread, reach, 0.0)
        explained = np.abs(reach) / np.maximum(np.abs(offsets), np.abs(reach) + 1e-300)
        spread = np.hypot(spread, _ROUTINE * reach * explained**2)
    with np.errstate(all="ignore"):
        return np.asarray(np.clip(offsets / spread, -_FARTHEST, _FARTHEST))


def lasting(z: Floats) -> tuple[Floats, Floats]:
    """The greatest lasting rise and fall (k, d) in (k, m, d) departures with gaps.

    Lasting means for a third of the span. Shorter runs count in proportion to their length.
    Averaging on a logarithmic scale keeps one wild row from passing for a run.
    """
    known = ~np.isnan(z)
    start = ((0, 0), (1, 0), (0, 0))
    sums = np.pad(np.arcsinh(np.where(known, z, 0.0)).cumsum(axis=1), start)
    counts = np.pad(known.cumsum(axis=1, dtype=np.int32), start)
    full = length = min(z.shape[1], max(2, round(z.shape[1] / 3)))
    rise = fall = np.zeros((len(z), z.shape[2]))
    while True:
        seen = np.maximum(counts[:, length:] - counts[:, :-length], min(length, 2))
        means = (sums[:, length:] - sums[:, :-length]) / seen
        rise = np.maximum(rise, np.sinh(means.max(axis=1)) * length / full)
        fall = np.maximum(fall, -np.sinh(means.min(axis=1)) * length / full)
        if length <= 3:
            return rise, fall
        length = max(length // 4, 3)


def runs_in(z: Floats, length: int) -> Floats:
    """(..., r, length, d) Evenly spaced runs of the rows of (..., m, d) departures."""
    starts = np.unique(np.linspace(0, z.shape[-2] - length, _MOST_RUNS).astype(int))
    return z[..., starts[:, None] + np.arange(length), :]


def _running_medians(z: Floats) -> Floats:
    """(r, d) Over a third of the span. A run of gaps counts as normal."""
    runs = np.sort(runs_in(z, max(len(z) // 3, 1)), axis=1)
    count = (~np.isnan(runs)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(runs, np.hstack([np.maximum(count - 1, 0), count]) // 2, axis=1)
    return np.asarray(np.nan_to_num(middle.mean(axis=1)))


def absences_in(rows: Floats, reference: Reference, case: Case) -> Floats:
    """(m, d) How unusual each gap is, and, below zero, each value."""
    usual = reference.gaps
    absent: Flags = np.isnan(rows)
    z = (absent - usual) / np.sqrt(usual * (1 - usual) + _GAP_SPREAD**2)
    goes_on = (usual < 1) & ~absent[-1]
    in_family, in_group = (np.bincount(of, goes_on)[of] > 0 for of in (case.family, case.group))
    is_replaced = np.bincount(case.family, (usual == 1) & ~absent[-1])[case.family] > 0
    stopping = np.select(
        [is_replaced, in_family, in_group], [_REPLACED, _ONE_OF_SEVERAL, 1.0], _ALL_SILENT
    )
    starting = np.where((usual == 1) & ~np.isnan(reference.center), _REPLACED, 1.0)
    return np.asarray(z * np.where(z > 0, stopping, starting))


def measure_span(case: Case, reference: Reference) -> Departures:
    z = standardized(case.during, reference, case.routine)
    (rise,), (fall,) = lasting(z[None])
    harm, relief = np.where(case.better_high, [fall, rise], [rise, fall])
    is_harm = harm >= _HARMLESS_WAY * relief
    level = np.where(is_harm, harm, -relief) * np.where(case.better_high, -1, 1)
    (stops,), (starts,) = lasting(absences_in(case.during, reference, case)[None])
    # A series that came or went well before the span is no news.
    recent = np.isnan(case.normal[-min(_RECENT_ROWS, len(case.normal) // 3) :])
    stops, starts = stops * ~recent.all(axis=0), starts * recent.any(axis=0)
    absence = np.where(stops >= starts, stops, -starts)
    medians = _running_medians(z) * np.where(case.better_high, -1, 1)
    harm = np.maximum(medians.max(axis=0), _BRIEF * harm)
    relief = np.maximum(-medians.min(axis=0), _BRIEF * relief)
    moves = np.maximum(harm, _HARMLESS_WAY * relief)
    if case.symptom is None:  # With size alone to go by, a column that was once wild counts less.
        tamed = moves * np.maximum(reference.calmness, _LEAST_CALMNESS)
        # But one that has clearly moved still outranks those that haven't.
        is_clear = np.maximum(rise, fall) > 2 * MOVED
        moves = np.maximum(tamed, np.minimum(moves, MOVED) * is_clear)
    # Series also stop for want of traffic, so only a silent group counts in full.
    gone = np.abs(absence) * np.where(absence > 1 / _GAP_SPREAD, 1.0, _HARMLESS_WAY)
    size = np.maximum(moves, gone)
    return Departures(np.nan_to_num(z), level, absence, size)


def group_scores(sizes: Floats, group: Integers) -> Floats:
    """(..., g) The weighted logarithms of each group's top three of (..., d) sizes."""
    apart = 64.0 * group  # More than any logarithm, so that one sort orders every group.
    ordered = np.sort(np.log1p(sizes) + apart, axis=-1) - np.sort(apart)
    counts = np.bincount(group)
    ends = counts.cumsum() - 1
    places = np.arange(len(_TOP_WEIGHTS))[:, None]
    tops = ordered[..., np.maximum(ends - places, 0)] * (places < counts)
    return np.asarray(_TOP_WEIGHTS @ tops)
