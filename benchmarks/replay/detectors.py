"""The detectors under test. Each judges a row from earlier rows alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from river.anomaly import HalfSpaceTrees

from aca_engine import StreamingACA
from aca_engine.arrays import Floats
from benchmarks.replay.measures import Replayed, Series, first_rows


def streaming(series: Series, false_alerts_per_week: float = 1.0) -> Replayed:
    rows, times, split = series.rows, series.times, series.split
    stream = StreamingACA(false_alerts_per_week).fit(rows[:split], times[:split])
    result = stream.update(rows[split:], times[split:])
    return Replayed(result.score, result.alerting, result.paged, result.summary)


def local_change(series: Series) -> Replayed:
    """The baseline: each metric less its median of the last 15 minutes, scaled daily."""
    rows, per_day = np.nan_to_num(series.rows), round(1440 / series.minutes)
    window = max(round(15 / series.minutes), 5)
    padded = np.vstack([np.repeat(rows[:1], window, axis=0), rows[:-1]])
    changes = rows - np.median(sliding_window_view(padded, window, axis=0), axis=2)
    days = []
    for start in range(series.split, len(rows), per_day):
        first = max(start - 14 * per_day, 0)
        low, middle, high = np.quantile(changes[first:start], [0.005, 0.5, 0.995], axis=0)
        offsets = changes[first : start + per_day] - middle
        scales = np.where(offsets > 0, high - middle, middle - low)
        scales += 0.02 * rows[first:start].std(axis=0) + 1e-9
        sizes = np.linalg.norm(np.log1p(np.abs(offsets) / scales), axis=1)
        usual, top = np.quantile(sizes[: start - first], [0.5, 0.995])
        days.append((sizes[start - first :] - usual) / (1.7 * (top - usual) + 1e-9))
    return _above(series, np.concatenate(days), 1.0)


def half_space_trees(series: Series) -> Replayed:
    """River's, with its defaults, on values that the history's range scales to 0 to 1."""
    rows, trees = np.nan_to_num(series.rows), HalfSpaceTrees(seed=0)
    history = rows[: series.split]
    rows = ((rows - history.min(axis=0)) / (np.ptp(history, axis=0) + 1e-9)).clip(0, 1)
    for row in rows[: series.split].tolist():
        trees.learn_one(dict(enumerate(row)))
    scores = []
    for row in rows[series.split :].tolist():
        point = dict(enumerate(row))
        scores.append(trees.score_one(point))
        trees.learn_one(point)
    return _above(series, np.array(scores), 0.99)


def _above(series: Series, score: Floats, threshold: float) -> Replayed:
    return Replayed(score, score > threshold, first_rows(series, score > threshold))
