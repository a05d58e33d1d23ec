"""Push monitors of many entities on PostgreSQL, over HTTP: `python -m benchmarks.fleet`. Linux."""

import argparse
import io
import os
import re
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson
import psutil
import psycopg
import pyarrow as pa
from pyarrow import parquet

from aca_engine.arrays import Floats, Integers
from aca_service.analysis.streams.incidents import entity_id
from benchmarks.common import print_table
from benchmarks.load import VARIABLES, Server, running_server
from benchmarks.sizing import peak_megabytes
from tests.support.servers import PostgreSQL, Redis

STEP_SECONDS = 300
DAY = 288
HISTORY = 14 * DAY
FITTED = 100
"""So many hosts are fitted. The others begin as copies of them, and then get their own rows."""
USUAL_ROUNDS = 9
FAULT_ROUNDS = 4
LONGEST_STRETCH = 80
# An API process looks for refitted streams twice a second.
QUIET_SECONDS, QUIET_PERCENT = 0.55, 15
MONITOR = "/v1/monitors/fleet"
# So that noise opens no incident, which would put off its stream's refit.
DEFINITION = {"source": "push", "by": ["host"], "false_alerts_per_week": 0.01}

Figures = Iterator[tuple[str, str]]


class Fleet:
    """Hosts whose metrics follow a daily cycle, at 5-minute steps."""

    def __init__(self, size: int) -> None:
        self.hosts = [f"host-{k}" for k in range(size)]
        self.step, self.is_faulty = HISTORY - 1, False
        self._random = np.random.default_rng(0)
        levels = self._random.uniform(50, 500, (FITTED, 1, len(VARIABLES)))
        self._levels = levels[np.arange(size) % FITTED]

    def values(self, steps: Integers) -> Floats:
        cycle = 1 + 0.3 * np.sin(2 * np.pi * steps / DAY)[:, None]
        noise = self._random.standard_normal((len(self.hosts), len(steps), len(VARIABLES)))
        noise[:, :, 0] += 50 * self.is_faulty
        return (self._levels * (cycle + 0.02 * noise)).reshape(-1, len(VARIABLES))

    def history(self) -> bytes:
        steps = np.arange(HISTORY)
        labels = {"time": np.tile(_times(steps), len(self.hosts))}
        labels["host"] = np.repeat(self.hosts, len(steps))
        body = io.BytesIO()
        columns = dict(zip(VARIABLES, self.values(steps).T, strict=True))
        parquet.write_table(pa.table(labels | columns), body, use_dictionary=False)
        return body.getvalue()

    def next_round(self) -> list[list[Any]]:
        self.step += 1
        steps = np.array([self.step])
        now, values = f"{_times(steps)[0]}Z", self.values(steps).tolist()
        return [[now, host, *row] for host, row in zip(self.hosts, values, strict=True)]


def _times(steps: Integers) -> Any:
    return np.datetime64("2026-01-05", "ms") + steps * np.timedelta64(5, "m")


class Trial:
    """One fleet on one service."""

    def __init__(self, server: Server, database: psycopg.Connection[Any], size: int) -> None:
        self.server, self.database, self.fleet = server, database, Fleet(size)
        self.definition: dict[str, Any] = dict(DEFINITION)
        self.usual = self.longest_pause = 0.0

    def seed(self) -> float:
        """Gives the seconds of the first fit, for each entity."""
        hosts = self.fleet.hosts
        fitted = Fleet(min(FITTED, len(hosts)))
        dataset = self.server.call("POST", "/v1/datasets", content=fitted.history())
        self.definition["dataset_id"] = dataset["id"]
        started = time.perf_counter()
        monitor = self.server.call("POST", "/v1/monitors", json=self.definition | {"name": "fleet"})
        self.server.wait_for(monitor["last_job"])
        seconds = time.perf_counter() - started

        ids = [entity_id("fleet", {"host": host}) for host in hosts]
        copies = [(ids[k], ids[k % FITTED], hosts[k]) for k in range(FITTED, len(hosts))]
        self.database.execute("CREATE TEMP TABLE copies (own text, model text, host text)")
        self.database.cursor().executemany("INSERT INTO copies VALUES (%s, %s, %s)", copies)
        own = dict.fromkeys(("id", "entity_id", "generation", "revision"), "own")
        own["labels"] = "json_build_object('host', host)"
        for table in ("entities", "snapshots", "point_chunks"):
            found = self.database.execute(f"SELECT * FROM {table} LIMIT 0").description or ()
            columns = ", ".join(own.get(each.name, f'"{each.name}"') for each in found)
            key = "id" if table == "entities" else "entity_id"
            self.database.execute(
                f"INSERT INTO {table} SELECT {columns} FROM {table} JOIN copies ON {key} = model"
            )
        self.database.execute("ANALYZE")
        self.database.execute("CHECKPOINT")
        return seconds / len(fitted.hosts)

    def ask(self, query: str) -> Any:
        return self.database.execute(query).fetchall()[0][0]

    def push(self, rows: list[list[Any]]) -> float:
        body = orjson.dumps({"columns": ["time", "host", *VARIABLES], "rows": rows})
        started = time.perf_counter()
        answer = self.server.http.post(f"{MONITOR}/points", content=body).raise_for_status()
        seconds = time.perf_counter() - started
        if [each["status"] for each in answer.json()["results"]] != ["judged"] * len(rows):
            raise SystemExit("Some points were not judged, so their cost means nothing.")
        return seconds

    def round(self) -> float:
        """Its seconds. The next may begin once the service is idle, or else after one step."""
        seconds = self.push(self.fleet.next_round())
        self.pause(STEP_SECONDS - seconds)
        return seconds

    def pause(self, most: float) -> None:
        """Until the workers have made their refits, and the API process has loaded them."""
        started, had_work = time.perf_counter(), False
        while (paused := time.perf_counter() - started) < most:
            if self.ask("SELECT count(due_since) FROM entities"):
                had_work = True
                time.sleep(0.1)
            elif not had_work or self.server.process.cpu_percent(QUIET_SECONDS) < QUIET_PERCENT:
                break
        self.longest_pause = max(self.longest_pause, paused)

    def fits(self) -> Integers:
        rows = self.database.execute("SELECT snapshot_fits FROM entities ORDER BY id")
        return np.array([count for (count,) in rows])

    def stretch(self, before: Integers) -> list[float]:
        """Rounds until every stream has refitted, and one more, in which the last are loaded."""
        rounds = []
        while (self.fits() == before).any():
            rounds.append(self.round())
            if len(rounds) > LONGEST_STRETCH:
                raise SystemExit("Some streams did not refit, so the worst round means nothing.")
        return [*rounds, self.round()]

    def worst(self, rounds: list[float]) -> str:
        return f"{max(rounds):.2f} s ({max(rounds) / self.usual:.1f}×) of {len(rounds)}"

    def check_incidents(self, count: int) -> None:
        if self.ask("SELECT count(incident_id) FROM entities") != count:
            raise SystemExit("The fault did not open and close an incident on every entity.")

    def first_fit(self) -> Figures:
        size = len(self.fleet.hosts)
        yield "First fit, for each entity", f"{1000 * self.seed():.0f} ms"
        stored = self.ask("SELECT pg_total_relation_size('snapshots')")
        yield "Snapshot, for each entity", f"{stored / size / 1e6:.2f} MB"

    def usual_rounds(self) -> Figures:
        yield "First round, which loads the streams", f"{self.round():.2f} s"
        log = self.ask("SELECT pg_current_wal_lsn()")
        self.usual = median(self.round() for _ in range(USUAL_ROUNDS))
        yield "The usual round, in one request", f"{self.usual:.2f} s"
        written = float(self.ask(f"SELECT pg_current_wal_lsn() - '{log}'")) / USUAL_ROUNDS
        yield "Written to PostgreSQL's log by a round", f"{written / 1e6:.1f} MB"
        each = median(self.push([row]) for row in self.fleet.next_round()[:FITTED])
        yield "A request with one point", f"{1000 * each:.1f} ms"

    def after_silence(self) -> Figures:
        self.fleet.step += 5 * DAY  # Longer than any stream goes without a refit.
        yield (
            "Worst round as all refit, after five silent days",
            self.worst(self.stretch(self.fits())),
        )

    def after_fault(self) -> Figures:
        self.fleet.step += DAY  # An incident brings on no refit within 20 hours of the last.
        self.fleet.is_faulty, before = True, self.fits()
        rounds = [self.round() for _ in range(FAULT_ROUNDS)]
        self.check_incidents(len(self.fleet.hosts))
        self.fleet.is_faulty = False
        while self.ask("SELECT count(incident_id) FROM entities") and len(rounds) < LONGEST_STRETCH:
            rounds.append(self.round())
        self.check_incidents(0)
        yield "Worst round as all open and close an incident", self.worst(rounds)
        yield "Worst round as all refit, after that fault", self.worst(self.stretch(before))

    def after_new_parameter(self) -> Figures:
        before = self.fits()
        self.server.call("PUT", MONITOR, json=self.definition | {"new_normal_hours": 0.5})
        # A change may come at any time between two rounds.
        self.pause(STEP_SECONDS / 2)
        yield "Worst round as all refit, for a new parameter", self.worst(self.stretch(before))

    def at_new_normal(self) -> Figures:
        self.fleet.is_faulty = True
        rounds = self.stretch(self.fits())
        accepted = self.ask("SELECT count(*) FROM incidents WHERE ending = 'new_normal'")
        if accepted != len(self.fleet.hosts):
            raise SystemExit("The fault did not become the new normal of every entity.")
        yield "Worst round as all reach `new_normal` at one row, and refit", self.worst(rounds)

    def scrape(self) -> Figures:
        started = time.perf_counter()
        self.server.http.get(f"{MONITOR}/metrics").raise_for_status()
        yield "A scrape", f"{time.perf_counter() - started:.2f} s"


@contextmanager
def own_database(url: str) -> Iterator[str]:
    name = f"aca_fleet_{secrets.token_hex(4)}"
    with psycopg.connect(url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield re.sub(r"^([^/]*//[^/?]*)[^?]*", rf"\1/{name}", url)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def measure(
    url: str, size: int, n_workers: int, *, everything: bool
) -> tuple[float, dict[str, str]]:
    """The usual round's seconds, and all the figures."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        stack.callback((redis := Redis(folder)).stop)
        url = stack.enter_context(own_database(url))
        settings = {"ACA_DATABASE_URL": url, "ACA_BROKER_URL": redis.url}
        np.save(small := folder / "small.npy", Fleet(1).values(np.arange(100)))
        seeding = stack.enter_context(ExitStack())
        server = seeding.enter_context(running_server(folder, small, **settings))
        command = [str(Path(sys.executable).with_name("aca")), "worker"]
        inherited = {name: value for name, value in os.environ.items() if name[:4] != "ACA_"}
        worker = subprocess.Popen(
            [*command, "--concurrency", str(n_workers)],
            env=inherited | settings,
            stderr=subprocess.STDOUT,
            stdout=stack.enter_context((folder / "worker.log").open("wb")),
        )
        stack.enter_context(worker)
        stack.callback(worker.terminate)
        trial = Trial(server, stack.enter_context(psycopg.connect(url, autocommit=True)), size)

        server.call("GET", server.start_fit(small), params={"wait": 500})
        figures = dict(trial.first_fit())

        # A new process, or the streams would fill unseen the memory that the upload has freed.
        seeding.close()
        trial.server = server = stack.enter_context(running_server(folder, small, **settings))
        # What any monitor makes a process load is no part of an entity's memory.
        server.call("POST", "/v1/monitors", json=DEFINITION | {"name": "small"})
        server.call("POST", "/v1/monitors/small/points", content=Fleet(1).history())
        server.http.delete("/v1/monitors/small").raise_for_status()
        memory = server.process.memory_info().rss
        figures |= dict(trial.usual_rounds()) | dict(trial.after_silence())
        if everything:
            figures |= dict(trial.after_fault()) | dict(trial.after_new_parameter())
        grown = server.process.memory_info().rss - memory
        figures["API memory, for each entity"] = f"{grown / size / 1e6:.2f} MB"
        figures |= dict(trial.scrape())
        if everything:
            figures |= dict(trial.at_new_normal())
        figures["Longest wait for the workers, between rounds"] = f"{trial.longest_pause:.0f} s"
        figures["Peak memory: API"] = peak_megabytes(server.process)
        children = psutil.Process(worker.pid).children()
        figures["Peak memory: a worker"] = max(
            map(peak_megabytes, children), key=lambda x: (len(x), x)
        )
        return trial.usual, figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[500, 5000])
    parser.add_argument(
        "--url", help="A PostgreSQL server to make databases on. Default: a new one, without fsync."
    )
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--all",
        action="store_true",
        help="Have every size, not just the first, meet the fault and the new parameter.",
    )
    options = parser.parse_args()
    with ExitStack() as stack:
        if not (url := options.url):
            stack.callback((server := PostgreSQL()).remove)
            url = server.url()
        runs = [
            measure(url, size, options.workers, everything=options.all or not place)
            for place, size in enumerate(options.sizes)
        ]
    rows = [[name, *(figures.get(name, "") for _, figures in runs)] for name in runs[0][1]]
    growth = [f"{usual / runs[0][0]:.1f}×" for usual, _ in runs]
    rows.insert(4, [f"The same, against {options.sizes[0]:,} entities", *growth])
    title = f"Entities of {len(VARIABLES)} metrics, with 14 days"
    print_table(title, ["", *(f"{size:,}" for size in options.sizes)], rows)
    print(f"A round began when the service was idle, and at most {STEP_SECONDS} s after the last.")


if __name__ == "__main__":
    main()
