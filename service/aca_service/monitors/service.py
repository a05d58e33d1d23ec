"""Making, changing, showing and deleting monitors."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import as_datetime
from aca_service.analysis.streams.schemas import Labels
from aca_service.backend import Backend
from aca_service.datasets.service import hold_dataset, load_table
from aca_service.db.base import get_or_raise, new_id, utc_now
from aca_service.db.connection import upsert
from aca_service.errors import ConflictError, InvalidRequestError, NotFoundError
from aca_service.incidents import service as incidents
from aca_service.jobs import service as jobs
from aca_service.jobs.records import ACTIVE, Job
from aca_service.jobs.schemas import JobView
from aca_service.models.limits import check_parameters
from aca_service.models.versions import resolve_id, set_monitored
from aca_service.monitors import edits, gathering, maintenance, silence_watch, storing
from aca_service.monitors.changes import retune
from aca_service.monitors.incidents import close_all
from aca_service.monitors.knowledge import typical
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schedule import NEVER, failed_fit, newest_job, submit_monitor_fit
from aca_service.monitors.schemas import Definition, EditOptions, EntityCounts, MonitorView
from aca_service.monitors.sources import source_of
from aca_service.monitors.states import Freshness, entities_of, overall
from aca_service.monitors.streams import locked_entities
from aca_service.prometheus.outages import Outages
from aca_service.settings import Settings
from aca_service.tables import TableError, split_entities

_RETUNED_AT_ONCE = 25
_MOST_TURNS = 24
_LONGEST_TURN = 5 * 60_000


def check_definition(definition: Definition, settings: Settings) -> None:
    """Refuse what would fail on any data."""
    check_parameters(definition, settings)
    source_of(definition, settings).check()


def hold_timed_dataset(session: Session, dataset_id: str) -> None:
    if hold_dataset(session, dataset_id).time_column is None:
        raise InvalidRequestError(
            f"Dataset {dataset_id} has no times. Upload it with a column of them, and name that "
            "with `time_column` if it isn't recognised.",
            code="no_times",
        )


def exists(session: Session, name: str) -> bool:
    with suppress(NotFoundError):
        return bool(get_or_raise(session, Monitor, name))
    return False


def create_monitor(
    session: Session, settings: Settings, name: str, definition: Definition
) -> Monitor:
    claimed = session.scalar(
        upsert(session, Monitor)
        .values(name=name, definition={}, revision=new_id("rev"), next_refit_at=NEVER)
        .on_conflict_do_nothing()
        .returning(Monitor.name)
    )
    if claimed is None:
        raise ConflictError(
            f"Monitor {name} exists. PUT /v1/monitors/{name} changes it.",
            code="name_taken",
            name=name,
        )
    set_monitored(session, name, True)
    return _redefine(session, settings, get_or_raise(session, Monitor, name), definition, None)


def given_new_history(backend: Backend, name: str, wanted: Definition) -> list[Labels]:
    """The entities that a definition's new dataset holds. No lock is held while it is read."""
    with backend.db.read() as session:
        before = get_or_raise(session, Monitor, name).in_use()
        if not wanted.dataset_id or not source_of(wanted, backend.settings).needs_fit(before):
            return []
        table = load_table(session, wanted.dataset_id)
    with suppress(TableError):  # The fit will fail, and say why.
        return [labels for labels, _ in split_entities(table, wanted.by)]
    return []


def edit(
    session: Session,
    settings: Settings,
    name: str,
    wanted: Definition,
    options: EditOptions,
    replaced: Sequence[Labels],
) -> Monitor:
    monitor, fit_id = _lock_with_fit(session, name)
    # Its default has changed, and an older program or file must not start paging by itself.
    if "notify_silence" not in wanted.model_fields_set:
        wanted.notify_silence = Definition.model_validate(monitor.definition).notify_silence
    if options.edition is not None:
        edits.refuse_if_stale(monitor, wanted, options.edition)
    if not options.confirm:
        edits.refuse_losses(session, monitor, wanted, replaced)
    return monitor if options.dry_run else _redefine(session, settings, monitor, wanted, fit_id)


def _redefine(
    session: Session,
    settings: Settings,
    monitor: Monitor,
    definition: Definition,
    fit_id: str | None,
) -> Monitor:
    """Store the definition. If it needs a fit, the one in use goes on until that has succeeded."""
    if fit_id:
        jobs.cancel(session, fit_id)
    was_settled = monitor.definition == monitor.active and not (fit_id or monitor.fit_failures)
    edits.note(monitor, definition)
    monitor.fit_failures, monitor.revision = 0, new_id("rev")
    if monitor.watching_since and definition.needs_no_fit_after(monitor.in_use()):
        activate(session, settings, monitor, definition)
        if was_settled:
            return monitor
    if _needs_fit(monitor, settings):
        if definition.dataset_id:
            hold_timed_dataset(session, definition.dataset_id)
        submit_monitor_fit(session, settings, monitor)
    else:
        monitor.next_refit_at, monitor.retry_at = NEVER, None
        activate(session, settings, monitor, definition)
    return monitor


def _needs_fit(monitor: Monitor, settings: Settings) -> bool:
    wanted = source_of(Definition.model_validate(monitor.definition), settings)
    return wanted.needs_fit(monitor.in_use() if monitor.active else None)


def refit(session: Session, settings: Settings, name: str) -> Job:
    monitor = get_or_raise(session, Monitor, name, lock=True)
    if not _needs_fit(monitor, settings):
        raise ConflictError(
            f"Monitor {name} refits itself as points come. To give it another history, PUT its "
            "definition with that `dataset_id`.",
            code="refits_itself",
        )
    return submit_monitor_fit(session, settings, monitor)


def activate(
    session: Session, settings: Settings, monitor: Monitor, definition: Definition
) -> None:
    """Put a definition in use. A stream is never given rows of another kind than it learned."""
    before, entities = monitor.in_use(), locked_entities(session, monitor.name)
    if before.source != definition.source:
        storing.remove(session, settings, entities)
        monitor.reading, entities = {}, []
    # They are kept, so that undoing a mistaken `by` brings them back.
    others = [
        each for each in entities if each.is_listed and not definition.has_entity(each.labels)
    ]
    closing = {*others, *edits.no_longer_alerting(session, entities, before, definition)}
    close_all(session, settings, list(closing), "unwatched")
    storing.forget(session, settings, others)
    if others or (before.source, set(before.by)) != (definition.source, set(definition.by)):
        gathering.stop(session, settings, monitor)
        storing.note_variables(session, monitor, definition)
        monitor.polled_until, monitor.outages = None, Outages()
        monitor.poll_failures, monitor.poll_error, monitor.watching_since = 0, None, None
    elif stale := before.queries_lost_in(definition):
        still = [each for each in monitor.outages.open if each.query not in stale]
        monitor.outages = Outages(open=still)
    _retune_in_turns(entities, before, definition)
    if (definition.forget_after, definition.by) != (before.forget_after, before.by):
        for entity in entities:
            is_overdue = entity.kept_until and entity.forget_at and entity.forget_at < utc_now()
            if definition.has_entity(entity.labels) and not is_overdue:
                storing.mark_seen(entity, definition, entity.seen_at)
    if definition.units != before.units:
        for entity in entities:
            entity.units = definition.units_of(entity.variables, monitor.reading.get("units", {}))
    if definition.notify_silence:
        silence_watch.attend(session, monitor.name)
    gathered = gathering.gathers(monitor)
    if stops_gathering := gathered and definition.page_for == "incidents":
        gathering.stop(session, settings, monitor, is_same_fleet=True)
    monitor.active = definition.as_stored()
    if stops_gathering or (definition.notify and not before.notify):
        gathering.announce_open(session, settings, monitor)
    if not gathered:
        gathering.pass_over(session, monitor, entities)
    monitor.fit_failures, monitor.revision = 0, new_id("rev")
    monitor.watching_since = monitor.watching_since or utc_now()
    monitor.next_poll_at = utc_now() if source_of(definition, settings).is_fetched else None


def _retune_in_turns(entities: Sequence[Entity], before: Definition, wanted: Definition) -> None:
    """New parameters take a refit, so a fleet gets them a part at each step: the alerting first."""
    changed = [
        each
        for each in entities
        if each.generation
        and wanted.stream_arguments(each.variables) != before.stream_arguments(each.variables)
    ]
    changed.sort(key=lambda each: (each.incident_id is None, each.id))
    at_once = max(_RETUNED_AT_ONCE, math.ceil(len(changed) / _MOST_TURNS))
    for place, entity in enumerate(changed):
        if (turn := place // at_once) == 0:
            retune(entity, wanted)
        else:
            wait = turn * min(entity.step or 0, _LONGEST_TURN)
            entity.revision, entity.retune_at = new_id("rev"), entity.last_time + wait


def by_name() -> Select[Any]:
    return select(Monitor).order_by(Monitor.name)


def notifying_names(session: Session) -> list[str]:
    monitors = session.scalars(select(Monitor).order_by(Monitor.name))
    return [each.name for each in monitors if gathering.notifies(each)]


def view(session: Session, settings: Settings, monitor: Monitor) -> MonitorView:
    model_id = None
    if not monitor.in_use().by:
        with suppress(NotFoundError):
            model_id = resolve_id(session, monitor.name)
    job = newest_job(session, monitor, Job.created_at >= monitor.created_at)
    failed = failed_fit(session, monitor)
    freshness = Freshness(monitor, settings)
    error = freshness.complaint or (failed.error if failed else None)
    entities = entities_of(session, monitor.name)
    counts = freshness.count(entities)
    return MonitorView(
        **monitor.definition,
        name=monitor.name,
        edition=monitor.edition,
        state=overall(counts, error),
        error=error,
        entities=EntityCounts.model_validate(counts),
        knowledge=freshness.knowledge(typical(entities)),
        silences=silence_watch.open_silences(session, monitor.name),
        last_time=as_datetime(max(each.last_time for each in entities)) if entities else None,
        in_maintenance=bool(maintenance.in_force(session, monitor.name)),
        model_id=model_id,
        last_job=JobView.model_validate(job) if job else None,
        next_refit_at=_next_fit(monitor, retrying=failed is not None and failed is job),
        created_at=monitor.created_at,
    )


def _next_fit(monitor: Monitor, *, retrying: bool) -> datetime | None:
    planned = monitor.retry_at if retrying else monitor.next_refit_at
    return None if planned == NEVER else planned


def delete_monitor(session: Session, settings: Settings, name: str) -> None:
    monitor, fit_id = _lock_with_fit(session, name)
    if fit_id:
        jobs.cancel(session, fit_id)
    storing.remove(session, settings, locked_entities(session, name))
    gathering.stop(session, settings, monitor)
    incidents.delete_all(session, name)
    set_monitored(session, name, False)
    session.delete(monitor)


def _lock_with_fit(session: Session, name: str) -> tuple[Monitor, str | None]:
    """The monitor, and the id of its unfinished fit."""
    get_or_raise(session, Monitor, name)
    unfinished = select(Job.id).where(Job.monitor == name, Job.status.in_(ACTIVE)).with_for_update()
    # The job first, as the worker that stores it does. Then again: one may have just started.
    session.scalar(unfinished)
    return get_or_raise(session, Monitor, name, lock=True), session.scalar(unfinished)
