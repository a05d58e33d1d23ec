"""The parts that API processes and workers are both built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from aca_service.db.connection import Database
from aca_service.settings import Settings


class Queue(Protocol):
    """Tells workers about jobs. It may lose or repeat a message without harm."""

    def publish(self, job_ids: Sequence[str]) -> bool:
        """Send the ids, and say whether that worked."""

    def length(self) -> int | None:
        """The number of messages that wait, or None when the queue is out of reach."""


@dataclass(frozen=True)
class Backend:
    settings: Settings
    db: Database
    queue: Queue
