"""An entity's clock: which rows to trust, and taking points back once it proves to be ahead."""

import numpy as np
from sqlalchemy import delete
from sqlalchemy.orm import Session

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import SKEW, are_leaps, sound_part, usual_step
from aca_service.db.base import new_id
from aca_service.monitors import incidents, storing
from aca_service.monitors.changes import show_newest
from aca_service.monitors.points import delete_points_after, read_points
from aca_service.monitors.records import Entity, Snapshot
from aca_service.settings import Settings
from aca_service.tables import Table

# A point may be dated by the end of its step, and still be corrected.
_STEPS_AHEAD = 3


def sound_for(entity: Entity, rows: Table, now: int) -> slice:
    silence = max(0, now - p.as_milliseconds(entity.seen_at))
    return sound_part(p.times_of(rows), now, entity.last_time, entity.step, silence)


def is_ahead(entity: Entity, now: int) -> bool:
    return entity.revision is not None and entity.last_time > now + _tolerance(entity)


def _tolerance(entity: Entity) -> float:
    return max(SKEW, _STEPS_AHEAD * usual_step(entity.step))


def misdated_after(session: Session, entity: Entity, rows: Table, now: int) -> int | None:
    """The time after which these rows show the stored points to be of a wrong clock, if any.

    They do with a new row of the present, or one from which the next stored point is a leap.
    """
    times = p.times_of(rows)
    if not is_ahead(entity, now) or times[0] >= entity.last_time:
        return None
    stored = read_points(session, entity, (int(times[0]), p.FOREVER))
    if not len(stored):
        return now
    following = stored[np.searchsorted(stored["time"], times).clip(max=len(stored) - 1)]
    sent = p.values_for(rows, entity.variables)
    is_repeat = (following["time"] == times) & ((sent == following["values"]) | np.isnan(sent)).all(
        axis=1
    )
    is_present = ~is_repeat & (np.abs(times - now) <= _tolerance(entity))
    is_before_leap = are_leaps(times, following["time"], now, entity.step)
    # In a series that is dated ahead throughout, pruning leaves such a leap behind every retry.
    if entity.generation:
        is_before_leap &= times <= now + SKEW
    showing = times[is_present | is_before_leap]
    return max(now, int(showing[0]) - 1) if len(showing) else None


def take_back(session: Session, settings: Settings, entity: Entity, after: int) -> None:
    """Delete a locked entity's later points. If its snapshot has them, it learns from the rest."""
    incidents.close_all(session, settings, [entity], "unwatched")
    delete_points_after(session, entity, after)
    if not len(kept := read_points(session, entity)):
        storing.remove(session, settings, [entity])
    else:
        show_newest(entity, kept[-1:])
        entity.revision, entity.followed, entity.off_basis = new_id("rev"), {}, False
        if entity.generation and (entity.snapshot_time or 0) <= entity.last_time:
            # A new name, so that no process goes on with the stream or the incident that it holds.
            entity.generation = new_id("gen")
            last = entity.last_time
            entity.orders = [each | {"after": min(each["after"], last)} for each in entity.orders]
            entity.retune_at = entity.retune_at and last
        else:
            entity.generation = entity.snapshot_time = entity.due_since = entity.retune_at = None
            entity.n_learning, entity.orders, entity.score = len(kept), [], None
            session.execute(delete(Snapshot).filter_by(entity_id=entity.id))
