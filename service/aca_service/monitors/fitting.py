"""The job that fits a monitor: a stream for each entity that needs one, and the name's model."""

from contextlib import suppress

from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_engine import MIN_STREAM_ROWS, ACAError
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import entity_id
from aca_service.analysis.streams.judging import begin_with_history, entity_notices, rows_to_learn
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import InvalidRequestError
from aca_service.jobs.attempt import Attempt, Store
from aca_service.jobs.records import Job, Kind
from aca_service.models.fitting import fit_version
from aca_service.models.records import Model
from aca_service.models.versions import prune
from aca_service.monitors import edits, gathering, incidents, maintenance, rounds, storing
from aca_service.monitors.changes import Change, new_entity
from aca_service.monitors.clocks import sound_for
from aca_service.monitors.limits import check_entities, check_variables, count_entities
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.relearning import Relearned, relearn, swap
from aca_service.monitors.schemas import Definition
from aca_service.monitors.service import activate
from aca_service.monitors.sources import History, source_of
from aca_service.monitors.sources.pushed import as_watched
from aca_service.monitors.streams import StreamCache, locked_entities, order
from aca_service.notices import notice
from aca_service.prometheus.entities import query_behind
from aca_service.settings import Settings
from aca_service.spool import Spool
from aca_service.words import counted


def run_monitor_fit(attempt: Attempt) -> Store:
    settings, name = attempt.backend.settings, str(attempt.job.monitor)
    definition = Definition.model_validate(attempt.job.arguments["definition"])
    history = source_of(definition, settings).history(attempt)
    check_variables([rows for _, rows, _ in history.entities], settings)
    relearned, going_on = _relearn_entities(attempt, name, definition, history)
    changes = _begin_entities(attempt, name, definition, history, going_on)
    history.notices += entity_notices([(c.entity.labels, c.entity.notices) for c in changes])
    store_model = None
    if history.entities and not definition.by:
        # Rows that can't make a model, such as constant ones, may still make a stream.
        is_optional = history.is_given or history.is_thinned
        with suppress(*((ACAError, InvalidRequestError) if is_optional else ())):
            store_model = fit_version(attempt, history.entities[0][1])
    if n_short := sum(not change.files for change in changes):
        message = (
            f"Too little history, so still learning: {counted(n_short, 'entity', 'entities')}."
        )
        history.notices.append(notice("still_learning", message, n_entities=n_short))

    def store(session: Session, job: Job) -> None:
        monitor = get_or_raise(session, Monitor, name, lock=True)
        _swap_streams(session, settings, monitor, definition, relearned)
        activate(session, settings, monitor, definition)
        monitor.fitted_at, job.notices = utc_now(), history.notices
        monitor.reading = monitor.reading | history.reading
        _install(session, settings, monitor, changes, history)
        if history.end and (changes or not monitor.polled_until):
            monitor.polled_until = min(history.end, monitor.polled_until or history.end)
            if history.outages and monitor.polled_until == history.end:
                monitor.outages = history.outages.with_older(monitor.outages, history.end)
        if store_model:
            store_model(session, job)
            newest = session.get_one(Model, job.model_id)
            newest.queries = definition.queries or {}
            # Versions that a person made under this name are not the monitor's to delete.
            prune(session, newest, definition.keep_versions, job.id, origin=Kind.MONITOR_FIT)

    return store


def _relearn_entities(
    attempt: Attempt, name: str, definition: Definition, history: History
) -> tuple[dict[str, Relearned], set[str]]:
    """By id, the new streams of those whose variables change, and all whose learning is kept."""
    with attempt.backend.db.read() as session:
        before = get_or_raise(session, Monitor, name).in_use()
        windows = maintenance.windows_of(session, name)
        own = select(Entity.id).where(Entity.monitor == name, Entity.generation.is_not(None))
        ids = [] if history.is_given or not before.queries else session.scalars(own).all()
    fetched = {entity_id(name, labels): (rows, also) for labels, rows, also in history.entities}
    stale, spool, relearned, going_on = before.queries_lost_in(definition), Spool(), {}, set()
    for own_id in ids:
        attempt.report(0)
        with attempt.backend.db.read(repeatable=True) as session:
            if (entity := session.get(Entity, own_id)) is None:
                continue
            window, spans = fetched.get(own_id), maintenance.spans_for(windows, entity.labels)
            if new := relearn(session, spool, definition, entity, window, stale, spans):
                relearned[own_id] = new
            if new or stale.isdisjoint(map(query_behind, entity.variables)):
                going_on.add(own_id)
    return relearned, going_on


def _swap_streams(
    session: Session,
    settings: Settings,
    monitor: Monitor,
    definition: Definition,
    relearned: dict[str, Relearned],
) -> None:
    """No stream is left with what it learned from a query that has changed."""
    before, entities = monitor.in_use(), locked_entities(session, monitor.name)
    stale, unusable = before.queries_lost_in(definition), []
    closing = edits.no_longer_alerting(session, entities, before, definition)
    incidents.close_all(session, settings, closing, "unwatched")
    for entity in entities:
        new = relearned.get(entity.id)
        is_stale = not stale.isdisjoint(map(query_behind, entity.variables))
        if new and new.generation == entity.generation and (is_stale or not entity.incident_id):
            swap(session, definition, entity, new)
            entity.units = definition.units_of(entity.variables, {})
        elif is_stale:
            unusable.append(entity)
    storing.remove(session, settings, unusable)


def _begin_entities(
    attempt: Attempt, name: str, definition: Definition, history: History, going_on: set[str]
) -> list[Change]:
    """A stream that goes on refits itself, and a new one would forget its feedback."""
    with attempt.backend.db.read() as session:
        monitor = get_or_raise(session, Monitor, name)
        windows = maintenance.windows_of(session, name)
        goes_on = (
            history.end and monitor.watching_since and monitor.in_use().has_rows_of(definition)
        )
    if not goes_on:
        check_entities(len(history.entities), attempt.backend.settings)
    changes, now, spool = [], utc_now(), Spool()
    for done, (labels, rows, followed) in enumerate(history.entities):
        attempt.report(done / len(history.entities))
        own_id, spans = entity_id(name, labels), maintenance.spans_for(windows, labels)
        most = definition.learning_rows if definition.by else MIN_STREAM_ROWS
        if own_id in going_on or (goes_on and len(rows) < rows_to_learn(most, p.times_of(rows))):
            continue
        changes.append(change := Change(new_entity(own_id, name, labels, now)))
        if begun := begin_with_history(definition, rows, spans):
            change.begin(begun)
        else:
            change.learn(session, None, spans, rows)
        change.settle(spool, definition, now)
        change.held, change.entity.followed = None, followed
        storing.mark_seen(change.entity, definition, now)
        # Old rows are no sign of life.
        change.entity.seen_at = min(now, p.as_datetime(change.entity.last_time))
    return changes


def _install(
    session: Session, settings: Settings, monitor: Monitor, changes: list[Change], history: History
) -> None:
    present = {entity.id: entity for entity in locked_entities(session, monitor.name)}
    chosen, replaced, waiting, count = [], [], [], count_entities(session, monitor.name)
    for change in changes:
        old = present.get(change.entity.id)
        if old is None:
            # Polling reports the newcomers that find no room, and they must not fail the refit.
            if history.is_given or count < settings.max_entities:
                chosen.append(change)
                count += 1
        elif change.files and (history.is_given or not old.incident_id):
            chosen.append(change)
            replaced.append(old)
            if history.is_given and not old.generation:
                waiting.append(
                    (change.entity, p.as_table(read_points(session, old), old.variables))
                )
    if history.is_given:
        check_entities(count, settings)
    storing.remove(session, settings, replaced)
    fresh = [change.copy() for change in chosen]
    storing.store(session, settings, monitor, fresh)
    gathering.pass_over(session, monitor, [change.entity for change in fresh])
    if replaced:
        storing.note_variables(session, monitor)

    windows = maintenance.windows_of(session, monitor.name)
    for change in fresh:
        for span in maintenance.spans_for(windows, change.entity.labels):
            if span[1] > change.entity.last_time:
                order(change.entity, "ignore", *span)
    # Points that were pushed while the history was being fitted.
    now, spool, judged = p.as_milliseconds(utc_now()), Spool(), []
    for begun, rows in waiting:
        entity = session.get_one(Entity, begun.id)
        change = Change(entity, entity.revision)
        rows = rows.take(sound_for(entity, rows, now))
        if rows and (rows := change.without_repeats(session, as_watched(rows, entity))):
            change.judge(session, StreamCache(0), settings, monitor.in_use(), rows)
            change.settle(spool, monitor.in_use(), utc_now())
            storing.mark_seen(entity, monitor.in_use(), utc_now())
            storing.store(session, settings, monitor, [change])
            judged.append(change)
    rounds.take(session, settings, monitor, judged)
