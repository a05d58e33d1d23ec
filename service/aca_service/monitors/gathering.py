"""A locked monitor's situations: their state machine, storing them, and who is told of what."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from pydantic import TypeAdapter
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from aca_service.analysis.situations.describing import last_incidents, true_ending
from aca_service.analysis.situations.gathering import Gatherer
from aca_service.analysis.situations.state import State
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.db.base import new_id
from aca_service.db.bulk import batches
from aca_service.incidents import service as incidents
from aca_service.incidents.records import Incident, Situation
from aca_service.monitors.records import Entity, Gathering, Monitor
from aca_service.notifications import outbox
from aca_service.settings import Settings

_STATE = TypeAdapter(State)
_NEWS = ("explanation", "pages", "end", "incident_severity")
_ANY_STEP = 60_000
_ENDINGS = select(Incident.id, Incident.ending)


def gathers(monitor: Monitor) -> bool:
    return (monitor.active or {}).get("page_for") == "situations"


def notifies(monitor: Monitor) -> bool:
    return bool((monitor.active or monitor.definition).get("notify", True))


def record_of(session: Session, monitor: Monitor) -> Gathering:
    if (record := session.get(Gathering, monitor.name)) is None:
        # A scope of its own, so that a monitor made again under one name repeats no id.
        state = _STATE.dump_json(State(new_id("scope")))
        session.add(record := Gathering(monitor=monitor.name, state=state, taken={}))
    return record


@contextmanager
def gathering(
    session: Session, settings: Settings, monitor: Monitor, step: int = _ANY_STEP
) -> Iterator[tuple[Gatherer, Gathering]]:
    """Stores and announces what the block does to the situations."""
    record = record_of(session, monitor)
    gatherer = Gatherer(_STATE.validate_json(record.state), monitor.in_use(), step, monitor.name)
    yield gatherer, record
    record.state = _STATE.dump_json(gatherer.state)
    views = gatherer.views()
    known = {
        each.id: each
        for some in batches([view.id for view in views])
        for each in session.scalars(select(Situation).where(Situation.id.in_(some)))
    }
    endings = {
        own_id: ending
        for some in batches([each for view in views for each in last_incidents(view)])
        for own_id, ending in session.execute(_ENDINGS.where(Incident.id.in_(some)))
    }
    for view in views:
        view.ending = true_ending(view, endings)
        stored = known.get(view.id) or Situation(id=view.id, monitor=monitor.name, document={})
        view.verdict = stored.document.get("verdict")
        before, stored.document = stored.document, view.model_dump(mode="json")
        stored.start, stored.end, stored.paged_at = view.start, view.end, view.paged_at
        session.add(stored)
        is_news = view.pages and any(before.get(name) != stored.document[name] for name in _NEWS)
        if is_news and (notifies(monitor) or outbox.announced(session, [view.id])):
            outbox.announce(session, settings, stored.document)
    for some in batches(gatherer.absorbed):
        session.execute(delete(Situation).where(Situation.id.in_(some)))


def announce(
    session: Session, settings: Settings, monitor: Monitor, news: Sequence[IncidentView]
) -> None:
    """Where situations notify, or nothing does, an incident does only if it has before."""
    if news and (gathers(monitor) or not notifies(monitor)):
        known = outbox.announced(session, [each.id for each in news])
        news = [each for each in news if each.id in known]
    incidents.announce(session, settings, news)


def announce_open(session: Session, settings: Settings, monitor: Monitor) -> None:
    """For a definition that sends what the one before did not."""
    still_open = incidents.matching(monitor=monitor.name, state="open")
    announce(session, settings, monitor, incidents.views(session, still_open))
    if notifies(monitor):
        going_on = select(Situation.document).filter_by(monitor=monitor.name, end=None)
        outbox.announce(session, settings, *(x for x in session.scalars(going_on) if x["pages"]))


def release(
    session: Session, settings: Settings, monitor: Monitor, ids: Collection[str], ending: str
) -> None:
    """For entities that are gone, or whose incidents were closed with no point to show it."""
    if gathers(monitor):
        with gathering(session, settings, monitor) as (gatherer, _):
            gatherer.release(ids, ending)
        _count_again(monitor)


def pass_over(session: Session, monitor: Monitor, entities: Sequence[Entity]) -> None:
    """The points that these entities have so far are history."""
    if gathers(monitor) and entities:
        record = record_of(session, monitor)
        record.taken = record.taken | {each.id: each.last_time for each in entities}
        _count_again(monitor)


def stop(
    session: Session, settings: Settings, monitor: Monitor, *, is_same_fleet: bool = False
) -> None:
    """Close the situations. What was learned of the fleet is kept only if that stays the same."""
    if gathers(monitor):
        with gathering(session, settings, monitor) as (gatherer, record):
            for each in gatherer.state.situations:
                gatherer.dismiss(each.id, "unwatched")
            gatherer.state.situations.clear()
        session.flush()
        if not is_same_fleet:
            session.delete(record)
        session.flush()
        monitor.round = monitor.round_due_at = None


def _count_again(monitor: Monitor) -> None:
    monitor.round = monitor.round and monitor.round | {"waiting": 0}
