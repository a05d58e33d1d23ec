"""What has happened to a stream and what it was told, and what that means for its history."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY, HOUR, Clock, as_time
from aca_engine.streaming.history import Span, within
from aca_engine.streaming.incidents import Incident
from aca_engine.streaming.lasting_change import Change

VERDICTS = ("real", "false_alarm", "new_normal")

_MOST_INCIDENTS = 1000
_EXPIRY = 35 * DAY  # A monthly job comes back within it.
# A false alarm covers departures from this share of its size to this multiple, and so much longer.
_SMALLER, _LARGER, _LONGER = 0.1, 1.5, 2.0
_NIGHTS = 4  # What happens at one time on so many days in a row is a routine.
LONGEST_ROUTINE = 12 * HOUR
_PART_OF_PATTERN = 0.1  # Of the first variable's share.


@dataclass(frozen=True)
class Verdict:
    """About the incident from `start` to `end`, with the (d,) departures of its variables."""

    kind: str
    start: int
    end: int
    departures: Floats

    def covers(self, departures: Floats, involved: Flags, start: int, length: int) -> bool:
        """Whether an episode is this false alarm, or its like in size and length."""
        if self.kind != "false_alarm" or start > self.end + _EXPIRY:
            return False
        if start != self.start and length > _LONGER * (self.end - self.start):
            return False
        known, now = self.departures[involved], departures[involved]
        sizes = now / np.where(known == 0, np.nan, known)
        return bool((sizes <= _LARGER).all() and sizes.min() >= 0 and sizes.max() >= _SMALLER)


class _Occasion(NamedTuple):
    """An incident, with its span on the wall clock."""

    incident: Incident
    start: int
    end: int

    @classmethod
    def of(cls, incident: Incident, end: int, clock: Clock) -> "_Occasion":
        opened = span_of(incident)[0]
        moved = min(max(as_time(incident.variables[0].moved_at), opened - HOUR), opened)
        start = clock.local(np.array([moved])).item()
        return cls(incident, start, start + end - moved)

    def follows(self, earlier: "_Occasion") -> bool:
        """Whether it is the same variable at the same time, a day or a weekend later."""
        days = (1, 3) if self.start // DAY % 7 == 0 else (1,)
        return self.incident.variables[0].variable == earlier.incident.variables[
            0
        ].variable and any(
            earlier.start < self.end - day * DAY and self.start - day * DAY < earlier.end
            for day in days
        )


@dataclass
class Record:
    """A refit reads this beside the history, which is only ever rows.

    Attributes
    ----------
    incidents : The newest that are over.
    ignored : Spans of time whose rows are not judged or learned.
    forgotten : Spans whose rows were learned, and must leave the history at the next refit.
    """

    incidents: list[Incident] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    ignored: list[Span] = field(default_factory=list)
    forgotten: list[Span] = field(default_factory=list)

    def add(self, incident: Incident) -> None:
        self.incidents = [*self.incidents[1 - _MOST_INCIDENTS :], incident]

    def verdict_on(self, start: int | None) -> str | None:
        return next((each.kind for each in self.verdicts if each.start == start), None)

    def lengthen_verdict(self, start: int, end: int) -> None:
        """One that was given while its episode went on now covers all of it."""
        self.verdicts = [replace(v, end=end) if v.start == start else v for v in self.verdicts]

    def since(self, first: int, now: int) -> "Record":
        """Less what no longer bears on a history that begins at `first`."""
        return Record(
            self.incidents,
            [each for each in self.verdicts if each.end > min(first, now - _EXPIRY)],
            [each for each in self.changes if max(each.start, each.undone) > first],
            [span for span in self.ignored if span[1] > first],
        )

    def real_spans(self) -> list[Span]:
        return [(each.start, each.end) for each in self.verdicts if each.kind == "real"]

    def count_surprises(self, since: int, least_score: float, clock: Clock) -> int:
        """The incidents since a time, less those that are real or may be becoming a routine."""
        recent = [
            _Occasion.of(each, end, clock)
            for each in self.incidents
            for start, end in [span_of(each)]
            if end > since and each.peak_score > least_score and self.verdict_on(start) != "real"
        ]
        return sum(not any(map(each.follows, recent)) for each in recent)

    def as_of_now(
        self, times: Integers, local: Integers, values: Floats, names: list[str], clock: Clock
    ) -> Flags:
        """Make (n, d) values what they would be today, in place. Gives the (n,) normal rows."""
        incidents = [each for each in self.incidents if span_of(each)[1] > times[0]]
        unusual = dict(map(span_of, incidents))
        for change in self.changes:
            # The first half of its incident may be the way there.
            unusual[change.start] = change.undone or (change.start + change.end) // 2
            if not change.undone:
                before = slice(np.searchsorted(times, change.start))
                change.apply(values[before], local[before])
        # A new routine takes the place of what earlier days held at its time.
        for routine in self._routines(incidents, unusual, clock):
            blamed = routine[0].incident.variables
            least = _PART_OF_PATTERN * blamed[0].share
            columns = [names.index(each.variable) for each in blamed if each.share >= least]
            earlier = local[local < routine[0].start - LONGEST_ROUTINE]
            for incident, start, end in routine:
                values[np.flatnonzero((earlier - start) % DAY < end - start)[:, None], columns] = (
                    np.nan
                )
                unusual.pop(span_of(incident)[0], None)
        return ~within(times, unusual.items())

    def _routines(
        self, incidents: list[Incident], ends: dict[int, int], clock: Clock
    ) -> list[list[_Occasion]]:
        """Runs of incidents that show a new daily routine, such as a job that has moved."""
        lasting = {each.start for each in self.changes if not each.undone}
        runs: list[list[_Occasion]] = []
        for incident in incidents:
            opened = span_of(incident)[0]
            if opened in lasting or ends[opened] - opened >= LONGEST_ROUTINE:
                continue
            new = _Occasion.of(incident, ends[opened], clock)
            earlier = (run for run in runs if new.follows(run[-1]))
            runs.append([*max(earlier, key=len, default=[]), new])
        # A verdict makes one at once. An incident at its time on the next day shows it was none.
        followed = {run[-2].start for run in runs if len(run) > 1}
        return [
            run
            for run in runs
            if len(run) >= _NIGHTS
            or (
                self.verdict_on(span_of(run[-1].incident)[0]) == "new_normal"
                and run[-1].start not in followed
            )
        ]


def departures_of(incident: Incident, names: list[str]) -> Floats:
    """(d,) How far each of its variables was from the expected value."""
    found = {each.variable: each.value - each.expected for each in incident.variables}
    return np.array([found.get(name, 0.0) for name in names])


def span_of(incident: Incident) -> Span:
    """Of one that is over."""
    assert incident.end is not None
    return incident.start.astype(np.int64).item(), incident.end.astype(np.int64).item()
