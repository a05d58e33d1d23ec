"""Made-up hosts in three zones, for situations."""

import numpy as np

from tests.support.streams import STEP, VARIABLES, Watched

HISTORY = 100


class Zones:
    """A fault is (hosts, variable, factor, first row, row after its last).

    `lives` maps a host to its first row and the row after its last.
    """

    def __init__(self, size=12, faults=(), lives=None, first="2024-03-04T00:00"):
        self.hosts, self.faults, self.lives = range(size), faults, lives or {}
        self.first = np.datetime64(first, "s")

    def zone(self, name):
        return self.hosts["abc".index(name) :: 3]

    def time(self, row):
        return f"{self.first + row * STEP}Z"

    def csv(self, start, stop, hosts=None):
        lines = [f"time,host,zone,{','.join(VARIABLES)}"]
        for host in self.hosts if hosts is None else hosts:
            noise = np.random.default_rng(host).uniform(-1, 1, (stop, 3))
            values = (500, 40, 120) + noise * (20, 2, 5)
            for struck, variable, factor, first, last in self.faults:
                values[first:last, VARIABLES.index(variable)] *= factor if host in struck else 1
            born, gone = self.lives.get(host, (0, stop))
            lines += [
                f"{self.time(row)},h{host:02},{'abc'[host % 3]},"
                + ",".join(map(str, values[row].round(2)))
                for row in range(max(start, born), min(stop, gone))
            ]
        return "\n".join(lines) + "\n"

    def watched(self, api, name, **definition):
        usual = {"by": ["host", "zone"], "page_for": "situations", "false_alerts_per_week": 0.1}
        return Watched.create(api, name, self.csv(0, HISTORY), **usual | definition)


def situations(watched, **params):
    """Those that paged, oldest first."""
    found = watched.api.read("/v1/situations", monitor=watched.name, paged=True, **params)["items"]
    return sorted(found, key=lambda each: (each["start"], each["explanation"]))
