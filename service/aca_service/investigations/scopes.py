"""The series and the calls of a scope, whichever kind it is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy.orm import Session

from aca_service.analysis.investigation.metrics import (
    Floats,
    Metrics,
    Recorded,
    metrics_from,
    metrics_of,
)
from aca_service.analysis.investigation.spans import Window, milliseconds
from aca_service.analysis.streams.points import Points
from aca_service.backend import Backend
from aca_service.datasets.records import Dataset
from aca_service.datasets.service import load_table
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import InvalidRequestError, ServiceError
from aca_service.investigations import fetching
from aca_service.investigations.schemas import InvestigationCommand, Scope
from aca_service.jobs.attempt import Attempt
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.states import entities_of
from aca_service.notices import Notice, notice
from aca_service.prometheus.client import ensure_configured
from aca_service.prometheus.schemas import seconds
from aca_service.prometheus.service import offset_seconds
from aca_service.settings import Settings
from aca_service.tables import for_watching
from aca_service.tables.vocabulary import selector, split_selector

_CLOCKS_DIFFER_BY = timedelta(minutes=1)
_MOST_STORED_CELLS = 12_000_000
_ROUTINE_NOTICES = ("rates_modelled", "long_table", "columns_set_aside")


def lag(settings: Settings, scope: Scope) -> timedelta:
    """How long its samples may take to arrive."""
    if scope.monitors:
        # A poll reads nothing newer than its own offset, which grows with its step.
        return timedelta(seconds=offset_seconds(settings) if settings.prometheus_url else 0)
    return timedelta(seconds=offset_seconds(settings, step_seconds=0))


def check(backend: Backend, command: InvestigationCommand) -> None:
    """Refuse what can be refused without reading the series."""
    settings = backend.settings
    if command.calls_query:
        ensure_configured(settings)
    if command.is_fetched:
        fetching.survey(settings, command, _window(settings, command))
        return
    with backend.db.read() as session:
        if command.dataset_id:
            variables = get_or_raise(session, Dataset, command.dataset_id).variables
            fetching.check_count(settings, len(variables), "Upload fewer columns")
        else:
            _entities(session, settings, command)


def metrics_in(attempt: Attempt, command: InvestigationCommand) -> Metrics:
    settings, by = attempt.backend.settings, command.grouped_by()
    if command.is_fetched:
        step = round(1000 * seconds(command.step)) if command.step else None
        window = _window(settings, command)
        series, notices = fetching.series_in(settings, command, window, step, attempt.report)
        metrics = metrics_from(series, by)
    else:
        with attempt.backend.db.read(repeatable=True) as session:
            if command.monitors:
                return metrics_from(_stored_series(attempt, session, command), by)
            table = for_watching(load_table(session, str(command.dataset_id)))
        metrics = metrics_of(table, by)
        fetching.check_count(settings, len(metrics.names), "Upload fewer series")
        notices = [each for each in table.concerns if each.code not in _ROUTINE_NOTICES]
    return replace(metrics, notices=metrics.notices + notices)


def calls_in(
    settings: Settings, command: InvestigationCommand, last_row: datetime
) -> tuple[list[tuple[str, str]], list[Notice]]:
    """A finding without the calls is better than none, so a query that fails only warns."""
    calls = list(command.calls or ())
    if command.calls_query:
        try:
            until = milliseconds(min(command.end or command.at or last_row, last_row))
            calls += fetching.calls_until(settings, command.calls_query, until)
        except ServiceError as error:
            return calls, [notice("no_calls", f"`calls_query` gave no calls. {error}")]
    return calls, []


def _window(settings: Settings, command: InvestigationCommand) -> Window:
    now = utc_now()
    if (first := command.at or command.start) and first > now + _CLOCKS_DIFFER_BY:
        raise InvalidRequestError(
            f"{first.isoformat()} is in the future. Check the time and its zone.", code="no_rows"
        )
    latest = milliseconds(now - lag(settings, command))
    return Window.of(command.start, command.at, command.end, latest)


def _entities(session: Session, settings: Settings, scope: Scope) -> Sequence[Entity]:
    wanted = (scope.labels or {}).items()
    entities = [
        entity
        for name in dict.fromkeys(scope.monitors or ())
        for entity in entities_of(session, get_or_raise(session, Monitor, name).name)
        if wanted <= entity.labels.items()
    ]
    if not entities:
        raise InvalidRequestError(f"There are no points of {scope.in_words()}.", code="no_rows")
    count = sum(len(each.variables) for each in entities)
    fetching.check_count(settings, count, "Choose fewer monitors, or some entities with `labels`")
    return entities


def _stored_series(
    attempt: Attempt, session: Session, command: InvestigationCommand
) -> Iterator[Recorded]:
    entities = _entities(session, attempt.backend.settings, command)
    latest = max(each.last_time for each in entities)
    window = Window.of(command.start, command.at, command.end, latest)
    most_rows = _MOST_STORED_CELLS // max(sum(len(each.variables) for each in entities), 1)
    for place, entity in enumerate(entities):
        attempt.report(0.7 * place / len(entities))
        step = entity.step or 1000
        spans = window.stretches(step, most_rows)
        points = np.concatenate(
            [read_points(session, entity, (first, last + step)) for first, last in spans]
        )
        labels = dict(entity.labels)
        if len(command.monitors or ()) > 1:
            labels["monitor"] = entity.monitor
        for name, values in zip(entity.variables, _levelled(points, window.at).T, strict=True):
            metric, own = split_selector(name)
            unit = entity.units.get(name, "")
            yield Recorded(selector(metric, labels | own), points["time"], values, unit)


def _levelled(points: Points, at: int) -> Floats:
    """The values, less the rise and fall that their monitor expected around its level at `at`.

    Against the hours before, a day's cycle would hide a fault that the monitor has seen.
    """
    values: Floats = points["values"].copy()
    times = points["time"]
    for own, expected in zip(values.T, points["expected"].T, strict=True):
        if (is_known := np.isfinite(expected)).any():
            course = times[is_known], expected[is_known]
            own += np.interp(at, *course) - np.interp(times, *course)
    return values
