"""One worker's attempt at one job, and the heartbeat that keeps its claim."""

import contextvars
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy.orm import Session

from aca_service.backend import Backend
from aca_service.errors import ServiceError
from aca_service.jobs import transitions
from aca_service.jobs.records import Job
from aca_service.logs import log

_HEARTBEAT_SECONDS = 0.5


class ClaimLostError(Exception):
    """The job was cancelled, or given to another worker."""


class StoppingError(Exception):
    """This worker was asked to stop."""


class Attempt:
    def __init__(self, backend: Backend, job: Job, stopping: threading.Event) -> None:
        self.backend = backend
        self.job = job
        self._stopping = stopping
        self._progress = 0.0
        self._claim_stands = True
        self._deadline = time.monotonic() + backend.settings.job_timeout_seconds

    def report(self, progress: float) -> None:
        """Note the share done. Raises when the work should stop, so call it often."""
        self._progress = max(self._progress, min(progress, 0.99))
        if not self._claim_stands:
            raise ClaimLostError
        if self._stopping.is_set():
            raise StoppingError
        if time.monotonic() > self._deadline:
            raise ServiceError(
                f"The job ran for more than {self.backend.settings.job_timeout_seconds:g} seconds "
                "(ACA_JOB_TIMEOUT_SECONDS). Lower n_directions or n_components, or use fewer rows.",
                code="job_timed_out",
            )

    @contextmanager
    def heartbeats(self) -> Iterator[None]:
        over = threading.Event()
        context = contextvars.copy_context()
        thread = threading.Thread(target=context.run, args=(self._beat_until, over), daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    def _beat_until(self, over: threading.Event) -> None:
        # Work that hangs never calls `report`. Falling silent hands it to the sweep.
        last_beat = self._deadline + self.backend.settings.job_stall_seconds
        while self._claim_stands and not over.wait(_HEARTBEAT_SECONDS):
            if time.monotonic() > last_beat:
                return
            try:
                with self.backend.db.write() as session:
                    self._claim_stands = transitions.beat(session, self.job, self._progress)
            except Exception as error:  # Whatever it is, silence would cost a healthy job.
                log("heartbeat missed", level=logging.WARNING, error=error)


Store = Callable[[Session, Job], None]
"""Writes a job's outcome, in the transaction that ends the job. It may be called again."""

Handler = Callable[[Attempt], Store]
"""Does a job's work, and writes nothing that a repeated or cancelled job must not leave."""
