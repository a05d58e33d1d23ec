"""The stretches of time in which variables had no value, and so nothing could be judged."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.schemas import Labels, Silence
from aca_service.tables import Table

_SHORTEST = 15 * 60_000
# A silence is this many times the third longest gap, of so many on either side of it. So it
# doesn't matter how slowly a variable is sampled, or that this changes.
_LONGER, _RANK, _NEIGHBOURS = 6, 3, 50


class _Gap(NamedTuple):
    start: int
    end: int
    slack: float
    """How far its bounds may be from those of the silence that caused it."""


def silences_of(labels: Labels, rows: Table, first: int, last: int) -> list[Silence]:
    """Those of one entity, in a replay that runs from the time `first` to `last`."""
    times = p.times_of(rows)
    gaps = [
        (gap, name)
        for name, values in zip(rows.variables, rows.values.T, strict=True)
        for gap in _long_gaps(times[~np.isnan(values)], first, last)
    ]
    together: dict[_Gap, set[str]] = {}
    # The most often sampled variable knows best when a silence began and ended.
    for gap, name in sorted(gaps, key=lambda pair: pair[0].slack):
        same = (
            x for x in together if max(abs(x.start - gap.start), abs(x.end - gap.end)) <= gap.slack
        )
        together.setdefault(gap if gap in together else next(same, gap), set()).add(name)
    return [
        Silence(
            labels=labels,
            start=p.as_datetime(gap.start),
            end=None if gap.end == p.FOREVER else p.as_datetime(gap.end),
            variables=[name for name in rows.variables if name in names],
        )
        for gap, names in together.items()
    ]


def _long_gaps(times: NDArray[np.int64], first: int, last: int) -> Iterator[_Gap]:
    if len(times) <= _RANK:
        return
    gaps = np.diff(times)
    # What comes before `first` only shows the pace: a history may end long before.
    lengths = np.append(times[1:], last).clip(max=last) - np.maximum(times, first)
    places = np.flatnonzero(lengths > max(_SHORTEST, _LONGER * gaps.min()))
    windows = sliding_window_view(np.pad(gaps, (_NEIGHBOURS, _NEIGHBOURS + 1)), _NEIGHBOURS)
    sides = np.sort(np.stack([windows[places], windows[places + _NEIGHBOURS + 1]]))
    long = sides[:, :, -_RANK].max(axis=0)
    for k in np.flatnonzero((long > 0) & (lengths[places] > _LONGER * long)).tolist():
        i, slower = places.item(k), sides[sides[:, k, -_RANK].argmax(), k]
        # The more uneven the sampling, the longer a gap that it makes by chance.
        unevenness = long[k] / slower[slower > 0].clip(max=long[k]).mean()
        if lengths[i] > _LONGER * long[k] * np.sqrt(unevenness):
            step = int(np.median(gaps[max(0, i - _NEIGHBOURS) : i] if i else slower[slower > 0]))
            end = times.item(i + 1) if i < len(gaps) and times[i + 1] <= last else p.FOREVER
            yield _Gap(max(times.item(i) + step, first), end, 2 * long.item(k))
