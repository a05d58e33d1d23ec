"""What has happened to a stream and what it was told, and what that means for its history."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY, WEEK, Clock
from aca_engine.streaming.history import Span, within
from aca_engine.streaming.incidents import CLEAR, CRITICAL_SCORE, Incident
from aca_engine.streaming.lasting_change import Change

VERDICTS = ("real", "false_alarm", "new_normal")

_MOST_INCIDENTS = 1000
_EXPIRY = 35 * DAY  # A monthly job comes back within it.
# A false alarm covers departures from this share of its size to this multiple, and so much longer.
_SMALLER, _LARGER, _LONGER = 0.1, 1.5, 2.0
_REPEATS = 4  # What happens at one time on so many days or weeks in a row is a routine.
LONGEST_ROUTINE = DAY // 2


class Fault(NamedTuple):
    """One variable's time in an episode, with its highest score."""

    variable: int
    start: int
    end: int
    peak: float


@dataclass(frozen=True)
class Verdict:
    """About the incident of `start`, with the (d,) departures of its variables.

    `end` is later by as long as the incident was abnormal.
    """

    kind: str
    start: int
    end: int
    departures: Floats

    def covers(self, departures: Floats, involved: Flags, start: int, length: float) -> bool:
        """Whether an episode is like this false alarm in size and length."""
        if self.kind != "false_alarm" or start > self.end + _EXPIRY:
            return False
        if length > _LONGER * (self.end - self.start):
            return False
        known, now = self.departures[involved], departures[involved]
        sizes = now / np.where(known == 0, np.nan, known)
        return bool((sizes <= _LARGER).all() and sizes.min() >= 0 and sizes.max() >= _SMALLER)


@dataclass
class Record:
    """A refit reads this beside the history, which is only ever rows.

    Attributes
    ----------
    incidents, faults : The newest incidents that are over, and the history's faults that are.
    ignored : Spans of time whose rows are not judged or learned.
    forgotten : Spans whose rows were learned, and must leave the history at the next refit.
    """

    incidents: list[Incident] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    ignored: list[Span] = field(default_factory=list)
    forgotten: list[Span] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def add(self, incident: Incident) -> None:
        self.incidents = [*self.incidents[1 - _MOST_INCIDENTS :], incident]

    def verdict_on(self, start: int | None) -> str | None:
        return next((each.kind for each in self.verdicts if each.start == start), None)

    def lengthen_verdict(self, start: int, end: int) -> None:
        """One that was given while its episode went on now covers all of it."""
        self.verdicts = [replace(v, end=end) if v.start == start else v for v in self.verdicts]

    def undo(self, change: Change, time: int) -> None:
        """The old level came back at a time, so the change was one long fault."""
        self.changes = [each for each in self.changes if each is not change]
        moved = change.moved | (change.gain != 1) | change.shift.any(axis=0)
        self.faults += [
            Fault(j, change.start, time, CRITICAL_SCORE) for j in np.flatnonzero(moved).tolist()
        ]

    def since(self, first: int, now: int) -> "Record":
        """Less what no longer bears on a history that begins at `first`."""
        return Record(
            self.incidents,
            [each for each in self.verdicts if each.end > min(first, now - _EXPIRY)],
            [each for each in self.changes if each.start > first],
            [span for span in self.ignored if span[1] > first],
            faults=[each for each in self.faults if each.end > first],
        )

    def as_of_now(self, times: Integers, local: Integers, values: Floats, clock: Clock) -> Flags:
        """Make (n, d) values what they would be today, in place. Gives those that are normal.

        A clear fault is not, or each would raise the threshold that its like must pass.
        """
        normal = values == values
        for change in self.changes:
            # The first half of its incident may be the way there.
            unusual = change.start, (change.start + change.end) // 2
            normal[np.ix_(within(times, [unusual]), change.moved)] = False
            before = slice(np.searchsorted(times, change.start))
            change.apply(values[before], local[before])
        for j in {each.variable for each in self.faults}:
            own = sorted(each for each in self.faults if each.variable == j)
            # The cycles may yet find a weekend in the others.
            real = [x for x in own if self._has(x, "real") or x.end - x.start > 3 * DAY]
            values[within(times, [(each.start, each.end) for each in real]), j] = np.nan
            own = [each for each in own if each not in real]
            for period, run in self._routines(own, clock):
                # It takes the place of what earlier days held at its time.
                earlier = local[times < run[0].start - LONGEST_ROUTINE]
                for each in run:
                    phase = (earlier - clock.local(np.array([each.start]))) % period
                    values[np.flatnonzero(phase < each.end - each.start), j] = np.nan
                own = [each for each in own if each not in run]
            normal[within(times, [(x.start, x.end) for x in own if x.peak > CLEAR]), j] = False
        return np.asarray(normal & (values == values))

    def _has(self, fault: Fault, kind: str) -> bool:
        return any(
            each.kind == kind and fault.start < each.end and each.start < fault.end
            for each in self.verdicts
        )

    def _routines(self, faults: list[Fault], clock: Clock) -> list[tuple[int, list[Fault]]]:
        """Runs of one variable's faults that show a new routine, such as a job that has moved."""
        faults = [each for each in faults if each.end - each.start < LONGEST_ROUTINE]
        starts = clock.local(np.array([each.start for each in faults], np.int64))
        ends = starts + np.array([each.end - each.start for each in faults], np.int64)
        found = []
        for period in (DAY, WEEK):
            runs: list[list[Fault]] = []
            for fault, start, end in zip(faults, starts, ends, strict=True):
                is_monday = period == DAY and start // DAY % 7 == 0
                lags = np.array([[period], [3 * DAY if is_monday else period]])
                follows = ((starts < end - lags) & (start - lags < ends)).any(axis=0)
                earlier = (runs[k] for k in np.flatnonzero(follows[: len(runs)]))
                runs.append([*max(earlier, key=len, default=[]), fault])
            # A verdict makes one at once. A fault at its time on the next day shows it was none.
            followed = {run[-2] for run in runs if len(run) > 1}
            found += [
                (period, run)
                for run in runs
                if len(run) >= _REPEATS
                or (period == DAY and run[-1] not in followed and self._has(run[-1], "new_normal"))
            ]
        return found


def departures_of(incident: Incident, names: list[str]) -> Floats:
    """(d,) How far each of its variables was from the expected value."""
    found = {each.variable: each.value - each.expected for each in incident.variables}
    return np.array([found.get(name, 0.0) for name in names])


def span_of(incident: Incident) -> Span:
    """Of one that is over."""
    assert incident.end is not None
    return incident.start.astype(np.int64).item(), incident.end.astype(np.int64).item()
