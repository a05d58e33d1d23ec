"""The queue of the embedded mode: a child process that takes jobs from the database.

A process, not a thread: a fit then can't hold the API's interpreter lock or crash it.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from sqlalchemy import func, select

from aca_service.db.connection import Database
from aca_service.jobs.records import Job
from aca_service.jobs.service import CLAIMABLE
from aca_service.logs import log

_STOP_PATIENCE_SECONDS = 5


class EmbeddedQueue:
    """The child's standard input is the channel: a byte wakes it, and closing it stops it."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._wake_pipe: int | None = None

    def publish(self, job_ids: Sequence[str]) -> bool:
        # The child also looks by itself, so a wake-up may be lost.
        if self._wake_pipe is not None:
            with suppress(OSError):
                os.write(self._wake_pipe, b"!")
        return True

    def length(self) -> int | None:
        with self._db.read() as session:
            return session.scalar(select(func.count()).select_from(Job).where(CLAIMABLE))

    @contextmanager
    def worker(self) -> Iterator[None]:
        """Keep a child running for the length of the block."""
        child_input, self._wake_pipe = os.pipe()
        os.set_blocking(self._wake_pipe, False)
        stop = threading.Event()
        supervisor = threading.Thread(target=_supervise, args=(child_input, stop), daemon=True)
        supervisor.start()
        try:
            yield
        finally:
            stop.set()
            wake_pipe, self._wake_pipe = self._wake_pipe, None
            os.close(wake_pipe)
            supervisor.join()
            os.close(child_input)


def _supervise(child_input: int, stop: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "aca_service.workers.embedded"]
    while not stop.is_set():
        child = subprocess.Popen(command, stdin=child_input)
        while child.poll() is None and not stop.wait(0.2):
            pass
        try:
            child.wait(_STOP_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
        if not stop.wait(1):
            log("embedded worker restarted", level=logging.WARNING, exit_code=child.returncode)
