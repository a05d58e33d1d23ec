"""An entity's stream, rebuilt from what is stored and then held in memory without its history.

A stream is deterministic. So its file is written only now and then, and the points and orders
since are replayed: a round of points rewrites no history, and any process can take the next one.
"""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from aca_engine import ACAError, StreamingACA
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.children import repeating
from aca_service.db.base import new_id, utc_now
from aca_service.db.connection import DATABASE_DOWN, Database
from aca_service.incidents.records import Incident
from aca_service.logs import log
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Snapshot

Call = Literal["feedback", "ignore", "unignore", "set_params"]
T = TypeVar("T")

_LARGEST_FILE = 2**40  # The service wrote it.
_NEEDS_HISTORY = "needs_history"
# What a stream takes in memory beyond its file.
_OBJECT_BYTES = 50_000
_IDLE_SECONDS = 6 * 3600
_KEPT_ORDERS = 50  # Of those that are obeyed, for backtests of the stored points.
_RENEW_SECONDS = 0.5

_DUE = select(Entity.id).where(Entity.due_since.is_not(None))
_SMALL_FILE = select(Snapshot.small_file).filter_by(entity_id=bindparam("id"))


def locked_entities(session: Session, name: str) -> Sequence[Entity]:
    return session.scalars(select(Entity).filter_by(monitor=name).with_for_update()).all()


def order(entity: Entity, call: Call, *arguments: Any, **parameters: Any) -> None:
    """Have a locked entity's stream make this call before its next point. Numbers are times."""
    entity.revision = new_id("rev")
    if not entity.generation:
        return
    given: dict[str, Any] = {"call": call, "arguments": arguments, "parameters": parameters}
    given |= {"after": entity.last_time, "number": _count_orders(entity) + 1}
    entity.orders = [*kept_orders(entity, entity.snapshot_orders), given]
    if call in ("feedback", "set_params") or (call == "ignore" and arguments[0] <= given["after"]):
        entity.due_since = entity.due_since or utc_now()


def orders_after(entity: Entity, count: int) -> list[dict[str, Any]]:
    # Storage format 2 didn't number them.
    numbered = [{"number": place, **each} for place, each in enumerate(entity.orders, 1)]
    return [each for each in numbered if each["number"] > count]


def kept_orders(entity: Entity, n_obeyed: int) -> list[dict[str, Any]]:
    return orders_after(entity, n_obeyed - _KEPT_ORDERS)


def _count_orders(entity: Entity) -> int:
    return entity.snapshot_orders + len(orders_after(entity, entity.snapshot_orders))


@dataclass(eq=False)
class Held:
    stream: StreamingACA
    monitor: str
    generation: str | None
    n_orders: int
    file_bytes: int | None = None
    """Of the stream without its history. None while it is whole."""
    is_shown: bool = False
    """Whether the entity has its step, components and warnings, which only a refit changes."""
    used_at: float = 0.0

    @property
    def last_time(self) -> int:
        return p.as_milliseconds(self.stream.last_time_)

    @property
    def size(self) -> int:
        return (self.file_bytes or 0) + _OBJECT_BYTES

    def without_history(self) -> tuple["Held", bytes]:
        """With its file."""
        stream = self.stream.without_history()
        file = stream.to_bytes()
        return replace(self, stream=stream, file_bytes=len(file)), file


class StreamCache:
    """A stream is taken out while it is in use, and put back only once its points are committed."""

    def __init__(self, max_bytes: int) -> None:
        self._room = max_bytes
        self._held: dict[str, Held] = {}
        self._lock = threading.RLock()
        self._awaited: set[str] = set()

    def take(
        self, session: Session, entity: Entity, work: Callable[[StreamingACA], T]
    ) -> tuple[Held, T]:
        """Do `work` on the stream as it stands after all that is stored.

        The stream is whole only if that took a refit which no worker had made.
        """
        for held in self._without_history(session, entity):
            try:
                return held, work(_caught_up(session, entity, held).stream)
            except ACAError as error:
                if error.code != _NEEDS_HISTORY:
                    raise
        held = whole_stream(session, entity)
        return held, work(held.stream)

    def _without_history(self, session: Session, entity: Entity) -> Iterator[Held]:
        """The one in memory, and then the snapshot's, which may be past a refit."""
        with self._lock:
            held = self._remove(entity.id)
        if held and _can_catch_up(held, entity):
            is_past_snapshot = held.last_time != entity.snapshot_time
            yield held
            if is_past_snapshot:
                return
        if held := _small_stream(session, entity):
            yield held

    def renew(self, db: Database) -> None:
        """Load the streams that workers have refitted since the last call, or a round would."""
        with db.read() as session:
            due = set(session.scalars(_DUE))
        refitted, self._awaited = self._awaited - due, due
        for own_id in refitted:
            if (old := self._held.get(own_id)) is None:
                continue
            with db.read(repeatable=True) as session:
                entity = session.get(Entity, own_id)
                is_newer = entity and old.last_time <= (entity.snapshot_time or 0)
                new = _small_stream(session, entity) if entity and is_newer else None
            with self._lock:
                if new and self._held.get(own_id) is old:
                    self.put(own_id, new)

    def put(self, entity_id: str, held: Held) -> None:
        with self._lock:
            self._remove(entity_id)
            self._held[entity_id] = held
            self._room -= held.size
            held.used_at = time.monotonic()
            while (
                held.used_at - self._held[oldest := next(iter(self._held))].used_at > _IDLE_SECONDS
            ):
                self._remove(oldest)
            # Not the oldest: entities take turns, so that is the one needed next.
            while self._room < 0:
                self._remove(random.choice(list(self._held)))

    def drop(self, monitor: str) -> int:
        """Gives how many it held of that monitor."""
        with self._lock:
            own = [key for key, held in self._held.items() if held.monitor == monitor]
            for key in own:
                self._remove(key)
        return len(own)

    def _remove(self, entity_id: str) -> Held | None:
        if held := self._held.pop(entity_id, None):
            self._room += held.size
        return held


def renewing(db: Database, streams: StreamCache) -> AbstractContextManager[None]:
    """Renew the streams on a thread for the length of the block."""

    def renew() -> None:
        try:
            with suppress(*DATABASE_DOWN):  # The sweep logs that.
                streams.renew(db)
        except Exception as error:
            log("loading streams failed", level=logging.ERROR, error=error)

    return repeating("renewing", _RENEW_SECONDS, renew)


def whole_stream(session: Session, entity: Entity) -> Held:
    """As it stands after all that is stored."""
    file = session.scalars(select(Snapshot.file).filter_by(entity_id=entity.id)).one()
    return _caught_up(session, entity, _opened(entity, file))


def _small_stream(session: Session, entity: Entity) -> Held | None:
    file = session.scalar(_SMALL_FILE, {"id": entity.id})
    return replace(_opened(entity, file), file_bytes=len(file)) if file else None


def _opened(entity: Entity, file: bytes) -> Held:
    stream = StreamingACA.from_bytes(file, _LARGEST_FILE)
    return Held(stream, entity.monitor, entity.generation, entity.snapshot_orders)


def _can_catch_up(held: Held, entity: Entity) -> bool:
    """What a snapshot holds may be pruned. And another thread may have committed since the read."""
    return (
        held.generation == entity.generation
        and (entity.snapshot_time or 0) <= held.last_time <= entity.last_time
        and entity.snapshot_orders <= held.n_orders <= _count_orders(entity)
    )


def _caught_up(session: Session, entity: Entity, held: Held) -> Held:
    for each in orders_after(entity, held.n_orders):
        _replay(session, entity, held, each["after"])
        # A worker may have made it before the order came, so it must always come first.
        if held.stream.refit_due_:
            held.stream.refit()
        _obey(session, entity, held.stream, each)
        held.n_orders = each["number"]
    _replay(session, entity, held, entity.last_time)
    return held


def _replay(session: Session, entity: Entity, held: Held, until: int) -> None:
    if (last := held.last_time) < until:
        points = read_points(session, entity, (last + 1, until + 1))
        points = points[np.isin(points["status"], (p.JUDGED, p.MAINTENANCE))]
        held.stream.update(points["values"], points["time"].astype("datetime64[ms]"))


def _obey(session: Session, entity: Entity, stream: StreamingACA, given: dict[str, Any]) -> None:
    arguments = [np.datetime64(x, "ms") if isinstance(x, int) else x for x in given["arguments"]]
    if given["call"] == "feedback":
        arguments[0] = _start_in(stream, session, entity, given["arguments"][0])
    try:
        getattr(stream, given["call"])(*arguments, **given["parameters"])
    except ACAError as error:
        # Feedback may be about an incident that is older than the stream remembers.
        if error.code == _NEEDS_HISTORY:
            raise


def _start_in(stream: StreamingACA, session: Session, entity: Entity, start: int) -> np.datetime64:
    """When the stream opened a stored incident, which may be at another row: see `continuity`."""
    stored = session.get(Incident, incident_id(str(entity.generation), start))
    opened = np.datetime64(start, "ms")
    end = p.as_milliseconds(stored.end) if stored and stored.end else p.FOREVER
    overlapping = [
        each.start
        for each in stream.incidents_
        if p.as_milliseconds(each.start) < end and (each.end is None or each.end > opened)
    ]
    return overlapping[-1] if stored and overlapping else opened
