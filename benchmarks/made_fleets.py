"""Made-up fleets of web hosts in zones and roles, and the faults that can strike them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from aca_engine.arrays import Floats

VARIABLES = ["requests", "cpu", "memory", "latency", "errors"]
DAY = 288
HISTORY, CLEAN, TRIAL = 14 * DAY, 30 * DAY, DAY
"""Rows that are learned, then rows with no fault, and then those in which one may be planted."""
TIMES = np.datetime64("2024-01-01T00:00", "ms") + np.timedelta64(5, "m") * np.arange(
    HISTORY + CLEAN + TRIAL
)
ONSET = HISTORY + CLEAN + DAY // 2
_ZONES = "abcde"


class Fault(NamedTuple):
    hosts: range
    variable: str
    factor: float
    after: int = 0
    """Rows since `ONSET`."""
    rows: int = 24


@dataclass(frozen=True)
class Fleet:
    """`noise` is "normal", "heavy" (Student's t), or "shared", which all hosts have in common."""

    size: int
    noise: str = "normal"
    seed: int = 0

    def labels(self, host: int) -> dict[str, str]:
        role = "primary" if host // len(_ZONES) % 5 == 0 else "replica"
        return {"host": f"web-{host:03}", "zone": _ZONES[host % len(_ZONES)], "role": role}

    def zone(self, name: str) -> range:
        return range(_ZONES.index(name), self.size, len(_ZONES))

    def rows(self, host: int, faults: tuple[Fault, ...] = ()) -> Floats:
        random, shape = np.random.default_rng([self.seed, 1, host]), (len(VARIABLES), len(TIMES))
        noise = random.standard_normal(shape)
        if self.noise == "heavy":
            noise = 0.8 * random.standard_t(3, shape)
        elif self.noise == "shared":
            common = np.random.default_rng([self.seed, 2]).standard_t(5, shape)
            noise = 0.6 * noise + 0.4 * lfilter([1], [1, -0.8], common)
        days = np.arange(len(TIMES)) / DAY
        weekend = np.exp(-((((days + 3) % 7 - 2) / 0.95) ** 4))
        load = (500 - 220 * np.cos(2 * np.pi * (days - 0.1))) * (1 - 0.2 * weekend)
        is_primary = self.labels(host)["role"] == "primary"
        own = np.exp(0.06 * random.standard_normal(3))
        requests = load * own[0] * (2.5 if is_primary else 1) * (1 + 0.035 * noise[0])
        rows = np.column_stack(
            [
                requests,
                6 + 0.03 * requests + 1.1 * noise[1],
                own[1] * (6000 if is_primary else 2100) + 0.9 * requests + 35 * noise[2],
                own[2] * 100 + 0.04 * requests + 6 * noise[3],
                2 + 0.002 * requests + 0.35 * noise[4],
            ]
        )
        for fault in faults:
            if host in fault.hosts:
                start = ONSET + fault.after
                rows[start : start + fault.rows, VARIABLES.index(fault.variable)] *= fault.factor
        return rows
