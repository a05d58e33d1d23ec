"""One entity's past rows through a new stream."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aca_engine import Incident, StreamingACA
from aca_service.analysis.situations.steps import Readings, Source
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id, incident_view
from aca_service.analysis.streams.judging import (
    begin_with_first_rows,
    begin_with_history,
    judge_and_widen,
    notices_of,
    outside,
)
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import Order
from aca_service.analysis.streams.schemas import IncidentView, Labels, ReplayedEntity, Series
from aca_service.analysis.streams.series import (
    Components,
    basis_of,
    components_of,
    incident_series,
    span_around,
)
from aca_service.notices import Notice
from aca_service.tables import Table

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Run:
    variables: list[str]
    units: dict[str, str]
    points: p.Points
    stream: StreamingACA | None = None
    incidents: Sequence[Incident] = ()
    notices: Sequence[Notice] = ()
    closings: Sequence[tuple[int, str]] = ()
    """When a verdict closed an incident, and which."""

    @property
    def components(self) -> Components:
        return components_of(self.stream) if self.stream else []

    def documents(
        self,
        own_id: str,
        labels: Labels,
        monitor: str | None,
        backtest_id: str | None,
        defined: Collection[str],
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
                defined=defined,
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
        self, own_id: str, labels: Labels, rows: Table, span: p.Span, ignored: Sequence[p.Span]
    ) -> tuple[Source, Readings]:
        """Its judged points in a span, after those of `rows` that it learned from there."""
        judged, times = self.points[self.points["status"] != p.LEARNING], p.times_of(rows)
        early = times < judged["time"].min(initial=p.FOREVER)
        learned = p.unjudged(times[early], rows.values[early], p.LEARNING)
        learned["status"][~outside(learned["time"], ignored)] = p.MAINTENANCE
        points = np.concatenate([learned, judged])
        points = points[slice(*np.searchsorted(points["time"], span))]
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


def run_of(
    parameters: StreamParameters,
    rows: Table,
    units: dict[str, str],
    history: Table | None,
    ignore: Sequence[p.Span],
    orders: Sequence[Order],
    progress: Progress,
) -> Run:
    begun = (
        None if history is None else begin_with_history(parameters, p.with_values(history), ignore)
    )
    if begun is None:
        rows = rows if history is None else p.joined(p.with_values(history), rows)
        begun = begin_with_first_rows(parameters, rows, ignore)
    if begun is None:
        return Run(rows.variables, units, p.unjudged(p.times_of(rows), rows.values, p.LEARNING))
    first = int(np.searchsorted(p.times_of(rows), begun.points["time"][-1], side="right"))
    stream = begun.stream
    notices = {each.message: each for each in notices_of(stream)}

    parts, closings, times = [begun.points], [], p.times_of(rows)
    incidents: dict[np.datetime64, Incident] = {}

    def judge_until(time: int) -> None:
        nonlocal first
        stop = max(first, int(np.searchsorted(times, time, side="right")))

        def report(share: float) -> None:
            # As it goes, since each refit replaces the stream's warnings.
            notices.update({each.message: each for each in notices_of(stream)})
            progress((first + share * (stop - first)) / len(rows))

        points, found = judge_and_widen(stream, parameters, rows.take(slice(first, stop)), report)
        parts.append(points)
        incidents.update({each.start: each for each in found})
        first = stop

    for order in orders:
        judge_until(order.after)
        if closed := _obey(stream, order):
            incidents[closed.start] = closed
            closings.append((order.after, str(closed.ending)))
    judge_until(p.FOREVER)
    points, found = p.in_order(*parts), list(incidents.values())
    return Run(stream.variables_, units, points, stream, found, list(notices.values()), closings)


def _obey(stream: StreamingACA, order: Order) -> Incident | None:
    """As a monitor's stream does. Gives the incident that a verdict has closed."""
    stream.refit()
    start, end = order.span
    if order.call != "feedback":
        getattr(stream, order.call)(np.datetime64(start, "ms"), np.datetime64(end, "ms"))
        return None
    # With other parameters, the same fault opens its incident at another row, or none.
    overlapping = [
        each
        for each in stream.incidents_
        if p.as_milliseconds(each.start) < end
        if each.end is None or each.end > np.datetime64(start, "ms")
    ]
    if not overlapping:
        return None
    stream.feedback((incident := overlapping[-1]).start, order.verdict)
    if incident.end is not None or order.verdict is None or order.verdict == "real":
        return None
    return replace(incident, end=np.datetime64(order.after + 1, "ms"), ending=order.verdict)
