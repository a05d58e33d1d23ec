"""Scoring under load, on loopback: `python -m benchmarks.load`. Needs wrk and an idle machine."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import psutil

from aca_engine.arrays import Floats
from benchmarks.load_server import HOST

VARIABLES = [f"x{k + 1}" for k in range(20)]
SCORE = "/v1/models/load/score"
ROUNDS = 5

_REPORT = """
function done(summary, latency)
  local e = summary.errors
  io.write(string.format("%f %f %d\\n", summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1000, e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass(frozen=True)
class Run:
    per_second: float
    p99_ms: float
    errors: int


@dataclass(frozen=True)
class Server:
    http: httpx.Client
    process: psutil.Process
    folder: Path

    def drive(self, path: str, body: str = "", connections: int = 4, seconds: int = 4) -> Run:
        script = self.folder / "wrk.lua"
        post = f'wrk.method = "POST"\nwrk.body = [==[{body}]==]' if body else ""
        key = f'wrk.headers.Authorization = "{self.http.headers["Authorization"]}"\n'
        script.write_text(key + post + _REPORT)
        url = str(self.http.base_url.join(path))
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", "-s", str(script), url]
        rate, p99, errors = subprocess.check_output(command, text=True).splitlines()[-1].split()
        return Run(float(rate), float(p99), int(errors))

    def call(self, method: str, path: str, **options: Any) -> Any:
        return self.http.request(method, path, **options).raise_for_status().json()

    def start_fit(self, file: Path, **parameters: Any) -> str:
        dataset = self.call("POST", "/v1/datasets", content=file.read_bytes())
        job = self.call("POST", "/v1/models", json={"dataset_id": dataset["id"], **parameters})
        return f"/v1/jobs/{job['id']}"

    def run_job(self, path: str, **command: Any) -> Any:
        return self.wait_for(self.call("POST", path, json=command))

    def wait_for(self, job: Any) -> Any:
        job = self.call("GET", f"/v1/jobs/{job['id']}", params={"wait": 500})
        if job["status"] != "succeeded":
            raise SystemExit(f"A job did not succeed: {job}")
        return job


@contextmanager
def running_server(folder: Path, history: Path | None, **more: str) -> Iterator[Server]:
    """The service; or with no history for its IsolationForest, a bare FastAPI app.

    `more` are environment variables.
    """
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ACA_")}
    # The rate limit is checked as ever, but set where a fast machine won't meet it.
    settings = {"ACA_DATA_DIR": str(folder), "ACA_MAX_REQUESTS_PER_SECOND": "1e6", **more}
    settings["XDG_STATE_HOME"] = str(folder)
    command = [sys.executable, "-m", "benchmarks.load_server", str(port)]
    command += [str(history)] if history else []
    log = folder / f"server-{port}.log"
    with (
        log.open("wb") as output,
        subprocess.Popen(command, env=inherited | settings, stderr=output) as process,
        httpx.Client(base_url=f"http://{HOST}:{port}", timeout=600, trust_env=False) as http,
    ):
        try:
            while f"http://{HOST}:{port}" not in log.read_text():
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.2)
            key = (folder / "admin.key").read_text().strip()
            http.headers["Authorization"] = f"Bearer {key}"
            yield Server(http, psutil.Process(process.pid), folder)
        finally:
            process.terminate()


def compare_costs(server: Server, normal: str, abnormal: str) -> Iterator[tuple[str, str]]:
    calls = {
        "empty": ("/healthz", ""),
        "normal": (SCORE, normal),
        "abnormal": (SCORE, abnormal),
        "forest": ("/forest", normal),
    }
    # Interleaved, so that a slow spell of the machine falls on all alike.
    rounds = [{name: server.drive(*call) for name, call in calls.items()} for _ in range(ROUNDS)]
    if any(run.errors for runs in rounds for run in runs.values()):
        raise SystemExit("Some requests failed, so their rate means nothing.")
    rate = {name: median(runs[name].per_second for runs in rounds) for name in calls}
    for point in ("normal", "abnormal"):
        yield (
            f"Cost of scoring one {point} point, against an empty call",
            f"{rate['empty'] / rate[point]:.2f}× "
            f"({rate[point]:,.0f} and {rate['empty']:,.0f} a second)",
        )
    yield (
        "Requests served, against IsolationForest",
        f"{rate['normal'] / rate['forest']:.1f}× ({rate['forest']:,.0f} a second)",
    )


def latency_during_fit(server: Server, point: str, large: Path) -> tuple[str, str]:
    idle = median(server.drive(SCORE, point).p99_ms for _ in range(ROUNDS))
    job = server.start_fit(large, n_directions=200_000, n_components=20)
    while server.call("GET", job, params={"wait": 0.2})["status"] == "queued":
        pass
    busy = median(server.drive(SCORE, point).p99_ms for _ in range(ROUNDS))
    # This fails if the fit has ended, and with it the measure.
    server.call("POST", f"{job}/cancel")
    return (
        "p99 during an embedded fit, against idle",
        f"{busy / idle:.2f}× ({busy:.1f} and {idle:.1f} ms)",
    )


def soak(server: Server, point: str) -> tuple[str, str]:
    megabytes = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(server.drive, SCORE, point, connections=64, seconds=60)
        for _ in range(11):
            time.sleep(5)
            megabytes.append(server.process.memory_info().rss / 2**20)
    run = running.result()
    return (
        "60 s at 64 connections",
        f"{run.errors} errors at {run.per_second:,.0f} a second; "
        f"memory {megabytes[0]:.1f} MB at 5 s, {megabytes[-1]:.1f} MB at 55 s",
    )


def correlated_rows(n_rows: int) -> Floats:
    random, d = np.random.default_rng(0), len(VARIABLES)
    mixing = random.standard_normal((d, d))
    return random.standard_normal((n_rows, d)) @ mixing


def as_json(rows: Floats) -> str:
    return json.dumps({"columns": VARIABLES, "rows": rows.tolist()})


def main() -> None:
    rows = correlated_rows(200_000)
    normal, abnormal = as_json(rows[-1:] / 2), as_json(rows[-1:] + 50 * np.eye(len(VARIABLES))[0])
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        history, large = folder / "history.npy", folder / "large.npy"
        np.save(history, rows[:5000])
        np.save(large, rows)
        with running_server(folder, history) as server:
            server.call("GET", server.start_fit(history, name="load"), params={"wait": 500})
            flags = [
                server.call("POST", SCORE, content=p)["n_anomalies"] for p in (normal, abnormal)
            ]
            if flags != [0, 1]:
                raise SystemExit("The two points are not one normal and one abnormal.")
            print("| Measure | Result |\n|---|---|")
            for measure, result in (
                *compare_costs(server, normal, abnormal),
                latency_during_fit(server, normal, large),
                soak(server, normal),
            ):
                print(f"| {measure} | {result} |")


if __name__ == "__main__":
    main()
