"""An entity's stream, rebuilt from what is stored and then held in memory.

A stream is deterministic. So its file is written only now and then, and the points and orders
since are replayed: a round of points rewrites no history, and any process can take the next one.
"""

import random
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_engine import ACAError, StreamingACA
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.db.base import new_id
from aca_service.incidents.records import Incident
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Snapshot

Call = Literal["feedback", "ignore", "unignore", "set_params"]

_LARGEST_FILE = 2**40  # The service wrote it.
_SPARE_ROWS = 1000
_IDLE_SECONDS = 6 * 3600


def locked_entities(session: Session, name: str) -> Sequence[Entity]:
    return session.scalars(select(Entity).filter_by(monitor=name).with_for_update()).all()


def order(entity: Entity, call: Call, *arguments: int | str | None, **parameters: Any) -> None:
    """Have a locked entity's stream make this call before its next point. Numbers are times."""
    entity.revision = new_id("rev")
    if entity.generation:
        given = {"call": call, "arguments": arguments, "parameters": parameters}
        entity.orders = [*entity.orders, {"after": entity.last_time, **given}]


@dataclass(eq=False)
class Held:
    stream: StreamingACA
    snapshot: str
    file_bytes: int
    n_orders: int = 0
    used_at: float = 0.0

    @property
    def size(self) -> int:
        return self.file_bytes + 8 * _SPARE_ROWS * len(self.stream.variables_)


class StreamCache:
    """A stream is taken out while it is in use, and put back only once its points are committed."""

    def __init__(self, max_bytes: int) -> None:
        self._room = max_bytes
        self._held: dict[str, Held] = {}
        self._lock = threading.Lock()

    def take(self, session: Session, entity: Entity) -> Held:
        """The stream as it stands after all that is stored."""
        with self._lock:
            held = self._remove(entity.id)
        if held is None or held.snapshot != entity.snapshot or _is_ahead(held, entity):
            file = session.scalars(select(Snapshot.file).filter_by(entity_id=entity.id)).one()
            held = Held(
                StreamingACA.from_bytes(file, _LARGEST_FILE), str(entity.snapshot), len(file)
            )
        for each in entity.orders[held.n_orders :]:
            _replay(session, entity, held.stream, each["after"])
            _obey(session, entity, held.stream, each)
        held.n_orders = len(entity.orders)
        _replay(session, entity, held.stream, entity.last_time)
        return held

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

    def _remove(self, entity_id: str) -> Held | None:
        if held := self._held.pop(entity_id, None):
            self._room += held.size
        return held


def _is_ahead(held: Held, entity: Entity) -> bool:
    """Another thread may have committed since the entity was read."""
    newer = p.as_milliseconds(held.stream.last_time_) > entity.last_time
    return newer or held.n_orders > len(entity.orders)


def _replay(session: Session, entity: Entity, stream: StreamingACA, until: int) -> None:
    if (last := p.as_milliseconds(stream.last_time_)) < until:
        points = read_points(session, entity, (last + 1, until + 1))
        points = points[np.isin(points["status"], (p.JUDGED, p.MAINTENANCE))]
        stream.update(points["values"], points["time"].astype("datetime64[ms]"))


def _obey(session: Session, entity: Entity, stream: StreamingACA, given: dict[str, Any]) -> None:
    arguments = [np.datetime64(x, "ms") if isinstance(x, int) else x for x in given["arguments"]]
    if given["call"] == "feedback":
        arguments[0] = _start_in(stream, session, entity, given["arguments"][0])
    # Feedback may be about an incident that is older than the stream remembers.
    with suppress(ACAError):
        getattr(stream, given["call"])(*arguments, **given["parameters"])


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
