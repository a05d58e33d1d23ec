"""Three made-up weeks of a shop's three hosts, with past incidents and one that is still going."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_HOSTS = ("web-1", "web-2", "web-3")
_VARIABLES = ("requests", "cpu", "memory", "latency", "errors", "disk_io")
_STEP_MINUTES = 5
_ROWS_PER_DAY = 24 * 60 // _STEP_MINUTES
_CALM_DAYS, _EVENTFUL_DAYS = 15, 6
_ROWS = (_CALM_DAYS + _EVENTFUL_DAYS) * _ROWS_PER_DAY
_HEADER = ",".join(("timestamp", "host", *_VARIABLES)) + "\n"
_MONITOR = {
    "name": "demo",
    "source": "push",
    "by": ["host"],
    "page_for": "situations",
    "false_alerts_per_week": 0.1,
    "units": dict(zip(_VARIABLES, ("req/s", "%", "MB", "ms", "/s", "ops/s"), strict=True)),
    # No more points come, and a newcomer needs time to look around.
    "stale_after": "1h",
    "notify": False,
}


class _Fault(NamedTuple):
    hosts: tuple[str, ...]
    hours_ago: float
    hours: float
    factors: dict[str, float]
    """What each variable is multiplied by, in the order that they move."""
    rise_rows: int = 2
    lag_rows: int = 1


_FAULTS = (
    _Fault(("web-2",), 122, 1.5, {"disk_io": 2.1, "latency": 3.2, "errors": 3}),
    _Fault(("web-1",), 87, 2, {"cpu": 1.7}),
    _Fault(_HOSTS, 53, 0.75, {"requests": 0.3, "cpu": 0.45, "disk_io": 0.4}, 1, lag_rows=0),
    _Fault(("web-3",), 22, 4, {"memory": 1.5}, rise_rows=36),
    _Fault(("web-2",), 0.75, 1, {"disk_io": 2.2, "latency": 3.8, "errors": 3.5}),
)


def hosts_csv() -> str:
    return _HEADER + "".join(_lines(datetime(2026, 3, 9, 11, tzinfo=UTC)))


def demo(now: datetime) -> dict[str, Any]:
    """A push monitor's definition, its calm first history, and the points from then to `now`."""
    lines, calm = _lines(now), _CALM_DAYS * _ROWS_PER_DAY * len(_HOSTS)
    return {
        "monitor": _MONITOR,
        "history": _HEADER + "".join(lines[:calm]),
        "points": _HEADER + "".join(lines[calm:]),
    }


def _lines(end: datetime) -> list[str]:
    last = int(end.timestamp()) // 60 // _STEP_MINUTES
    minutes = np.arange(last - _ROWS + 1, last + 1) * _STEP_MINUTES
    times = np.datetime_as_string(minutes.astype("datetime64[m]"), unit="s").tolist()
    tables = {host: _running(host, minutes).round(1).tolist() for host in _HOSTS}
    return [
        f"{time}Z,{host},{','.join(map(str, rows[k]))}\n"
        for k, time in enumerate(times)
        for host, rows in tables.items()
    ]


def _running(host: str, minutes: NDArray[np.int64]) -> NDArray[np.float64]:
    place = _HOSTS.index(host)
    noise = np.random.default_rng(place).standard_normal((len(_VARIABLES), _ROWS))
    days = minutes / 1440
    # Day 0 was a Thursday, so 3 is the midnight in the middle of a weekend.
    weekend = np.exp(-(((days % 7 - 3) / 0.95) ** 4))
    load = (500 - 220 * np.cos(2 * np.pi * (days - 0.1))) * (1 - 0.2 * weekend)
    requests = load * (1 + 0.15 * place) + 18 * noise[0]
    rows = np.column_stack(
        [
            requests,
            6 + 0.05 * requests + 1.1 * noise[1],
            2100 + 0.9 * requests + 35 * noise[2],
            100 + 0.04 * requests + 6 * noise[3],
            2 + 0.002 * requests + 0.35 * noise[4],
            20 + 0.3 * requests + 7 * noise[5],
        ]
    )
    for fault in _FAULTS:
        if host in fault.hosts:
            start = _ROWS - round(fault.hours_ago * 60 / _STEP_MINUTES)
            end = start + round(fault.hours * 60 / _STEP_MINUTES)
            for order, (variable, factor) in enumerate(fault.factors.items()):
                moved = rows[start + order * fault.lag_rows : end, _VARIABLES.index(variable)]
                risen = np.minimum(1, np.arange(1, len(moved) + 1) / fault.rise_rows)
                moved *= 1 + (factor - 1) * risen
    return rows
