"""When a stream's file is written, and writing it."""

import zlib
from dataclasses import dataclass

from sqlalchemy.orm import Session

from aca_service.analysis.streams.clocks import SKEW
from aca_service.analysis.streams.points import as_milliseconds
from aca_service.analysis.streams.series import LEAD_STEPS
from aca_service.db.connection import upsert
from aca_service.incidents.records import Incident
from aca_service.monitors.points import delete_points, keep_series, kept_from
from aca_service.monitors.records import Entity, Snapshot
from aca_service.monitors.streams import Held, kept_orders
from aca_service.settings import Settings
from aca_service.spool import Kept

# Past these, replaying would take longer than writing. A fleet must not reach them at one row.
_MOST_STEPS_BEHIND = range(1500, 2000)
_MOST_FITS_BEHIND = 3


@dataclass(frozen=True)
class Files:
    whole: Kept
    small: Kept


def is_wanted(entity: Entity, held: Held, now: int) -> bool:
    """Whether a worker should refit the stream, or at least store it."""
    steps = (entity.last_time - (entity.snapshot_time or 0)) / (entity.step or 1)
    most = _MOST_STEPS_BEHIND[zlib.crc32(entity.id.encode()) % len(_MOST_STEPS_BEHIND)]
    return (held.stream.refit_due_ or steps > most) and not must_wait(entity, held, now)


def must_wait(entity: Entity, held: Held, now: int) -> bool:
    """While no snapshot has them, points of a wrong clock can be taken back at no loss."""
    return (entity.snapshot_time or 0) <= now + SKEW < entity.last_time and (
        held.stream.n_fits_ - (entity.snapshot_fits or 0) <= _MOST_FITS_BEHIND
    )


def note(entity: Entity, held: Held) -> None:
    """Say that this stream is the entity's snapshot."""
    entity.orders = kept_orders(entity, held.n_orders)
    entity.snapshot_time, entity.snapshot_orders = held.last_time, held.n_orders
    entity.snapshot_fits = held.stream.n_fits_


def write(session: Session, entity_id: str, files: Files) -> None:
    row = upsert(session, Snapshot)
    newer = {"file": row.excluded.file, "small_file": row.excluded.small_file}
    session.connection().execute(
        row.on_conflict_do_update(index_elements=["entity_id"], set_=newer),
        {"entity_id": entity_id, "file": files.whole(), "small_file": files.small()},
    )


def prune(session: Session, settings: Settings, entity: Entity, newest_from: int) -> None:
    """Only with a snapshot, which makes the points before it needless to the stream.

    The newest batch, which began at `newest_from` or later, stays, so that a retry finds it.
    """
    needed = [kept_from(entity, settings), newest_from]
    if entity.incident_id:
        start = as_milliseconds(session.get_one(Incident, entity.incident_id).start)
        needed.append(start - LEAD_STEPS * (entity.step or 0))
    keep_series(session, entity)
    delete_points(session, entity.id, before=min(needed))
