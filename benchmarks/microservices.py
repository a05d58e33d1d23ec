"""Made-up microservice systems, with the faults that fault-injection studies use."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from aca_engine.arrays import Floats

FAULTS = ("CPU hog", "memory leak", "disk stress", "delay", "packet loss", "errors", "restart")
_KINDS = ("cpu", "memory", "disk", "errors", "load", "received", "sent", "limit", *["latency"] * 3)
_MEDIAN_LATENCY = _KINDS.index("latency")


@dataclass(frozen=True, eq=False)
class Incident:
    """Service 0 takes the users' requests. Its latency or its errors are the symptom."""

    normal: Floats
    during: Floats
    groups: list[int]
    kinds: list[str]
    calls: list[tuple[int, int]]
    symptom: int
    cause: int


class _Weather:
    """Random (rows, services) series, at one system's step."""

    def __init__(self, rng: np.random.Generator, n_rows: int, n_services: int) -> None:
        self.rng, self.shape = rng, (n_rows, n_services)
        self.step = float(rng.choice([1, 5, 15, 60]))
        self.window = float(rng.choice([1, 30, 60]))  # The seconds over which rates are averaged.

    def between(self, low: float, high: float) -> Floats:
        """A number for each service, on a logarithmic scale."""
        return np.asarray(np.exp(self.rng.uniform(np.log(low), np.log(high), self.shape[1])))

    def some(self, share: float) -> Floats:
        return np.asarray(1.0 * (self.rng.random(self.shape[1]) < share), np.float64)

    def wander(self, seconds: float) -> Floats:
        kept = np.exp(-self.step / seconds)
        shocks = self.rng.standard_t(4, self.shape) / np.sqrt(2)
        shocks[1:] *= np.sqrt(1 - kept**2)
        return np.asarray(lfilter([1], [1, -kept], shocks, axis=0))

    def noise(self, low: float, high: float) -> Floats:
        return np.asarray(np.exp(self.between(low, high) * (self.wander(2) + self.wander(300) / 3)))

    def bursts(self, seconds_apart: float) -> Floats:
        chance = self.step / seconds_apart * self.between(0.2, 5)
        return (self.rng.random(self.shape) < chance) * self.rng.lognormal(0, 1, self.shape)

    def averaged(self, rates: Floats) -> Floats:
        rows = max(round(self.window / self.step), 1)
        padded = np.vstack([np.tile(np.median(rates[:15], axis=0), (rows, 1)), rates])
        return np.asarray(lfilter(np.ones(rows) / rows, [1], padded, axis=0)[rows:])


def simulate(seed: int, fault: str | None) -> Incident:
    """A seed gives the same system whatever the fault."""
    rng = np.random.default_rng(seed)
    size, m = int(rng.integers(10, 61)), int(rng.choice([3, 5, 10, 30, 100, 300]))
    n = max(int(rng.choice([15, 60, 300, 600])), m // 2)
    w = _Weather(rng, n + m, size)
    calls = sorted({(int(rng.integers(g) * rng.random()), g) for g in [*range(1, size)] * 2})
    cause = int(rng.integers(1, size))
    # A span may begin before the fault does, and outlast it.
    start = n + int(m * rng.choice([0, 0, 0.2, 0.5]))
    end = start + max(int((n + m - start) * rng.choice([1, 1, 0.5])), 2)
    on = np.zeros(w.shape)
    on[start:end, cause] = 1
    force, cache = w.between(0.1, 1), w.between(5e7, 1e9)
    hog, leak, stress, delay, loss, failing, restart = (on * (fault == each) for each in FAULTS)
    down = restart * (restart.cumsum(axis=0) <= max(60 / w.step, 2))
    grown = np.minimum(leak.cumsum(axis=0) * w.step / w.between(5, 300), 1) * leak

    base = w.between(0.002, 0.05)
    own = base * w.noise(0.03, 0.3) * (1 + 2 * w.bursts(3000))
    slowing = own * force * (hog * w.between(0.5, 30) + (leak + stress) * w.between(0.1, 5))
    network = force * (delay * w.between(0.1, 1) + loss * w.between(0.2, 3) * w.noise(0.5, 1))
    # Where a service times itself, a slow network shows only in its callers.
    inside = network * (rng.random() < 0.25)
    waits = slowing + network
    failed = force * (0.8 * failing + 0.2 * loss * w.some(0.5)) + down
    for caller, callee in reversed(calls):
        share, retries = rng.uniform(0.1, 1), rng.choice([1, 1, 1, 2, 4])
        own[:, caller] += share * own[:, callee]
        waits[:, caller] += share * retries * waits[:, callee]
        failed[:, caller] += share * failed[:, callee] * (rng.random() < 0.7)
    latency = own + waits
    # Users who wait send fewer requests.
    pace = (np.median(latency[:n, :1]) / latency[:, :1]) ** rng.uniform(0, 0.3)
    traffic = pace * w.noise(0.03, 0.15)[:, :1] * w.noise(0.02, 0.2) * (1 - down)
    load = w.between(1, 100) * traffic
    cpu = w.between(0.005, 0.3) * (0.3 + 0.7 * traffic) * w.noise(0.03, 0.3) * (1 + w.bursts(2000))
    cpu += force * (hog * 2 + (leak + stress) * w.between(0.02, 1) + (restart - down) * 0.1)
    hours = np.arange(n + m)[:, None] * w.step / 3600
    drift = w.between(0.001, 0.1) * hours + w.between(0.001, 0.03) * w.wander(1000)
    memory = w.between(2e7, 1e9) * (1 + drift + 0.03 * w.bursts(10_000).cumsum(axis=0))
    memory = memory * (1 - 0.5 * restart) + force * (2e9 * grown + cache * stress + 1e7 * hog)
    disk = w.between(1e3, 1e6) * (w.some(0.3) * w.noise(0.2, 1) + w.some(0.4) * w.bursts(1000))
    disk += 1e8 * force * stress
    rate = np.minimum(failed, 1) + w.some(0.3) * (w.between(1e-4, 1e-2) + 0.02 * w.bursts(2000))
    errors = rng.poisson(load * rate * w.step) / w.step
    received, sent = (load * w.between(200, 2e4) * w.noise(0.02, 0.2) for _ in range(2))
    seen = latency - inside
    tails = [seen * k * w.noise(0.02 * k, 0.1 * k) * (1 + w.bursts(9000 / k)) for k in (1, 2, 4)]
    rates = map(w.averaged, (disk, errors, load, received, sent * (1 + loss * force)))
    limit = np.ones(w.shape) * w.between(1e8, 4e9)
    table = np.stack([w.averaged(cpu), memory, *rates, limit, *map(w.averaged, tails)], axis=2)
    table[down * w.some(0.5) > 0] = np.nan
    table[:, 1:][(rng.random(w.shape) < w.some(0.2) * w.between(0.005, 0.2))[:, 1:]] = np.nan
    rows = table.reshape(n + m, -1)
    return Incident(
        normal=rows[:n],
        during=rows[n:],
        groups=np.repeat(range(size), len(_KINDS)).tolist(),
        kinds=list(_KINDS) * size,
        calls=calls,
        symptom=_KINDS.index("errors") if fault in ("errors", "restart") else _MEDIAN_LATENCY,
        cause=cause,
    )
