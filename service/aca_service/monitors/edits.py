"""What stands in the way of a new definition: a newer save, or a loss that nobody has agreed to."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import as_milliseconds
from aca_service.analysis.streams.schemas import Labels
from aca_service.db.base import utc_now
from aca_service.errors import ConflictError
from aca_service.incidents import service as incidents
from aca_service.incidents.records import Situation
from aca_service.jobs.records import Kind
from aca_service.models.records import Model
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.entities import query_behind
from aca_service.words import counted, quote_some

_DAY = 86_400_000


def note(monitor: Monitor, wanted: Definition) -> None:
    """Store the definition, and the edition in which each of its fields changed."""
    # By the clock, so that a monitor which is made again repeats no edition.
    edition = max(as_milliseconds(utc_now()), monitor.edition + 1)
    monitor.edits = monitor.edits | dict.fromkeys(_differences(monitor, wanted), edition)
    monitor.definition = wanted.as_stored()


def refuse_if_stale(monitor: Monitor, wanted: Definition, edition: int) -> None:
    """A repeat of the newest save undoes nothing, so a retry passes."""
    present = _differences(monitor, wanted)
    if undone := {key: now for key, now in present.items() if monitor.edits.get(key, 0) > edition}:
        told = (
            f"`{key}` is now {json.dumps(now, ensure_ascii=False)}" for key, now in undone.items()
        )
        raise ConflictError(
            f"Monitor {monitor.name} was changed after you read it: {', '.join(told)}.",
            code="stale_edit",
            changed=undone,
        )


def _differences(monitor: Monitor, wanted: Definition) -> dict[str, Any]:
    """The stored values that differ."""
    stored = monitor.definition and Definition.model_validate(monitor.definition).as_stored()
    old, new = _by_field(stored), _by_field(wanted.as_stored())
    return {key: old.get(key) for key in old | new if old.get(key) != new.get(key)}


def _by_field(definition: Mapping[str, Any]) -> dict[str, Any]:
    """Each query is a field, such as `queries.cpu`."""
    queries = {f"queries.{name}": text for name, text in (definition.get("queries") or {}).items()}
    return {**definition, "queries": None, **queries}


def refuse_losses(
    session: Session, monitor: Monitor, wanted: Definition, replaced: Collection[Labels]
) -> None:
    """`replaced` are the entities that a new history holds."""
    entities = session.scalars(select(Entity).filter_by(monitor=monitor.name)).all()
    losses = [*_of_entities(session, monitor, wanted, entities, replaced)]
    if losses := [*losses, *_of_monitor(session, monitor, wanted)]:
        raise ConflictError(
            f"{' '.join(losses)} Nothing was changed. Give `confirm=true` to go ahead.",
            code="would_lose",
            losses=losses,
        )


def _of_entities(
    session: Session,
    monitor: Monitor,
    wanted: Definition,
    entities: Sequence[Entity],
    replaced: Collection[Labels],
) -> Iterator[str]:
    before, stale = monitor.in_use(), monitor.in_use().queries_lost_in(wanted)
    if entities and before.source != wanted.source:
        yield f"Another `source` deletes the points and learning of {_count(entities)}."
        yield from _ending(entities)
        return
    closing = [each for each in entities if each.is_listed and not wanted.has_entity(each.labels)]
    if closing:
        yield (
            f"With `by` as {quote_some(wanted.by) or 'nothing'}, it stops watching its "
            f"{_count(closing)}, and learns from the start."
        )
    histories = {frozenset(labels.items()) for labels in replaced}
    if own := [e for e in entities if e.generation and frozenset(e.labels.items()) in histories]:
        yield f"The new history replaces the points and learning of {_count(own)}."
        closing += own
    if own := [e for e in entities if stale.intersection(map(query_behind, e.variables))]:
        yield (
            f"Changing or removing {quote_some(sorted(stale))} deletes what it has stored and "
            f"learned of that, and what verdicts have taught, for {_count(own)}."
        )
    if wanted.history_days < before.history_days and (
        own := [e for e in entities if e.learned_for > wanted.history_days * _DAY]
    ):
        yield f"A lower `history_days` deletes the older history of {_count(own)}."
    yield from _ending({*closing, *no_longer_alerting(session, entities, before, wanted)})


def _of_monitor(session: Session, monitor: Monitor, wanted: Definition) -> Iterator[str]:
    before, count = monitor.in_use(), select(func.count())
    if wanted.keep_versions < before.keep_versions:
        fits = count.where(Model.name == monitor.name, Model.origin == Kind.MONITOR_FIT)
        if (excess := (session.scalar(fits) or 0) - wanted.keep_versions) > 0:
            yield f"A lower `keep_versions` deletes {counted(excess, 'version')} of its model."
    if wanted.page_for != before.page_for:
        paged = count.where(Situation.monitor == monitor.name, Situation.paged_at.is_not(None))
        if n_open := session.scalar(paged.where(Situation.end.is_(None))):
            yield f"Paging for incidents closes {counted(n_open, 'open situation')}."


def no_longer_alerting(
    session: Session, entities: Sequence[Entity], before: Definition, wanted: Definition
) -> list[Entity]:
    """Those whose open incident `wanted` doesn't watch for, so that it would seem to recover."""
    alerting = {each.incident_id: each for each in entities if each.incident_id}
    stale, found = before.queries_lost_in(wanted), []
    for own_id, incident in incidents.by_id(session, list(alerting)).items():
        first = incident.variables[0]
        fault = first["variable"], first["value"], first["expected"]
        if query_behind(fault[0]) in stale or (
            before.matters(*fault) and not wanted.matters(*fault)
        ):
            found.append(alerting[own_id])
    return found


def _ending(entities: Collection[Entity]) -> Iterator[str]:
    if n_open := sum(each.incident_id is not None for each in entities):
        yield f"It closes {counted(n_open, 'open incident')}, with no recovery."


def _count(entities: Collection[Entity]) -> str:
    return counted(len(entities), "entity", "entities")
