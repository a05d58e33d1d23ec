"""Made-up hosts with unmistakable incidents, and short forms of the monitor routes."""

import io

import numpy as np
import pandas as pd
from prometheus_client.parser import text_string_to_metric_families

from aca_service.monitors.schemas import Definition

STEP = np.timedelta64(5, "m")
VARIABLES = ("requests", "cpu", "latency")
# So that noise raises no incident.
CALM = {"false_alerts_per_week": 0.001}
# A rise in latency that is a warning, and so may become normal.
SLIGHT = 50


class Fleet:
    """Row i of each host is the same on every call. `faults` maps a host to its slow spans.

    A span may name another variable that jumps: `(first, last, "cpu")`. Each jumps by `rise`.
    """

    def __init__(self, hosts="a", faults=None, first="2024-03-04T00:00", rise=800):
        self.hosts, self.faults, self.first = hosts, faults or {}, np.datetime64(first, "s")
        self.rise = rise

    @classmethod
    def ending_now(cls, n_rows, hosts="a", faults=None):
        return cls(hosts, faults, np.datetime64("now", "s") - (n_rows - 1) * STEP)

    def time(self, row):
        return f"{self.first + row * STEP}Z"

    def csv(self, start, stop, hosts=None):
        lines = [f"time,host,{','.join(VARIABLES)}"]
        for host in hosts or self.hosts:
            noise = np.random.default_rng(list(host.encode())).uniform(-1, 1, (stop, 3))
            values = (500, 40, 120) + noise * (20, 2, 5)
            for first, last, *other in self.faults.get(host, ()):
                values[first:last, VARIABLES.index(*other or ["latency"])] += self.rise
            lines += [
                f"{self.time(row)},{host},{','.join(map(str, values[row].round(2)))}"
                for row in range(start, stop)
            ]
        return "\n".join(lines) + "\n"

    def frame(self, start, stop, hosts=None):
        return pd.read_csv(io.StringIO(self.csv(start, stop, hosts)))


def daily_costs(n_products):
    """30 days, of which p0's last four, from 2024-03-30, cost half as much again."""
    costs = 1000 + 30 * np.random.default_rng(0).uniform(-1, 1, (30, n_products))
    costs[26:, 0] *= 1.5
    days, names = pd.date_range("2024-03-04", periods=30), [f"p{k}" for k in range(n_products)]
    index = pd.MultiIndex.from_product([days, names], names=["time", "product"])
    return pd.DataFrame({"cost": costs.ravel().round(2)}, index).reset_index()


class Watched:
    """A monitor of a running service."""

    def __init__(self, api, name):
        self.api, self.name, self.path = api, name, f"/v1/monitors/{name}"

    @classmethod
    def create(cls, api, name, history=None, **definition):
        """A push monitor by host, unless the definition has queries."""
        usual = {} if "queries" in definition else {"source": "push", "by": ["host"]}
        if history:
            usual["dataset_id"] = api.upload(history)["id"]
        command = {"name": name, **CALM, **usual, **definition}
        if job := api.expect(201, "POST", "/v1/monitors", json=command)["last_job"]:
            api.wait(job)
        return cls(api, name)

    def read(self, path="", **params):
        return self.api.read(self.path + path, **params)

    def edit(self, options=None, **changes):
        response = self._put(options, changes)
        assert response.status_code == 200, response.text
        return response.json()

    def refusal(self, code, options=None, **changes):
        """The fields of the refusal of an edit."""
        problem = self._put(options, changes).json()
        assert (problem.get("status"), problem.get("code")) == (409, code), problem
        return problem["fields"]

    def _put(self, options, changes):
        stored = {key: x for key, x in self.read().items() if key in Definition.model_fields}
        return self.api.put(self.path, params=options, json=stored | changes)

    def push(self, table, status=200, **params):
        body = {"content": table} if isinstance(table, str) else {"json": table}
        return self.api.expect(status, "POST", f"{self.path}/points", params=params, **body)

    def incidents(self, **params):
        """Oldest first."""
        return self.api.read("/v1/incidents", monitor=self.name, **params)["items"][::-1]

    def entities(self):
        return {each["labels"].get("host"): each for each in self.read("/entities")["items"]}

    def series(self, host=None, **params):
        return self.read(f"/entities/{self.entities()[host]['id']}/series", **params)

    def feedback(self, incident, verdict):
        path = f"/v1/incidents/{incident['id']}/feedback"
        return self.api.expect(200, "POST", path, json={"verdict": verdict})

    def scrape(self):
        """By the metric's short name and its labels' values, as in "variable_share a cpu"."""
        response = self.api.get(f"{self.path}/metrics")
        assert response.status_code == 200, response.text
        return {
            " ".join([s.name[12:], *(v for k, v in s.labels.items() if k != "monitor")]): s.value
            for family in text_string_to_metric_families(response.text)
            for s in family.samples
        }


def backtest(api, **command):
    job = api.wait(api.expect(202, "POST", "/v1/backtests", json=CALM | command))
    return api.read(f"/v1/backtests/{job['id']}")


def codes(answer):
    return [each["code"] for each in answer["notices"]]


def essence(incidents):
    """What two evaluations of the same rows must agree on."""
    fields = ("start", "end", "labels", "ending", "pages", "explanation", "peak_time")
    found = [[*(each[f] for f in fields), round(each["peak_score"], 6)] for each in incidents]
    return sorted(found, key=str)


def swaying(level, pace, host=None, jumps=(), since=0, until=10**10):
    """PromQL for a series that is a function of time, so that nothing needs to be scraped.

    It exists from `since` to `until`, and is 800 higher in each (start, end) of `jumps`.
    """
    clock = f"(vector(time()) >= {since} < {until})"
    query = f"{level} + sin({clock} * {pace})"
    for start, end in jumps:
        query += f" + 800 * (time() >= bool {start}) * (time() < bool {end})"
    return f'label_replace({query}, "host", "{host}", "", "")' if host else query
