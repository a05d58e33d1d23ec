"""The outlyingness above which a row is an anomaly."""

import numpy as np

from aca_engine.arrays import Floats


def choose_threshold(outlyingness: Floats, rate: float, contaminated: bool) -> float:
    """The value that a share `rate` of fresh clean rows exceeds, from (n,) training values."""
    logs = np.sort(np.log1p(outlyingness))[::-1]
    if contaminated:
        logs = logs[_count_contaminated(logs) :]
    position = rate * (len(logs) + 1) - 1
    if position >= 0:
        value = np.interp(position, np.arange(len(logs)), logs)
    else:
        top = max(2, len(logs) // 50)
        value = logs[0] - np.log(position + 1) * (logs[:top].mean() - logs[min(top, len(logs) - 1)])
    return max(float(np.expm1(min(value, 690.0))) * (1 + 1e-9), 1e-3)


def _count_contaminated(logs: Floats) -> int:
    """How many of the falling log values lie beyond a valley that no single tail explains."""
    size = len(logs)
    spacings = -np.diff(logs) * np.arange(1, size)
    most = int(0.3 * size)
    usual = max(float(spacings[most : 2 * most + 1].mean()), 0.05)
    sums = np.concatenate([[0.0], np.cumsum(spacings[:most])]) / usual
    count = 0
    for width in (1, 4, 16, 64):
        excess = sums[width:] - sums[:-width] if width < len(sums) else sums[:0]
        if len(excess) and excess.max() > 3 * width + 10:
            start = int(excess.argmax())
            count = max(count, start + int(spacings[start : start + width].argmax()) + 1)
    return count
