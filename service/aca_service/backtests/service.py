"""Submitting, running and reading backtests."""

import zlib
from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.analysis.situations.schemas import Picture, SituationDetail, SituationView
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.replay import ENTITIES_WITH_SERIES, replay
from aca_service.analysis.streams.schemas import Series
from aca_service.backtests.comparing import FETCHED_AGAIN, compare
from aca_service.backtests.records import Backtest, BacktestSeries
from aca_service.backtests.schemas import BacktestCommand, BacktestView
from aca_service.backtests.stored import Stored
from aca_service.datasets.service import load_table
from aca_service.db.base import get_or_raise
from aca_service.errors import NotFoundError
from aca_service.incidents import service as incidents
from aca_service.incidents.records import Incident
from aca_service.jobs.attempt import Attempt, Store
from aca_service.jobs.records import Job, Kind
from aca_service.jobs.service import submit
from aca_service.monitors.limits import check_entities
from aca_service.monitors.records import Monitor
from aca_service.monitors.service import check_definition, hold_timed_dataset
from aca_service.monitors.sources import source_of
from aca_service.settings import Settings
from aca_service.tables import for_watching


def submit_backtest(session: Session, settings: Settings, command: BacktestCommand) -> Job:
    source = "push" if command.dataset_id or command.points_of else "prometheus"
    dataset_id = None if command.points_of else command.dataset_id
    command = command.model_copy(update={"source": source, "dataset_id": dataset_id})
    check_definition(command, settings)
    for each in filter(None, (dataset_id, command.history_dataset_id)):
        hold_timed_dataset(session, each)
    if command.points_of:
        get_or_raise(session, Monitor, command.points_of)
    arguments = {"command": command.model_dump(mode="json")}
    return submit(session, settings, Kind.BACKTEST, arguments, dataset_id=dataset_id)


def run_backtest(attempt: Attempt) -> Store:
    command = BacktestCommand.model_validate(attempt.job.arguments["command"])
    name = command.name or command.points_of
    past, reasons = _past(attempt, command)
    found = replay(past, command, name, attempt.job.id, attempt.report)
    with attempt.backend.db.read(repeatable=True) as session:
        actual = compare(session, command, found, reasons)
    summary = found.summary.model_dump(mode="json") | {"actual": actual and actual.model_dump()}
    packed = [incidents.packed(each.series) for each in found.incidents]
    drawn = {entity_id: incidents.packed(series) for entity_id, series in found.series.items()}
    for own_id, picture in found.pictures.items():
        drawn[own_id] = zlib.compress(picture.model_dump_json().encode(), level=1)

    def store(session: Session, job: Job) -> None:
        job.notices = found.summary.notices
        session.add(Backtest(id=job.id, summary=summary))
        for incident, series in zip(found.incidents, packed, strict=True):
            session.add(incidents.fill(Incident(series=series), incident))
        for entity_id, series in drawn.items():
            session.add(BacktestSeries(backtest_id=job.id, entity_id=entity_id, series=series))

    return store


def _past(attempt: Attempt, command: BacktestCommand) -> tuple[Past, list[str]]:
    """With the reasons why its replay may differ from what a monitor did."""
    settings = attempt.backend.settings
    reasons: list[str] = []
    if (source := source_of(command, settings)).is_fetched:
        timeout = settings.job_timeout_seconds
        past = source.past(command.start, command.end, timeout, lambda: attempt.report(0))
        return past, [FETCHED_AGAIN]
    with attempt.backend.db.read(repeatable=True) as session:
        history = None
        if command.history_dataset_id:
            history = for_watching(load_table(session, command.history_dataset_id))
        if command.points_of:
            stored = Stored(attempt, session, command)
            past, variables, reasons = stored.past(), stored.variables, list(stored.reasons)
        else:
            table = load_table(session, str(command.dataset_id))
            past = Past.of(for_watching(table, history.variables if history else ()), command.by)
            check_entities(len(past.entities), settings)
            variables = p.variables_of(past.entities)
            past = past.between(command.start, command.end)
        if history:
            past = replace(past, histories=Past.of(history, command.by).entities)
    command.check_stream(variables or None)
    return past, reasons


def view(session: Session, job_id: str) -> BacktestView:
    found = incidents.views(session, incidents.of_backtest(session, job_id))
    return BacktestView(id=job_id, incidents=found, **session.get_one(Backtest, job_id).summary)


def series(session: Session, job_id: str, entity_id: str) -> Series:
    incidents.of_backtest(session, job_id)
    own = select(BacktestSeries.series).filter_by(backtest_id=job_id, entity_id=entity_id)
    if not entity_id.startswith("ent_") or (data := session.scalar(own)) is None:
        raise NotFoundError(
            f"The backtest has no series of {entity_id}. It keeps those of its first "
            f"{ENTITIES_WITH_SERIES} entities.",
            code="entity_not_found",
            ref=entity_id,
        )
    return incidents.unpacked(data)


def situation(session: Session, job_id: str, situation_id: str) -> SituationDetail:
    incidents.of_backtest(session, job_id)
    situations = session.get_one(Backtest, job_id).summary.get("situations") or ()
    if not (named := [each for each in situations if each["id"] == situation_id]):
        raise NotFoundError(
            f"The backtest has no situation {situation_id}.",
            code="situation_not_found",
            ref=situation_id,
        )
    found = SituationView.model_validate(named[0])
    picture = Picture(variable=found.variables[0].variable, times=[], rows=[])
    if drawn := session.get(BacktestSeries, (job_id, situation_id)):
        picture = Picture.model_validate_json(zlib.decompress(drawn.series))
    return SituationDetail(**dict(found), picture=picture)
