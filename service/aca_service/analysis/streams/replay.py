"""Past rows through new streams: the incidents that a monitor would have raised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aca_engine import Incident, StreamingACA
from aca_service.analysis.columns import Document
from aca_service.analysis.situations.gathering import replay_situations
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.situations.steps import Readings, Source
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import Neighbours, entity_id, incident_id, incident_view
from aca_service.analysis.streams.judging import (
    begin_with_first_rows,
    begin_with_history,
    entity_notices,
    judge,
    notices_of,
    outside,
)
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.schemas import (
    IncidentDetail,
    IncidentView,
    Labels,
    ReplayedEntity,
    ReplaySummary,
    Series,
    Silence,
)
from aca_service.analysis.streams.series import (
    Components,
    basis_of,
    components_of,
    incident_series,
    series_of,
    span_around,
)
from aca_service.analysis.streams.silences import silences_of
from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, messages, notice
from aca_service.tables import Table
from aca_service.tables.entities import with_rates
from aca_service.words import counted, span_text

Progress = Callable[[float], None]

ENTITIES_WITH_SERIES = 50
_WEEK = 7 * 86_400_000


@dataclass(frozen=True)
class Replay:
    summary: ReplaySummary
    incidents: list[IncidentDetail]
    """Oldest first."""
    series: dict[str, Series]
    """By id, for the first entities of the summary."""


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
    watched_from = _end_of_history(past, start) if gathers else start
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
        run = _run(parameters, rated, units, history, past.ignored(labels), report_part)
        watched = p.only(p.joined(rated, history) if history else rated, run.variables)
        silences += silences_of(labels, watched, start, end)
        warned.append((labels, run.notices))
        if gathers:
            read.append(run.readings(own_id, labels, watched, watched_from, past.ignored(labels)))
        found += run.documents(own_id, labels, name, backtest_id)
        replayed.append(run.entity(own_id, labels, len(rows)))
        replayed.sort(key=lambda each: -each.n_incidents)
        kept = {each.id for each in replayed[:ENTITIES_WITH_SERIES]}
        series = {key: each for key, each in series.items() if key in kept}
        if own_id in kept:
            series[own_id] = series_of(run.points, run)
    for labels, rows in (past.histories[k] for k in histories.values()):
        silences += silences_of(labels, rows, start, end)
        if gathers:
            run = _Run(rows.variables, {}, p.unjudged(p.times_of(rows), rows.values, p.LEARNING))
            own_id = entity_id(scope, labels)
            read.append(run.readings(own_id, labels, rows, watched_from, past.ignored(labels)))
    silences.sort(key=lambda each: (each.start, sorted(each.labels.items())))

    neighbours = Neighbours([view for view, _ in found])
    found.sort(key=lambda pair: (pair[0].start, sorted(pair[0].labels.items())))
    incidents = [IncidentDetail(**dict(neighbours.around(view)), series=s) for view, s in found]
    notices = [*past.notices, *entity_notices(warned)]
    situations = replay_situations(read, parameters, scope, name) if gathers else None
    summary = _summary(start, end, replayed, silences, situations, parameters, notices)
    return Replay(summary, incidents, series)


def _end_of_history(past: Past, start: int) -> int:
    """That of the longest. Any later row of another entity's history is a newcomer's."""
    ends = ((-len(rows), int(p.times_of(rows)[-1]) + 1) for _, rows in past.histories)
    return min(ends, default=(0, start))[1]


@dataclass(frozen=True, eq=False)
class _Run:
    variables: list[str]
    units: dict[str, str]
    points: p.Points
    stream: StreamingACA | None = None
    incidents: Sequence[Incident] = ()
    notices: Sequence[Notice] = ()

    @property
    def components(self) -> Components:
        return components_of(self.stream) if self.stream else []

    def documents(
        self, own_id: str, labels: Labels, monitor: str | None, backtest_id: str | None
    ) -> list[tuple[IncidentView, Series]]:
        if self.stream is None:
            return []
        times = self.points["time"]
        step = int(self.stream.step_ // np.timedelta64(1, "ms"))
        found = []
        for incident in self.incidents:
            view = incident_view(
                incident,
                self.units,
                id=incident_id(own_id, p.as_milliseconds(incident.start)),
                monitor=monitor,
                backtest_id=backtest_id,
                entity_id=own_id,
                labels=labels,
            )
            near = slice(*np.searchsorted(times, span_around(view, step, int(times[-1]))))
            basis = basis_of(incident, self.variables)
            found.append((view, incident_series(view, basis, self.points[near], self)))
        return found

    def readings(
        self, own_id: str, labels: Labels, rows: Table, since: int, ignored: Sequence[p.Span]
    ) -> tuple[Source, Readings]:
        """Its judged points, after those of `rows` that it learned from `since` a time."""
        judged, times = self.points[self.points["status"] != p.LEARNING], p.times_of(rows)
        early = (times >= since) & (times < judged["time"].min(initial=p.FOREVER))
        learned = p.unjudged(times[early], rows.values[early], p.LEARNING)
        learned["status"][~outside(learned["time"], ignored)] = p.MAINTENANCE
        points = np.concatenate([learned, judged])
        pages = [p.as_milliseconds(page) for each in self.incidents for page in each.pages]
        readings = Readings.of(self.variables, points, np.isin(points["time"], pages))
        return Source(own_id, labels, self.variables, own_id), readings

    def entity(self, own_id: str, labels: Labels, n_rows: int) -> ReplayedEntity:
        judged = self.points["time"][self.points["status"] == p.JUDGED]
        return ReplayedEntity(
            id=own_id,
            labels=labels,
            variables=self.variables,
            n_rows=n_rows,
            judged_from=p.as_datetime(judged[0]) if len(judged) else None,
            n_incidents=len(self.incidents),
        )


def _run(
    parameters: StreamParameters,
    rows: Table,
    units: dict[str, str],
    history: Table | None,
    ignore: Sequence[p.Span],
    progress: Progress,
) -> _Run:
    begun = (
        None if history is None else begin_with_history(parameters, p.with_values(history), ignore)
    )
    if begun is None:
        rows = rows if history is None else p.joined(p.with_values(history), rows)
        begun = begin_with_first_rows(parameters, rows, ignore)
    if begun is None:
        return _Run(rows.variables, units, p.unjudged(p.times_of(rows), rows.values, p.LEARNING))
    first = np.searchsorted(p.times_of(rows), begun.points["time"][-1], side="right")
    stream = begun.stream
    notices = {each.message: each for each in notices_of(stream)}

    def report(share: float) -> None:
        # As it goes, since each refit replaces the stream's warnings.
        notices.update({each.message: each for each in notices_of(stream)})
        progress(share)

    points, incidents = judge(stream, rows.take(slice(first, None)), report)
    points = p.in_order(begun.points, points)
    return _Run(stream.variables_, units, points, stream, incidents, list(notices.values()))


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
            "are only learned from. Give more rows, or lower `learning_rows`."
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
