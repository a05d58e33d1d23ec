"""Caching database reads without ever serving what a caller has been told is gone.

A process trusts a value for LEASE_SECONDS from the start of the read that gave it. Whoever
changes such a value waits that long before answering. So no request pays for a database read,
and no process needs to hear from another.
"""

import asyncio
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from aca_service.db.connection import DATABASE_DOWN

LEASE_SECONDS = 0.25

# Nothing changes in a database that is down, so the last values stay good through a restart.
_OUTAGE_GRACE_SECONDS = 60

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


@dataclass
class _Lease(Generic[V]):
    value: V
    read_at: float
    renewed_at: float


class Leased(Generic[K, V]):
    """Values that a blocking `load` reads, for use on the event loop."""

    def __init__(self, load: Callable[[K], V], capacity: int = 1) -> None:
        self._load = load
        self._capacity = capacity
        self._leases: dict[K, _Lease[V]] = {}
        self._renewals: dict[K, asyncio.Task[_Lease[V]]] = {}

    async def get(self, key: K) -> V:
        asked_at = time.monotonic()
        lease = self._leases.get(key)
        while lease is None or asked_at - lease.renewed_at >= LEASE_SECONDS:
            lease = await asyncio.shield(self._renewal(key))
        if asked_at - lease.renewed_at >= LEASE_SECONDS / 2:
            # Renewed ahead of time, steady traffic never waits.
            self._renewal(key)
        return lease.value

    def _renewal(self, key: K) -> asyncio.Task[_Lease[V]]:
        if key not in self._renewals:
            task = self._renewals[key] = asyncio.create_task(self._renew(key))
            # Marks a failure as seen when no request waits for this renewal.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return self._renewals[key]

    async def _renew(self, key: K) -> _Lease[V]:
        started = time.monotonic()
        try:
            # Not on the endpoints' thread pool, which slow requests can fill.
            lease = _Lease(await asyncio.to_thread(self._load, key), started, started)
        except DATABASE_DOWN:
            last = self._leases.get(key)
            if last is None or started - last.read_at > _OUTAGE_GRACE_SECONDS:
                raise
            lease = _Lease(last.value, last.read_at, time.monotonic())
        finally:
            self._leases.pop(key, None)
            del self._renewals[key]
        self._leases[key] = lease
        if len(self._leases) > self._capacity:
            del self._leases[next(iter(self._leases))]
        return lease


def outlast_leases() -> None:
    """Return once no process can still trust what it read before this call."""
    time.sleep(LEASE_SECONDS)
