"""Which API process polls which monitor. Each stays with one, so its streams are held once.

Nothing rests on this but speed and memory: two processes that poll one monitor do no harm.
"""

import time
from collections.abc import Mapping, Sequence
from datetime import timedelta

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from aca_service.db.base import new_id
from aca_service.db.connection import Database, database_now, take_turns
from aca_service.monitors.records import IS_LISTED, Entity, Monitor, Poller

_BEAT_SECONDS = 2
_DEAD_AFTER = timedelta(seconds=10)
_WEIGHING_SECONDS = 60
# A move costs a slow round, so it must do more than swap two nearly equal loads.
_MOST_OF_GAP = 0.8
_SHARING_LOCK = 0xACD

_IS_POLLED = Monitor.next_poll_at.is_not(None)


class Share:
    """One process's part of the polled monitors."""

    def __init__(self, db: Database) -> None:
        self._db, self._id = db, new_id("api")
        self._beat_at = self._weighed_at = -float("inf")
        self._is_patient = False

    def renew(self) -> list[str]:
        """Show that this process lives, and give its monitors. Call it often."""
        with self._db.read() as session:
            names = set(session.scalars(select(Monitor.name).where(_IS_POLLED)))
            if not names:
                return []
            shares = {each.id: each.monitors for each in session.scalars(select(Poller))}
        is_settled = self._id in shares and names == set().union(*shares.values())
        if is_settled and time.monotonic() < self._beat_at + _BEAT_SECONDS:
            return shares[self._id]
        with self._db.write() as session:
            return self._beat(session, is_settled)

    def leave(self) -> None:
        """The others then take over at once."""
        with self._db.write() as session:
            take_turns(session, _SHARING_LOCK)
            session.execute(delete(Poller).filter_by(id=self._id))

    def _beat(self, session: Session, is_settled: bool) -> list[str]:
        take_turns(session, _SHARING_LOCK)
        now, self._beat_at = database_now(session), time.monotonic()
        pollers = {each.id: each for each in session.scalars(select(Poller))}
        if self._id not in pollers:
            pollers[self._id], is_settled = Poller(id=self._id, monitors=[], seen_at=now), False
            session.add(pollers[self._id])
        own = pollers[self._id]
        # After an outage of the database the others are late too, so they get one more beat.
        was_late, own.seen_at = now - own.seen_at > _DEAD_AFTER / 2, now
        self._is_patient = was_late and not self._is_patient
        for each in list(pollers.values()):
            if abs(now - each.seen_at) > _DEAD_AFTER and not self._is_patient:
                session.delete(pollers.pop(each.id))
                is_settled = False
        if not is_settled or self._beat_at > self._weighed_at + _WEIGHING_SECONDS:
            self._weighed_at = self._beat_at
            before = {key: each.monitors for key, each in pollers.items()}
            for key, names in shared_out(before, _loads(session)).items():
                pollers[key].monitors = names
        return own.monitors


def _loads(session: Session) -> dict[str, float]:
    """Each monitor's points a second, with one more for each poll."""
    size = select(func.count()).where(Entity.monitor == Monitor.name, IS_LISTED).scalar_subquery()
    return {
        monitor.name: (1 + count) / monitor.in_use().step_seconds()
        for monitor, count in session.execute(select(Monitor, size).where(_IS_POLLED))
    }


def shared_out(
    before: Mapping[str, Sequence[str]], loads: Mapping[str, float]
) -> dict[str, list[str]]:
    """Each process's monitors. One moves only if it has no process, or to even out the loads."""
    owners = {name: key for key, names in before.items() for name in names if name in loads}
    totals = {key: sum(loads.get(name, 0) for name in names) for key, names in before.items()}
    for name in sorted(loads, key=lambda name: (-loads[name], name)):
        owner, idlest = owners.get(name), min(totals, key=totals.__getitem__)
        if owner is None or loads[name] < _MOST_OF_GAP * (totals[owner] - totals[idlest]):
            owners[name] = idlest
            totals[idlest] += loads[name]
            if owner:
                totals[owner] -= loads[name]
    return {key: sorted(name for name in owners if owners[name] == key) for key in before}
