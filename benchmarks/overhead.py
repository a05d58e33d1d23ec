"""What the service adds to the engine's own time: `python -m benchmarks.overhead`.

Needs wrk, PostgreSQL, Redis, the test extra and an idle machine.
"""

import argparse
import io
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from aca_engine import PlainACA
from aca_engine.arrays import Floats
from benchmarks.common import print_table
from benchmarks.load import SCORE, VARIABLES, Server, as_json, correlated_rows, running_server
from tests.support.deployment import ACA, Deployment
from tests.support.servers import PostgreSQL, Redis

Row = list[str]
Task = Callable[[], object]


def processor_seconds() -> float:
    """Of this process and all that it has started, but not of those that have ended."""
    started = psutil.Process().children(recursive=True)
    return time.process_time() + sum(float(sum(each.cpu_times()[:2])) for each in started)


def compare(measure: str, ours: Task, yardstick: Task, rounds: int, repeats: int = 1) -> Row:
    """Medians of interleaved rounds, after one that warms up."""

    def timed(task: Task) -> tuple[float, float]:
        used, started = processor_seconds(), time.perf_counter()
        for _ in range(repeats):
            task()
        return (time.perf_counter() - started) / repeats, (processor_seconds() - used) / repeats

    times = [(*timed(ours), *timed(yardstick)) for _ in range(rounds + 1)]
    return as_row(measure, *np.median(times[1:], axis=0))


def as_row(measure: str, wall: float, used: float, their_wall: float, their_used: float) -> Row:
    times = [f"{s * 1000:.3g} ms" if s < 0.9 else f"{s:.2f} s" for s in (wall, their_wall)]
    return [measure, *times, f"{wall / their_wall:.2f}×", f"{used / their_used:.2f}×"]


def upload(server: Server, rows: Floats) -> str:
    np.save(file := io.BytesIO(), rows)
    return str(server.call("POST", "/v1/datasets", content=file.getvalue())["id"])


def score_job(server: Server, model: PlainACA, scale: float) -> Iterator[Row]:
    rows = correlated_rows(int(400_000 * scale))
    job = partial(server.run_job, f"{SCORE}-jobs", dataset_id=upload(server, rows))
    measure = f"A score job of {len(rows):,} rows, against `explain`"
    yield compare(measure, job, partial(model.explain, rows), 3)


def fit_job(server: Server, _: PlainACA, scale: float) -> Iterator[Row]:
    rows = correlated_rows(int(1_000_000 * scale))
    job = partial(server.run_job, "/v1/models", dataset_id=upload(server, rows))
    measure = f"A fit job of {len(rows):,} rows, against `fit` and `score_samples`"
    yield compare(measure, job, lambda: PlainACA().fit(rows).score_samples(rows), 3)


def one_call(server: Server, model: PlainACA, _: float) -> Iterator[Row]:
    rows = correlated_rows(10_000)[5000:]
    body, url = as_json(rows).encode(), server.http.base_url
    key = {"Authorization": server.http.headers["Authorization"]}

    def call(query: str) -> None:
        # httpx would take longer over the answer's bytes than the service does.
        with closing(HTTPConnection(url.host, url.port)) as connection:
            connection.request("POST", f"{SCORE}?{query}", body, key)
            response = connection.getresponse()
            if response.status != 200 or not response.read():
                raise SystemExit(f"Scoring failed with status {response.status}.")

    for what, query in (
        ("`top=3`", "top=3"),
        ("all contributions", ""),
        ("all contributions as Arrow", "output=arrow"),
    ):
        measure = f"5,000 rows in one JSON call, {what}, against `explain`"
        yield compare(measure, partial(call, query), partial(model.explain, rows), 5, repeats=8)


def one_point(server: Server, *_: object) -> Iterator[Row]:
    def cost(target: Server, path: str, body: str = "") -> tuple[float, float]:
        used = processor_seconds()
        run = target.drive(path, body, seconds=2)
        if run.errors:
            raise SystemExit("Some requests failed, so their rate means nothing.")
        return 1 / run.per_second, (processor_seconds() - used) / (2 * run.per_second)

    point = as_json(correlated_rows(1) / 2)
    with running_server(server.folder, None) as bare:
        costs = [(*cost(server, SCORE, point), *cost(bare, "/healthz")) for _ in range(5)]
    yield as_row("One point, against an empty route of a bare FastAPI app", *np.median(costs, 0))


def two_workers(folder: Path, scale: float) -> Row:
    rows = correlated_rows(int(400_000 * scale))
    with ExitStack() as stack:
        stack.callback((database := PostgreSQL()).remove)
        stack.callback((broker := Redis(folder)).stop)

        def deploy(n_workers: int) -> Task:
            (home := folder / f"workers-{n_workers}").mkdir()
            shared = {"database_url": database.new_database(), "broker_url": broker.url}
            deployment = Deployment(home, ACA, queue_name=home.name, fit_threads=1, **shared)
            api = stack.enter_context(closing(deployment)).api()
            for _ in range(n_workers):
                deployment.worker()
            server = Server(api, psutil.Process(api.process.pid), home)
            server.run_job("/v1/models", dataset_id=upload(server, rows[:5000]), name="load")
            return partial(server.run_job, f"{SCORE}-jobs", dataset_id=upload(server, rows))

        measure = f"A score job of {len(rows):,} rows, one one-thread worker against two"
        return compare(measure, deploy(1), deploy(2), 3)


def explain_command(folder: Path) -> str:
    subprocess.run([ACA, "example"], cwd=folder, check=True, capture_output=True)

    def seconds(*command: str | Path) -> float:
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started

    imports = (sys.executable, "-c", "import numba, pyarrow, pydantic")
    rounds = [(seconds(ACA, "explain", "history.csv"), seconds(*imports)) for _ in range(5)]
    ours, least = map(median, zip(*rounds, strict=True))
    return (
        f"`aca explain history.csv` takes {ours:.2f} s, and a Python that only imports Numba, "
        f"Arrow and pydantic takes {least:.2f} s."
    )


EMBEDDED: dict[str, Callable[[Server, PlainACA, float], Iterator[Row]]] = {
    "score-job": score_job,
    "call": one_call,
    "point": one_point,
    "fit-job": fit_job,
}


def main() -> None:
    parts = [*EMBEDDED, "workers", "command"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--scale", type=float, default=1, help="Multiplies the jobs' rows.")
    options = parser.parse_args()
    table: list[Row] = []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if measures := [EMBEDDED[part] for part in options.only if part in EMBEDDED]:
            np.save(folder / "history.npy", history := correlated_rows(5000))
            model = PlainACA().fit(history, variables=VARIABLES)
            with running_server(folder, folder / "history.npy") as server:
                server.run_job("/v1/models", dataset_id=upload(server, history), name="load")
                for measure in measures:
                    table += measure(server, model, options.scale)
        if "workers" in options.only:
            table.append(two_workers(folder, options.scale))
        header = ["Measure", "Time", "Against", "Ratio", "Ratio of processor time"]
        print_table("The service against its engine", header, table)
        if "command" in options.only:
            print(explain_command(folder))


if __name__ == "__main__":
    main()
