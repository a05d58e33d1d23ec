"""What new rows do to one entity. It is all worked out before any lock is taken."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from aca_engine import Incident, StreamingACA
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.analysis.streams.judging import (
    Begun,
    begin_with_first_rows,
    judge_and_widen,
    mark_incidents,
    notices_of,
    outside,
    rows_at_step,
)
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.points import Points, Span
from aca_service.analysis.streams.series import components_of
from aca_service.db.base import new_id
from aca_service.incidents.service import pages_of
from aca_service.monitors import snapshots
from aca_service.monitors.continuity import continued
from aca_service.monitors.points import kept_from, read_points
from aca_service.monitors.records import Entity
from aca_service.monitors.streams import Held, StreamCache, order
from aca_service.settings import Settings
from aca_service.spool import Spool
from aca_service.tables import Table

# The cosine below which the components don't show a departure, as for a model.
_SHOWN = 0.6


def new_entity(entity_id: str, monitor: str, labels: dict[str, str], now: datetime) -> Entity:
    """Not fit to store until it has a point."""
    return Entity(
        id=entity_id,
        monitor=monitor,
        labels=labels,
        variables=[],
        units={},
        followed={},
        n_learning=0,
        snapshot_orders=0,
        orders=[],
        components=[],
        notices=[],
        seen_at=now,
    )


@dataclass(eq=False)
class Change:
    """Changes `entity`, which belongs to no session, and collects what is to be stored with it."""

    entity: Entity
    revision_read: str | None = None
    followed_read: dict[str, Any] | None = None
    added: Points | None = None
    replaces_points: bool = False
    held: Held | None = None
    files: snapshots.Files | None = None
    incidents: Sequence[Incident] = ()
    n_new: int = 0
    judged: Points | None = None
    """As `added`, with the late points that are too old to store."""
    repeats: Points | None = None
    variables_read: Sequence[str] = ()
    """Those of `repeats`. Learning may then change the entity's."""
    pages_read: set[int] = field(default_factory=set)
    """The times at which the incidents of `repeats` paged."""
    has_room: bool = True
    """False for a newcomer past the limit, of which nothing is stored."""
    past_limit: Sequence[str] = ()
    """The variables that there was no room for."""
    gained: Sequence[str] = ()
    """The variables that its stream has taken up."""
    time_before: int | None = None
    """That of the entity's newest point before those `added`."""

    @property
    def is_empty(self) -> bool:
        return self.entity.revision == self.revision_read

    @property
    def pages(self) -> set[int]:
        found = {p.as_milliseconds(page) for each in self.incidents for page in each.pages}
        return found | self.pages_read

    def copy(self) -> "Change":
        """For a transaction that may be tried again."""
        columns = {name: getattr(self.entity, name) for name in Entity.__mapper__.columns.keys()}  # noqa: SIM118
        return replace(self, entity=Entity(**columns))

    def without_repeats(self, session: Session, rows: Table) -> Table:
        entity, times = self.entity, p.times_of(rows)
        if self.revision_read is None or times[0] > entity.last_time:
            return rows
        stored = read_points(session, entity, (int(times[0]), int(times[-1]) + 1))
        self.repeats, self.variables_read = stored[np.isin(stored["time"], times)], entity.variables
        if starts := set(self.repeats["incident"].tolist()) - {p.NO_INCIDENT}:
            ids = [incident_id(str(entity.generation), start) for start in starts]
            self.pages_read = starts | set(map(p.as_milliseconds, pages_of(session, ids)))
        return rows.take(np.flatnonzero(~np.isin(times, stored["time"])))

    def within(self, most: int, rows: Table) -> Table:
        """Any batch may bring more variables."""
        known = set(self.entity.variables)
        if len(known.union(rows.variables)) <= most:
            return rows
        new = [name for name in p.by_appearance(rows).variables if name not in known]
        self.past_limit = new[max(0, most - len(known)) :]
        kept = known.union(new).difference(self.past_limit)
        return p.with_values(p.only(rows, [name for name in rows.variables if name in kept]))

    def keep_followed(self, rows: Table) -> None:
        """Even if the rows gave no point, as a counter's first value doesn't."""
        entity = self.entity
        if self.is_empty and entity.followed != self.followed_read:
            if entity.revision is None:
                show_newest(entity, p.unjudged(p.times_of(rows)[-1:], np.empty((1, 0)), p.REFUSED))
                entity.off_basis = False
            entity.revision = new_id("rev")

    def judge(
        self,
        session: Session,
        streams: StreamCache,
        settings: Settings,
        parameters: StreamParameters,
        rows: Table,
    ) -> None:
        entity = self.entity
        work = partial(judge_and_widen, parameters=parameters, rows=rows)
        self.held, (points, found) = streams.take(session, entity, work)
        names, hours = self.held.stream.variables_, self.held.stream.new_normal_hours
        as_stored = p.rearranged(points, names, entity.variables)
        self.incidents = continued(session, entity, as_stored, found, hours)
        if gained := names[len(entity.variables) :]:
            self.gained, entity.variables = gained, names
        if found or self.incidents:
            mark_incidents(points, self.incidents)
        self.judged = points
        too_old = (points["status"] == p.LATE) & (points["time"] < kept_from(self.entity, settings))
        self._add(points[~too_old] if too_old.any() else points)
        self.n_new = len(points) - int(too_old.sum())

    def learn(
        self,
        session: Session,
        parameters: StreamParameters | None,
        ignore: Sequence[Span],
        rows: Table,
    ) -> None:
        """Keep the rows, and begin a stream once there are enough. With no parameters, don't."""
        entity, times = self.entity, p.times_of(rows)
        self.n_new = len(rows)
        entity.n_learning += int(np.count_nonzero(outside(times, ignore)))
        gap = int(np.diff(np.union1d(times, entity.last_time or times[0])).max(initial=0))
        may_begin = parameters and entity.n_learning >= rows_at_step(parameters.learning_rows, gap)
        if entity.variables and not may_begin and set(rows.variables) <= set(entity.variables):
            points = p.unjudged(times, p.values_for(rows, entity.variables), p.LEARNING)
        else:
            known = 0
            if self.revision_read:
                stored = p.as_table(read_points(session, entity), entity.variables)
                rows = p.joined(stored, rows)
                known = int(np.searchsorted(p.times_of(rows), entity.last_time, side="right"))
            self.replaces_points = True
            if parameters and (begun := begin_with_first_rows(parameters, rows, ignore, known)):
                later = np.flatnonzero(p.times_of(rows) > begun.points["time"][-1])
                judged, self.incidents = judge_and_widen(begun.stream, parameters, rows.take(later))
                self.begin(Begun(begun.stream, p.in_order(begun.points, judged)))
                return
            entity.variables = rows.variables
            points = p.unjudged(p.times_of(rows), rows.values, p.LEARNING)
        self.judged = points
        self._add(points)

    def begin(self, begun: Begun) -> None:
        """Give the entity a new stream."""
        entity, stream, points = self.entity, begun.stream, begun.points
        entity.generation, entity.variables = new_id("gen"), stream.variables_
        self.replaces_points = True
        self.held = Held(stream, entity.monitor, entity.generation, entity.snapshot_orders)
        self.judged = points
        self._add(points)

    def settle(self, spool: Spool, parameters: StreamParameters, moment: datetime) -> None:
        """Put away any history, and ask a worker for the refit that the next point would need."""
        if (held := self.held) is None:
            return
        entity, now = self.entity, p.as_milliseconds(moment)
        if held.file_bytes is None:
            self.held, small = held.without_history()
            can_wait = self.is_empty or snapshots.must_wait(entity, held, now)
            if self.replaces_points or self.gained or not can_wait:
                self.files = snapshots.Files(spool.keep(held.stream.to_bytes()), spool.keep(small))
                snapshots.note(entity, held)
        if self.is_empty:
            return
        if snapshots.is_wanted(entity, held, now) != bool(entity.due_since):
            entity.due_since = None if entity.due_since else moment
        if entity.retune_at is not None and entity.retune_at <= entity.last_time:
            retune(entity, parameters)

    def _add(self, points: Points) -> None:
        self.added = points
        if not len(points):
            return
        entity, newest = self.entity, points[-1:]
        self.time_before = entity.last_time
        entity.revision, time = new_id("rev"), int(newest["time"][0])
        before = None if self.replaces_points else entity.last_time
        if before is not None and time <= before:
            return
        show_newest(entity, newest)
        if self.held:
            stream = self.held.stream
            entity.off_basis = (entity.score or 0) > 1 and not _is_shown(stream, newest)
            if not self.held.is_shown:
                entity.step = max(1, int(stream.step_ // np.timedelta64(1, "ms")))
                entity.components, entity.notices = components_of(stream), notices_of(stream)
                entity.learned, self.held.is_shown = _learned_by(stream), True
        else:
            times = points["time"] if before is None else np.union1d(points["time"], before)
            entity.step = int(np.median(np.diff(times))) if len(times) > 1 else None
            entity.off_basis = False


def retune(entity: Entity, parameters: StreamParameters) -> None:
    entity.retune_at = None
    order(entity, "set_params", **parameters.stream_arguments(entity.variables))


def show_newest(entity: Entity, point: Points) -> None:
    entity.last_time, entity.last_point = int(point["time"][0]), point.tobytes()
    entity.complete = not p.missing(point[0]).any()
    score = float(point["score"][0])
    entity.score = None if np.isnan(score) else score


def _learned_by(stream: StreamingACA) -> dict[str, Any]:
    return {
        "history": int(stream.history_span_ // np.timedelta64(1, "ms")),
        "cycles": list(stream.cycles_),
        "due": {name: p.as_milliseconds(time) for name, time in stream.cycles_due_.items()},
    }


def _is_shown(stream: StreamingACA, point: Points) -> bool:
    departure = np.nan_to_num(point["values"][0] - point["expected"][0])
    direction = np.copysign(np.sqrt(point["share"][0]), departure)
    return bool(np.linalg.norm(stream.components_ @ direction) >= _SHOWN)
