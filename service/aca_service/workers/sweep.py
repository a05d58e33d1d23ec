"""Periodic upkeep. Every process runs it: each step is safe to run many times at once."""

import logging
from contextlib import AbstractContextManager

from aca_service.annotations.service import forget_old_annotations
from aca_service.backend import Backend
from aca_service.children import repeating
from aca_service.db.connection import DATABASE_DOWN
from aca_service.db.space import shrink
from aca_service.incidents.service import forget_old_incidents
from aca_service.investigations.service import announce_ended, forget_old_investigations
from aca_service.jobs.recovery import recover_stalled, release_due, republish_lost
from aca_service.logs import log
from aca_service.monitors.entities import delete_forgotten_entities, forget_gone_entities
from aca_service.monitors.refits import schedule_stream_refits
from aca_service.monitors.rounds import end_overdue_rounds
from aca_service.monitors.schedule import schedule_due_refits
from aca_service.notifications.outbox import forget_closed
from aca_service.web.idempotency import forget_old_keys

_SWEEP_SECONDS = 1


def sweep(backend: Backend) -> None:
    for step in (
        recover_stalled,
        end_overdue_rounds,
        schedule_due_refits,
        schedule_stream_refits,
        release_due,
        republish_lost,
        announce_ended,
        forget_old_keys,
        forget_gone_entities,
        delete_forgotten_entities,
        forget_old_incidents,
        forget_old_investigations,
        forget_old_annotations,
        _free_space,
        forget_closed,
    ):
        try:
            step(backend)
        except DATABASE_DOWN as error:
            log("database out of reach", level=logging.WARNING, error=error)
            return
        except Exception as error:
            log("sweep step failed", level=logging.ERROR, error=error, step=step.__name__)


def _free_space(backend: Backend) -> None:
    if backend.db.is_sqlite:
        shrink(backend.db)


def sweeping(backend: Backend) -> AbstractContextManager[None]:
    """Sweep on a thread for the length of the block."""
    return repeating("sweep", _SWEEP_SECONDS, lambda: sweep(backend))
