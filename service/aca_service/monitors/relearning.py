"""A polled entity whose variables change: a new stream, which keeps the past of those that stay."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.judging import begin_with_history
from aca_service.blame import labels_in
from aca_service.db.base import utc_now
from aca_service.incidents.service import matching, views
from aca_service.monitors import snapshots
from aca_service.monitors.changes import retune, show_newest
from aca_service.monitors.points import (
    add_points,
    delete_points,
    from_bytes,
    keep_series,
    read_points,
)
from aca_service.monitors.records import Entity
from aca_service.monitors.schemas import Definition
from aca_service.monitors.streams import Held, order, orders_after, whole_stream
from aca_service.prometheus.entities import query_behind
from aca_service.prometheus.schemas import seconds
from aca_service.spool import Spool
from aca_service.tables import Table

_VERDICTS_LAST = timedelta(weeks=5)


@dataclass(frozen=True)
class Relearned:
    generation: str | None
    n_orders: int
    """Those that had been given when the old stream was read."""
    renamed: list[str]
    """The new name of each of that stream's variables, or "" for one that goes."""
    variables: list[str]
    last_time: int
    files: snapshots.Files
    followed: dict[str, Any]


def relearn(
    session: Session,
    spool: Spool,
    definition: Definition,
    entity: Entity,
    fetched: tuple[Table, dict[str, Any]] | None,
    stale: Collection[str],
    ignore: Sequence[p.Span],
) -> Relearned | None:
    """From what it remembers and what a fit has `fetched`. `stale` are the queries that changed.

    None if the old stream serves better, or there are too few rows for a new one.
    """
    window, followed = fetched or (None, {})
    offered = window.variables if window else []
    renamed = [
        "" if query_behind(name) in stale else _name_among(offered, name, entity)
        for name in entity.variables
    ]
    is_forced = any(query_behind(name) in stale for name in entity.variables)
    if window and not set(renamed) <= set(offered):
        since = entity.last_time - round(1000 * seconds(definition.forget_after))
        ended = np.isnan(read_points(session, entity, (since, p.FOREVER))["values"]).all(axis=0)
        renamed = ["" if x and k not in offered else k for k, x in zip(renamed, ended, strict=True)]
    kept = list(filter(None, renamed))
    # Where one series is left of several, it keeps its name.
    new = [name for name in offered if name not in {*kept, *map(query_behind, kept)}]
    if kept == entity.variables and not new:
        return None
    found = views(session, matching(entity_id=entity.id, since=utc_now() - _VERDICTS_LAST))
    # Polling takes up a new variable at no loss, unless its query has been one variable so far.
    is_split = any(query_behind(name) in entity.variables for name in new)
    is_taught = any(each.verdict in ("false_alarm", "new_normal") for each in found)
    if not is_forced and (entity.incident_id or (is_taught and not is_split)):
        return None

    old = whole_stream(session, entity)
    times, remembered = old.stream.history_
    rows = p.only(Table(renamed, remembered, np.arange(len(times)), times=times), kept)
    rows = p.only(p.joined(rows, window), [*kept, *new]) if window else rows
    # The points of an open incident are judged again, and so open it again.
    end = min([entity.last_time + 1, *(p.as_milliseconds(x.start) for x in found if not x.end)])
    rows = p.with_values(rows.take(np.flatnonzero(p.times_of(rows) < end)))
    real = [x for x in found if x.end and x.verdict == "real"]
    spans = [(p.as_milliseconds(x.start), p.as_milliseconds(x.end or x.start)) for x in real]
    if not (begun := begin_with_history(definition, rows, [*ignore, *spans])):
        return None
    held = Held(begun.stream, entity.monitor, entity.generation, 0)
    # A stream also holds averages of older rows, which `history_` lacks.
    is_shorter = held.stream.history_span_ < 0.9 * old.stream.history_span_
    if is_shorter and kept == entity.variables:
        return None
    files = snapshots.Files(
        spool.keep(held.stream.to_bytes()), spool.keep(held.without_history()[1])
    )
    followed = {k: v for k, v in entity.followed.items() if k not in stale} | followed
    names = held.stream.variables_
    return Relearned(
        entity.generation, old.n_orders, renamed, names, held.last_time, files, followed
    )


def _name_among(offered: Sequence[str], name: str, entity: Entity) -> str:
    """A query that was one variable may now be several, of which it has followed one."""
    split = [each for each in offered if query_behind(each) == name != each]
    followed = entity.followed.get(name, {}).items()
    return next((x for x in split if labels_in(x).items() <= followed), "") if split else name


def swap(session: Session, definition: Definition, entity: Entity, new: Relearned) -> None:
    """Make it a locked entity's snapshot. Its points since then are replayed as after any other."""
    keep_series(session, entity)
    points = p.rearranged(read_points(session, entity), new.renamed, new.variables)
    newest = p.rearranged(from_bytes(entity, entity.last_point), new.renamed, new.variables)
    delete_points(session, entity.id)
    add_points(session, [(entity.id, points)])
    entity.variables, entity.followed = new.variables, new.followed
    show_newest(entity, newest)
    snapshots.write(session, entity.id, new.files)
    # A snapshot that has obeyed a later order makes every process drop the stream that it holds.
    since_read = orders_after(entity, new.n_orders)
    retune(entity, definition)
    entity.snapshot_time, entity.snapshot_orders = new.last_time, entity.orders[-1]["number"]
    for each in since_read:
        if each["call"] != "set_params":
            order(entity, each["call"], *each["arguments"])
