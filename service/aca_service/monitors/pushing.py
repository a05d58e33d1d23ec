"""Points that a monitoring system sends."""

from functools import partial

from aca_service.analysis.columns import Document
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import unsound
from aca_service.analysis.streams.judging import timed_entities
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import ConflictError
from aca_service.monitors.clocks import sound_for
from aca_service.monitors.intake import take
from aca_service.monitors.push_answer import Arrival, answer
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import PushOptions
from aca_service.monitors.sources import source_of
from aca_service.monitors.sources.pushed import as_watched
from aca_service.monitors.states import Freshness
from aca_service.monitors.streams import StreamCache
from aca_service.tables import Table, TableLimits, Watched
from aca_service.web.bodies import Upload


def pushed_to(backend: Backend, name: str) -> Monitor:
    with backend.db.read() as session:
        monitor = get_or_raise(session, Monitor, name)
    if source_of(monitor.in_use(), backend.settings).is_fetched:
        raise ConflictError(
            f'Monitor {name} polls Prometheus. Only one with source "push" takes points.',
            code="not_a_push_monitor",
        )
    return monitor


async def read_batch(upload: Upload[PushOptions], monitor: Monitor, limits: TableLimits) -> Table:
    """The body, read as the monitor's history was, and with no guess from the batch's values."""
    reading, by = monitor.reading, monitor.in_use().by
    variables, usual_time = reading.get("variables") or (), reading.get("time_column")
    watched = Watched(variables, reading.get("left_out", ()))
    upload.options = upload.options.with_defaults(reading.get("options", {}))
    if by or upload.options.by:
        upload.options = upload.options.model_copy(update={"by": by or None})
    table = await upload.table(limits, watched)
    # Only where the table has it: a sender may call its times otherwise than the history did.
    unused = {each.name for each in table.set_aside} - {table.time_column}
    if usual_time in unused and not upload.options.time_column:
        upload.options = upload.options.model_copy(update={"time_column": usual_time})
        table = await upload.table(limits, watched)
    return table


def push(
    backend: Backend, streams: StreamCache, monitor: Monitor, table: Table, top: int
) -> Document:
    """The `Pushed` document, once the points are stored."""
    definition, known_units = monitor.in_use(), monitor.reading.get("units", {})
    parts = timed_entities(table, definition.by)
    units = p.units_of(parts) | known_units
    parts = [(labels, rows.in_units(units)) for labels, rows in parts]

    now, arrivals = p.as_milliseconds(utc_now()), [Arrival(rows) for _, rows in parts]

    def rows_for(arrival: Arrival, entity: Entity) -> Table:
        sound = sound_for(entity, arrival.sent, now)
        arrival.misdated = unsound(p.times_of(arrival.sent), sound)
        rows = arrival.sent.take(sound) if arrival.misdated else arrival.sent
        arrival.rows = as_watched(rows, entity) if rows else rows
        return arrival.rows

    def finish(locked: Monitor, complaint: str | None) -> None:
        if units != known_units:
            locked.reading = locked.reading | {"units": units | locked.reading.get("units", {})}
        if complaint:
            locked.reading = locked.reading | {"refusal": [now, complaint]}

    offered = [
        (labels, partial(rows_for, each)) for (labels, _), each in zip(parts, arrivals, strict=True)
    ]
    taken = take(backend, streams, monitor, offered, finish)
    return answer(Freshness(monitor, backend.settings), table, arrivals, taken, top)
