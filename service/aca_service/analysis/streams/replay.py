"""Past rows through new streams: the incidents that a monitor would have raised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aca_service.analysis.columns import Document
from aca_service.analysis.situations.describing import true_ending
from aca_service.analysis.situations.pictures import replayed_pictures
from aca_service.analysis.situations.schemas import Picture, SituationView
from aca_service.analysis.situations.steps import Readings, Source
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.fleets import Closing, gathered
from aca_service.analysis.streams.incidents import Neighbours, entity_id
from aca_service.analysis.streams.judging import entity_notices
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.runs import Progress, Run, run_of
from aca_service.analysis.streams.schemas import (
    IncidentDetail,
    IncidentView,
    Labels,
    ReplayedEntity,
    ReplaySummary,
    Series,
    Silence,
)
from aca_service.analysis.streams.series import series_of
from aca_service.analysis.streams.silences import silences_of
from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, messages, notice
from aca_service.tables.entities import with_rates
from aca_service.words import counted, span_text

ENTITIES_WITH_SERIES = 50
_WEEK = 7 * 86_400_000


@dataclass(frozen=True)
class Replay:
    summary: ReplaySummary
    incidents: list[IncidentDetail]
    """Oldest first."""
    series: dict[str, Series]
    """By id, for the first entities of the summary."""
    pictures: dict[str, Picture]
    """By id, for the worst situations that paged."""


def replay(
    past: Past,
    parameters: StreamParameters,
    name: str | None = None,
    backtest_id: str | None = None,
    progress: Progress | None = None,
) -> Replay:
    if not (entities := past.entities):
        raise InvalidRequestError("There is no row to replay in that time.", code="no_data")
    bounds = np.array([p.times_of(rows)[[0, -1]] for _, rows in entities])
    start, end = int(bounds.min()), int(bounds.max())
    scope, report = backtest_id or name or "", progress or (lambda _: None)
    histories = {entity_id(scope, labels): k for k, (labels, _) in enumerate(past.histories)}
    found: list[tuple[IncidentView, Series]] = []
    replayed: list[ReplayedEntity] = []
    series: dict[str, Series] = {}
    silences: list[Silence] = []
    warned: list[tuple[Labels, Sequence[Notice]]] = []
    read: list[tuple[Source, Readings]] = []
    gathers = parameters.page_for == "situations"
    closings: list[Closing] = []
    span = past.gathered or (_end_of_history(past, start) if gathers else start, p.FOREVER)
    for done, (labels, rows) in enumerate(entities):

        def report_part(share: float, done: int = done) -> None:
            report((done + share) / len(entities))

        report_part(0)
        own_id = entity_id(scope, labels)
        history = past.histories[histories.pop(own_id)][1] if own_id in histories else None
        if history is not None:
            rows = rows.in_units(rows.units | history.units)
        rated = with_rates(p.with_values(rows), history.variables if history else ())
        units = parameters.units_of(rated.variables, rows.units)
        ignored, orders = past.ignored(labels), past.orders(labels)
        run = run_of(parameters, rated, units, history, ignored, orders, report_part)
        watched = p.only(p.joined(rated, history) if history else rated, run.variables)
        silences += silences_of(labels, watched, start, end)
        warned.append((labels, run.notices))
        if gathers:
            read.append(run.readings(own_id, labels, watched, span, ignored))
            closings += [Closing(time, own_id, verdict) for time, verdict in run.closings]
        found += run.documents(own_id, labels, name, backtest_id, parameters.units)
        replayed.append(run.entity(own_id, labels, len(rows)))
        replayed.sort(key=lambda each: -each.n_incidents)
        kept = {each.id for each in replayed[:ENTITIES_WITH_SERIES]}
        series = {key: each for key, each in series.items() if key in kept}
        if own_id in kept:
            series[own_id] = series_of(run.points, run)
    for labels, rows in (past.histories[k] for k in histories.values()):
        silences += silences_of(labels, rows, start, end)
        if gathers:
            run = Run(rows.variables, {}, p.unjudged(p.times_of(rows), rows.values, p.LEARNING))
            own_id = entity_id(scope, labels)
            read.append(run.readings(own_id, labels, rows, span, past.ignored(labels)))
    silences.sort(key=lambda each: (each.start, sorted(each.labels.items())))

    neighbours = Neighbours([view for view, _ in found])
    found.sort(key=lambda pair: (pair[0].start, sorted(pair[0].labels.items())))
    incidents = [IncidentDetail(**dict(neighbours.around(view)), series=s) for view, s in found]
    notices = [*past.notices, *entity_notices(warned)]
    situations, pictures = None, {}
    if gathers:
        situations, step = gathered(read, parameters, scope, name, closings, past.verdicts)
        endings = {view.id: view.ending for view, _ in found}
        for each in situations:
            each.ending = true_ending(each, endings)
        pictures = replayed_pictures(situations, read, step, end)
    summary = _summary(start, end, replayed, silences, situations, parameters, notices)
    return Replay(summary, incidents, series, pictures)


def _end_of_history(past: Past, start: int) -> int:
    """That of the longest. Any later row of another entity's history is a newcomer's."""
    ends = ((-len(rows), int(p.times_of(rows)[-1]) + 1) for _, rows in past.histories)
    return min(ends, default=(0, start))[1]


def _summary(
    start: int,
    end: int,
    replayed: list[ReplayedEntity],
    silences: list[Silence],
    situations: list[SituationView] | None,
    parameters: StreamParameters,
    notices: Sequence[Notice],
) -> ReplaySummary:
    judged = [p.as_milliseconds(each.judged_from) for each in replayed if each.judged_from]
    n_incidents, length = sum(each.n_incidents for each in replayed), end - min(judged, default=end)
    n_alerts = n_incidents if situations is None else sum(len(each.pages) for each in situations)
    notices = list(notices)
    if unjudged := len(replayed) - len(judged):
        whose = f" of {counted(unjudged, 'entity', 'entities')}" if replayed[0].labels else ""
        message = (
            f"No row{whose} was judged: with no history, the first {parameters.learning_rows:,} "
            "are only learned from, or two weeks of them if that is fewer. Give more rows, or "
            "lower `learning_rows`."
        )
        notices.append(notice("still_learning", message, n_entities=unjudged))
    return ReplaySummary(
        start=p.as_datetime(start),
        end=p.as_datetime(end),
        n_rows=sum(each.n_rows for each in replayed),
        n_incidents=n_incidents,
        alerts_per_week=n_alerts * _WEEK / length if length else None,
        entities=replayed,
        situations=situations,
        silences=silences,
        warnings=messages(notices),
        notices=notices,
    )


def replay_headline(replay: Document) -> tuple[str, str]:
    """The count of incidents, and what was learned from and judged."""
    entities = replay["entities"]
    count = counted(replay["n_incidents"], "incident") if replay["n_incidents"] else "No incidents"
    if entities[0]["labels"]:
        count += f" among {counted(len(entities), 'entity', 'entities')}"
    if (situations := replay.get("situations")) is not None:
        n_paged = sum(bool(each["pages"]) for each in situations)
        count = f"{counted(n_paged, 'situation')} paged, from {count.replace('No ', 'no ', 1)}"
    judged = [each["judged_from"] for each in entities if each["judged_from"]]
    if not judged:
        return f"{count}.", "No row was judged."
    span, start = span_text(min(judged), replay["end"]), span_text(replay["start"])
    return f"{count}.", f"Judged from {span}, after learning from {start} on."
