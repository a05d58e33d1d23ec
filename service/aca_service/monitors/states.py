"""The state of entities and monitors at this moment. Silence never reads as healthy."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from aca_service.analysis.streams.points import as_datetime, as_milliseconds
from aca_service.db.base import utc_now
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import EntityView, State
from aca_service.monitors.sources import source_of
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

    def state(self, entity: Entity) -> State:
        if entity.incident_id:
            return "alerting"
        if not entity.generation:
            return "learning" if self.is_heard(entity) else "no_data"
        return "healthy" if self.is_fresh(entity) else "no_data"

    def count(self, entities: Iterable[Entity]) -> Counter[State]:
        return Counter(map(self.state, entities))

    def view(self, entity: Entity) -> EntityView:
        lacking = max(1, self.definition.learning_rows - entity.n_learning)
        return EntityView(
            id=entity.id,
            labels=entity.labels,
            state=self.state(entity),
            score=entity.score,
            last_time=as_datetime(entity.last_time),
            data_fresh=self.is_fresh(entity),
            incident_id=entity.incident_id,
            variables=entity.variables,
            rows_needed=0 if entity.generation else lacking,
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
    return session.scalars(select(Entity).filter_by(monitor=name).options(*skipped)).all()
