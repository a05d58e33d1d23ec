"""The state of entities and monitors at this moment. Silence never reads as healthy."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from aca_service.analysis.streams.points import as_datetime, as_milliseconds
from aca_service.db.base import utc_now
from aca_service.monitors.knowledge import knowledge_of, rows_needed
from aca_service.monitors.records import IS_LISTED, Entity, Monitor
from aca_service.monitors.schemas import EntityView, Knowledge, State
from aca_service.monitors.silences import Status
from aca_service.monitors.sources import source_of
from aca_service.prometheus.entities import Key, key_of
from aca_service.prometheus.losses import Outage, describe
from aca_service.settings import Settings

WORST_FIRST: tuple[State, ...] = ("alerting", "no_data", "learning", "healthy")


class Freshness:
    """Judges a monitor's entities by the clock."""

    def __init__(self, monitor: Monitor, settings: Settings) -> None:
        self.definition, self._monitor = monitor.in_use(), monitor
        self.source = source_of(self.definition, settings)
        self.now = as_milliseconds(utc_now())
        self.is_evaluated = self.source.is_evaluated(monitor, self.now)
        self.complaint = self.source.complaint(monitor, self.now)

    def is_heard(self, entity: Entity) -> bool:
        """Its newest point has just come, whatever its date."""
        return self.is_evaluated and self.source.is_heard(self._monitor, entity, self.now)

    def is_fresh(self, entity: Entity) -> bool:
        """Every variable has a current value."""
        return (
            entity.complete and self.is_heard(entity) and self.source.is_current(entity, self.now)
        )

    def outage(self, entity: Entity) -> str | None:
        return describe(found) if (found := self._outages_of(entity)) else None

    def hearing(self, entity: Entity) -> Status:
        """A variable that only lacks a value is no silence: a latency has none without requests."""
        if self._monitor.poll_failures:
            return "unknown"
        if states := {each.state for each in self._outages_of(entity)}:
            return "starting" if states == {"starting"} else "silent"
        # One pushed point doesn't say when the next is due. It may be a day's.
        if not (entity.step or self.definition.stale_after or self.source.is_fetched):
            return "heard"
        return "heard" if self.source.is_heard(self._monitor, entity, self.now) else "silent"

    def _outages_of(self, entity: Entity) -> list[Outage]:
        if not self._outages or self._monitor.poll_failures:
            return []
        found = self._outages.get(key_of(entity.labels, self.definition.by), [])
        if found and entity.complete and self.source.is_heard(self._monitor, entity, self.now):
            # Another series has taken over, unless it is an aggregate that goes on without a part.
            return [each for each in found if each.kept and each.state == "down"]
        return [each for each in found if each.has_died or not each.kept]

    @cached_property
    def _outages(self) -> dict[Key, list[Outage]]:
        found: dict[Key, list[Outage]] = {}
        for each in self._monitor.outages.open:
            found.setdefault(key_of(each.labels, self.definition.by), []).append(each)
        return found

    def knowledge(self, entity: Entity | None) -> Knowledge:
        present = self.now
        if entity and self.is_heard(entity):
            # So that the times stand still from one reading to the next.
            present = max(as_milliseconds(entity.seen_at), entity.last_time)
        return knowledge_of(entity, self.definition, present)

    def state(self, entity: Entity) -> State:
        if entity.incident_id:
            return "alerting"
        if not entity.generation:
            return "learning" if self.is_heard(entity) else "no_data"
        return "healthy" if self.is_fresh(entity) else "no_data"

    def count(self, entities: Iterable[Entity]) -> Counter[State]:
        return Counter(map(self.state, entities))

    def view(self, entity: Entity) -> EntityView:
        return EntityView(
            id=entity.id,
            labels=entity.labels,
            state=self.state(entity),
            score=entity.score,
            last_time=as_datetime(entity.last_time),
            data_fresh=self.is_fresh(entity),
            incident_id=entity.incident_id,
            variables=entity.variables,
            rows_needed=rows_needed(entity, self.definition),
            knowledge=self.knowledge(entity),
            outage=self.outage(entity),
            warnings=entity.warnings,
            notices=entity.notices,
        )


def overall(counts: Counter[State], error: str | None = None) -> State:
    """One newcomer doesn't make a fleet `learning`, but one silent entity makes it `no_data`."""
    if error and not counts["alerting"]:
        return "failing"
    present: tuple[State, ...] = ("alerting", "no_data", "healthy")
    return next((state for state in present if counts[state]), "learning")


def entities_of(session: Session, name: str, *, with_points: bool = False) -> Sequence[Entity]:
    unread = [Entity.orders, Entity.followed, Entity.components]
    skipped = [defer(each) for each in (unread if with_points else [*unread, Entity.last_point])]
    own = select(Entity).filter_by(monitor=name).where(IS_LISTED)
    return session.scalars(own.options(*skipped)).all()
