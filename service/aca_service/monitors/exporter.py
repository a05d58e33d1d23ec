"""A monitor's stored state as Prometheus metrics. A scrape evaluates nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from aca_service.analysis.scoring import score
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.incidents.service import matching, views
from aca_service.models.cache import ServedModel
from aca_service.monitors import situations
from aca_service.monitors.gathering import gathers
from aca_service.monitors.maintenance import in_force, spans_for
from aca_service.monitors.points import from_bytes
from aca_service.monitors.records import Entity, Maintenance, Monitor
from aca_service.monitors.schedule import current_model, failed_fit
from aca_service.monitors.states import WORST_FIRST, Freshness, entities_of
from aca_service.prometheus.labels import PAGE, safe_labels, situation_labels
from aca_service.prometheus.schemas import seconds
from aca_service.tables import Table

# A model is stale once it has missed a whole refit, with this long for the fit itself.
_FIT_ALLOWANCE_SECONDS = 60
_INCIDENT_VARIABLES = 3

_MEANINGS = {
    "model_fresh": "1 if a model exists and is on schedule.",
    "refit_failed": "1 if the last fit failed.",
    "model_version": "The version under the monitor's name.",
    "model_age_seconds": "Time since the last fit.",
    "evaluation_fresh": "0 while polling fails or is overdue, or a limit keeps rows out.",
    "entities": "How many entities are in this state.",
    "situations_open": "How many have paged and are open. Only where situations notify.",
    "situation_info": "1, with the open situation's sentence as a label.",
    "situation_entities": "How many entities the open situation has.",
    "situation_page_timestamp_seconds": "When the open situation paged, with that severity.",
    "data_fresh": "1 if every variable has a current value.",
    "data_age_seconds": "Time since that of the newest point.",
    "learning": "1 until there are enough points to judge by.",
    "time_aware": "0 while a model that knows no time gives the score.",
    "in_maintenance": "1 during a maintenance window.",
    "silence_notifies": "1 while its data has stopped, and the service notifies of that itself.",
    "incident_open": "1 while an incident is open.",
    "incident_info": "1, with the open incident's id as a label.",
    "incident_start_timestamp_seconds": "When the open incident began.",
    "incident_page_timestamp_seconds": "When the open incident paged again.",
    "incident_peak_score": "The open incident's highest score.",
    "incident_share": "A leading variable's share of the open incident.",
    "score": "Outlyingness / threshold; above 1 is an anomaly.",
    "depth": "1 / (1 + outlyingness).",
    "off_basis": "1 if the components don't show it.",
    "variable_missing": "1 if it has no current value.",
    "variable_share": "The variable's share of the score.",
    "variable_value": "The variable's current value.",
    "variable_expected": "Its normal value now.",
    "variable_lower": "The lower edge of its normal band.",
    "variable_upper": "The upper edge of its normal band.",
}


@dataclass(frozen=True)
class Status:
    """All that a scrape reads from the database."""

    monitor: Monitor
    freshness: Freshness
    entities: Sequence[Entity]
    open_incidents: dict[str, IncidentView]
    """By entity id."""
    open_situations: Sequence[SituationView]
    maintenance: Sequence[Maintenance]
    refit_failed: bool
    fitted_at: datetime | None
    model_version: int | None
    scored_by: str | None
    """The id of the name's model, if there is no stream yet or the name has been rolled back."""


def read_status(backend: Backend, name: str) -> Status:
    with backend.db.read(repeatable=True) as session:
        monitor = get_or_raise(session, Monitor, name)
        entities, model = (
            entities_of(session, name, with_points=True),
            current_model(session, monitor),
        )
        freshness, scored_by = Freshness(monitor, backend.settings), None
        if (
            model
            and model.name_record
            and model.queries
            and model.queries == freshness.definition.queries
        ):
            rolled_back = model.version != model.name_record.last_version
            if rolled_back or not any(entity.generation for entity in entities):
                scored_by = model.id
        opened = views(session, matching(monitor=name, state="open"))
        paging = situations.matching(monitor=name, state="open", paged=True)
        return Status(
            monitor=monitor,
            freshness=freshness,
            entities=entities,
            open_incidents={each.entity_id: each for each in opened},
            open_situations=list(map(situations.view_of, session.scalars(paging))),
            maintenance=in_force(session, name),
            refit_failed=failed_fit(session, monitor) is not None,
            fitted_at=model.created_at if model else monitor.fitted_at,
            model_version=model.version if model else None,
            scored_by=scored_by,
        )


@dataclass
class _Verdict:
    variables: list[str]
    figures: dict[str, float]
    cells: dict[str, NDArray[np.float64]]
    """By metric, a number for each variable."""
    missing: NDArray[np.bool_]


class _Gauges(Collector):
    def __init__(self) -> None:
        self._families = {
            name: GaugeMetricFamily(f"aca_monitor_{name}", meaning)
            for name, meaning in _MEANINGS.items()
        }

    def add(self, labels: Mapping[str, str], **values: float) -> None:
        for metric, value in values.items():
            family = self._families[metric]
            family.add_sample(family.name, dict(labels), float(value))

    def collect(self) -> Iterator[Metric]:
        return (family for family in self._families.values() if family.samples)


def scrape(status: Status, model: ServedModel | None) -> bytes:
    """`model` gives the score in place of the stream; see `Status.scored_by`."""
    gauges, own = _Gauges(), {"monitor": status.monitor.name}
    freshness, fitted_at = status.freshness, status.fitted_at
    age = (utc_now() - fitted_at).total_seconds() if fitted_at else np.inf
    on_schedule = age < 2 * seconds(freshness.definition.refit_interval) + _FIT_ALLOWANCE_SECONDS
    fitted = any(entity.generation for entity in status.entities)
    model_fresh = on_schedule if freshness.source.is_fetched else fitted
    gauges.add(own, model_fresh=model_fresh, refit_failed=status.refit_failed)
    if not status.entities:
        gauges.add(own, data_fresh=0)
    if status.model_version:
        gauges.add(own, model_version=status.model_version)
    if fitted_at:
        gauges.add(own, model_age_seconds=age)
    if status.monitor.active:
        gauges.add(own, evaluation_fresh=freshness.is_evaluated and not freshness.complaint)
        counts = freshness.count(status.entities)
        for state in WORST_FIRST:
            gauges.add(own | {"state": state}, entities=counts[state])
    if gathers(status.monitor):
        _add_situations(gauges, own, status.open_situations)
    for entity in status.entities:
        labels = own | safe_labels(entity.labels, ("monitor", "variable", "incident", PAGE))
        _add_state(gauges, labels, status, entity, time_aware=model is None)
        verdict = _stored_verdict(entity) if model is None else _model_verdict(entity, model)
        _add_verdict(gauges, labels, verdict, heard=freshness.is_heard(entity))
    return generate_latest(gauges)


def _add_situations(gauges: _Gauges, own: dict[str, str], found: Sequence[SituationView]) -> None:
    gauges.add(own, situations_open=len(found))
    for each in found:
        labels = own | {"situation": each.id}
        gauges.add(labels | {"explanation": each.explanation}, situation_info=1)
        gauges.add(labels, situation_entities=each.n_entities)
        for number, (page, shared) in enumerate(zip(each.pages, each.page_labels, strict=True), 1):
            paged = situation_labels(labels, shared, number)
            gauges.add(paged, situation_page_timestamp_seconds=page.timestamp())


def _add_state(
    gauges: _Gauges, labels: dict[str, str], status: Status, entity: Entity, *, time_aware: bool
) -> None:
    now = status.freshness.now
    gauges.add(
        labels,
        data_fresh=status.freshness.is_fresh(entity),
        data_age_seconds=(now - entity.last_time) / 1000,
        learning=time_aware and not entity.generation,
        time_aware=time_aware,
        in_maintenance=bool(spans_for(status.maintenance, entity.labels)),
        incident_open=entity.incident_id is not None,
    )
    if status.freshness.definition.notify_silence:
        gauges.add(labels, silence_notifies=status.freshness.hearing(entity) != "heard")
    if incident := status.open_incidents.get(entity.id):
        gauges.add(labels | {"incident": incident.id}, incident_info=1)
        gauges.add(
            labels,
            incident_start_timestamp_seconds=incident.start.timestamp(),
            incident_peak_score=incident.peak_score,
        )
        for number, page in enumerate(incident.pages[1:], 2):
            paged = labels | {PAGE: str(number)}
            gauges.add(paged, incident_page_timestamp_seconds=page.timestamp())
        for each in incident.variables[:_INCIDENT_VARIABLES]:
            gauges.add(labels | {"variable": each.variable}, incident_share=each.share)


def _add_verdict(
    gauges: _Gauges, labels: dict[str, str], verdict: _Verdict, *, heard: bool
) -> None:
    missing = verdict.missing | (not heard)
    # Part of the data can show an anomaly, but it can't show that there is none.
    shown = heard and verdict.figures and (not missing.any() or verdict.figures["score"] > 1)
    if shown:
        gauges.add(labels, **verdict.figures)
    for j, variable in enumerate(verdict.variables):
        cells = {name: row[j] for name, row in verdict.cells.items() if shown and not missing[j]}
        gauges.add(labels | {"variable": variable}, variable_missing=missing[j], **cells)


def _stored_verdict(entity: Entity) -> _Verdict:
    point = from_bytes(entity, entity.last_point)[0]
    figures = {"score": point["score"], "depth": point["depth"], "off_basis": entity.off_basis}
    cells = {f"variable_{part}": point[part] for part in ("share", "expected", "lower", "upper")}
    cells["variable_value"] = point["values"]
    return _Verdict(
        entity.variables, {} if entity.score is None else figures, cells, p.missing(point)
    )


def _model_verdict(entity: Entity, model: ServedModel) -> _Verdict:
    point, variables = from_bytes(entity, entity.last_point), list(model.variables)
    values = p.values_for(p.as_table(point, entity.variables), variables)
    verdict = _Verdict(variables, {}, {"variable_value": values[0]}, np.isnan(values[0]))
    if not np.isnan(values).all():
        e = score(model.estimator, Table(variables, values, np.zeros(1, np.int64))).explanation
        verdict.figures = {"score": e.score[0], "depth": e.depth[0], "off_basis": e.off_basis[0]}
        verdict.cells |= {"variable_share": e.contributions[0], "variable_expected": e.expected[0]}
    return verdict
