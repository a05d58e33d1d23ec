"""Which rows to investigate. Alerts fire late, so the change is followed back to where it began."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from aca_engine import MIN_NORMAL_ROWS, Investigation, investigate
from aca_service.analysis.investigation.metrics import EPOCH, Metrics

MINUTE = 60_000
_HOUR, _DAY = 60 * MINUTE, 1440 * MINUTE
# Each is a duration, and the fewest rows that stand for it where rows are far apart.
_RECENT = (10 * MINUTE, 5)
_LOOKS_BACK = ((_HOUR, 30), (6 * _HOUR, 180))
_NORMAL = (4 * _HOUR, 120)
_MOST_NORMAL_ROWS = 3000
_JITTER = 15 * MINUTE  # Of a daily job's start.
_CLEARLY = 1.5  # A strength. Looking further back gives chance another try, so it takes more.
_RIVALS, _RIVAL_SCORE = 3, 0.5
ABNORMAL = 3.0
"""In spreads."""
AFTER_ALERT = 5 * MINUTE


def milliseconds(time: datetime) -> int:
    return (time - EPOCH) // timedelta(milliseconds=1)


@dataclass(frozen=True)
class Window:
    """The times whose rows are worth reading for a question, in milliseconds."""

    start: int | None
    at: int
    end: int

    @classmethod
    def of(
        cls, start: datetime | None, at: datetime | None, end: datetime | None, latest: int
    ) -> Self:
        """`latest` is the time of the newest row that there can be."""
        given = at or end
        alert = min(milliseconds(given), latest) if given else latest
        last = min(milliseconds(end) if end else alert + AFTER_ALERT, latest)
        return cls(min(milliseconds(start), alert) if start else None, alert, last)

    def history_from(self, step: int) -> int:
        look_back, normal = (max(time, rows * step) for time, rows in (_LOOKS_BACK[-1], _NORMAL))
        return (self.at - look_back if self.start is None else self.start) - normal

    def stretches(self, step: int, most_rows: int) -> list[tuple[int, int]]:
        """The first and last time of each, oldest first: yesterday's, if it is apart, and today's.

        A history that is cut short goes without yesterday, whose rows would pass for its own.
        """
        first = self.history_from(step)
        if first < (earliest := self.end - most_rows * step):
            return [(earliest, self.end)]
        began = self.at - _LOOKS_BACK[0][0] if self.start is None else self.start
        before, after = began - _DAY - _JITTER, self.end - _DAY + _JITTER
        if after + 2 * step >= first:
            return [(min(before, first), self.end)]
        return [(before, after), (first, self.end)]


@dataclass(frozen=True)
class Span:
    """The rows from `start` up to `end`, and what they show against those from `normal` on."""

    normal: int
    start: int
    end: int
    has_yesterday: bool
    found: Investigation


@dataclass(frozen=True)
class Inquiry:
    metrics: Metrics
    symptom: int | None
    calls: list[tuple[str, str]]
    discounts_yesterday: bool = True

    def span(self, start: int, end: int, normal_end: int | None = None) -> Span:
        metrics, normal_end = self.metrics, normal_end or start
        normal = max(normal_end - min(metrics.rows_in(*_NORMAL), _MOST_NORMAL_ROWS), 0)
        first, last = metrics.times[[start, end - 1]] - _DAY
        margin = max(_JITTER, metrics.step)
        until = min(metrics.row_at(last + margin + 1), normal_end) * self.discounts_yesterday
        yesterday = metrics.values[metrics.row_at(first - margin) : until]
        found = investigate(
            metrics.values[normal:normal_end],
            metrics.values[start:end],
            metrics.groups,
            metrics.kinds,
            self.symptom,
            self.calls,
            routine=yesterday if len(yesterday) else None,
            variables=metrics.spoken,
        )
        return Span(normal, start, end, len(yesterday) > 0, found)

    def span_around(self, alert: int, end: int) -> Span:
        """The span of the change that the rows show at row `alert`."""
        n_recent = min(self.metrics.rows_in(*_RECENT), max(alert // 6, 2))
        recent = max(alert + 1 - n_recent, MIN_NORMAL_ROWS)
        best: Span | None = None
        for earliest in self._earliest_starts(alert, recent):
            # The change may have begun anywhere since `earliest`, so those rows aren't normal.
            sign = self.span(recent, end, normal_end=earliest)
            if best and sign.found.strength < max(_CLEARLY, best.found.strength):
                continue
            start = self._onset(sign, earliest)
            span = self.span(start, end)
            # Metrics drift over hours. Without a symptom, only an abrupt change is news.
            if best and self.symptom is None:
                first_rows = self.span(start, min(start + n_recent, end))
                if first_rows.found.strength < _CLEARLY:
                    continue
            if not best or span.found.strength > max(_CLEARLY, best.found.strength):
                best = span
            if best.found.strength > _CLEARLY and best.start > earliest:
                break
        assert best is not None
        return best

    def _earliest_starts(self, alert: int, recent: int) -> list[int]:
        """Ever further back. The first leaves a third of a short table as normal."""
        near, far = (alert - self.metrics.rows_in(*each) for each in _LOOKS_BACK)
        starts = (max(near, alert // 3), max(far, alert // 3 if far < 0 else 0), far)
        return sorted({min(max(row, MIN_NORMAL_ROWS), recent) for row in starts}, reverse=True)

    def _onset(self, sign: Span, earliest: int) -> int:
        origins = sign.found.origins[:_RIVALS]
        columns = [each.columns[0] for each in origins if each.score >= _RIVAL_SCORE]
        columns += [] if self.symptom is None else [self.symptom]
        onsets = [self._column_onset(j, sign, earliest) for j in columns]
        known = [row for row in onsets if row is not None]
        # A lesser series that was abnormal all along is adrift, and says nothing of the time.
        return min(known[:1] + [row for row in known if row > earliest], default=sign.start)

    def _column_onset(self, j: int, sign: Span, earliest: int) -> int | None:
        """The start of the longest run of mostly abnormal rows that reaches the recent ones."""
        values, recent = self.metrics.values[earliest : sign.end, j], sign.start - earliest
        distance, is_gap = np.abs(values - sign.found.center[j]), np.isnan(values)
        peak = np.fmax.reduce(distance[recent:], initial=0.0)
        is_abnormal = distance > max(ABNORMAL * sign.found.spread[j], peak / 20)
        usual_gaps = np.isnan(self.metrics.values[sign.normal : earliest, j]).mean()
        is_abnormal |= np.abs(is_gap - usual_gaps) > 0.9
        votes = np.where(is_abnormal, 1.0, np.where(is_gap, -0.1, -1.0))
        sums = np.concatenate([[0.0], votes.cumsum()])
        gains = (sums - np.minimum.accumulate(sums))[recent + 1 :]
        if gains.max() < min(2, len(gains)):
            return None
        before = sums[: recent + 1 + gains.argmax()]
        return earliest + len(before) - 1 - int(before[::-1].argmin())
