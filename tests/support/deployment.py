"""The service as real processes, and a caller of its API."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx

from tests.support.forks import Fork
from tests.support.processes import Process, free_port, wait_until

ACA = Path(sys.executable).with_name("aca")


class Api(httpx.Client):
    """An HTTP client with short forms of the usual steps. Each checks its status."""

    def __init__(self, port, key, process=None):
        self.url = f"http://127.0.0.1:{port}"
        self.key = key
        self.process = process
        # No idle connections: the server may close one just as a test reuses it.
        limits = httpx.Limits(max_keepalive_connections=0)
        super().__init__(base_url=self.url, timeout=180, trust_env=False, limits=limits)
        self.headers["Authorization"] = f"Bearer {key}"

    def expect(self, status, method, path, **options):
        response = self.request(method, path, **options)
        assert response.status_code == status, response.text
        if status >= 400:
            assert response.headers["content-type"] == "application/problem+json"
            return response.json()["detail"]
        return response.json() if response.content else None

    def read(self, path, **params):
        return self.expect(200, "GET", path, params=params)

    def upload(self, table, **params):
        return self.expect(201, "POST", "/v1/datasets", params=params, **_body(table))

    def submit(self, dataset, **parameters):
        command = {"dataset_id": dataset["id"], **parameters}
        return self.expect(202, "POST", "/v1/models", json=command)

    def job(self, job):
        return self.read(f"/v1/jobs/{job['id']}")

    def wait(self, job, status="succeeded"):
        ended = self.read(f"/v1/jobs/{job['id']}", wait=170)
        assert ended["status"] == status, ended
        return ended

    def wait_for_progress(self, job):
        wait_until(lambda: self.job(job)["progress"] > 0, "the job to make progress")
        assert self.job(job)["status"] == "running"

    def fit(self, table, **parameters):
        job = self.wait(self.submit(self.upload(table), **parameters))
        return self.read(f"/v1/models/{job['model_id']}")

    def score(self, ref, table, **params):
        return self.expect(200, "POST", f"/v1/models/{ref}/score", params=params, **_body(table))


def _body(table):
    return {"content": table} if isinstance(table, str | bytes) else {"json": table}


class _ForkedProcess(Process):
    def _start(self, command, **options):
        return Fork(command, self.log_path, self.log_path, **options)


class Deployment:
    """Processes that share settings. `settings` are ACA_* variables, in lower case.

    They are forks, which start at once, unless `command` names an `aca` script.
    """

    def __init__(self, folder, command=None, **settings):
        self.folder = folder
        self.command = command
        self.settings = {"data_dir": folder / "data", **settings}
        self.key_file = Path(self.settings["data_dir"], "admin.key")
        self._processes = []

    def environment(self, **settings):
        inherited = {name: value for name, value in os.environ.items() if name[:4] != "ACA_"}
        own = self.settings | settings
        return inherited | {f"ACA_{name.upper()}": str(value) for name, value in own.items()}

    def run(self, *arguments, **settings):
        """Run an `aca` command to its end."""
        options = {"env": self.environment(**settings), "cwd": self.folder}
        if self.command:
            command = [self.command, *map(str, arguments)]
            return subprocess.run(command, capture_output=True, text=True, timeout=180, **options)
        with tempfile.TemporaryDirectory() as folder:
            out, err = Path(folder, "out"), Path(folder, "err")
            fork = Fork(arguments, out, err, **options)
            try:
                code = fork.wait(180)
            finally:
                fork.send_signal(signal.SIGKILL)
            return subprocess.CompletedProcess(arguments, code, out.read_text(), err.read_text())

    def start(self, *arguments, ready, prefix=(), **settings):
        log_path = self.folder / f"{arguments[0]}-{len(self._processes)}.log"
        options = {"env": self.environment(**settings), "cwd": self.folder}
        if self.command or prefix:
            process = Process([*prefix, self.command or ACA, *arguments], log_path, **options)
        else:
            process = _ForkedProcess(arguments, log_path, **options)
        self._processes.append(process)
        if ready:
            process.wait_until(lambda: process.events(ready), ready)
        return process

    def api(self, *arguments, port=None, **options):
        port = port or free_port()
        process = self.start("serve", "--port", port, *arguments, ready="serving", **options)
        return Api(port, self.key_file.read_text().strip(), process)

    def new_key(self, role):
        """Once a server has made the database."""
        made = self.run("keys", "create", role, "--role", role)
        assert made.returncode == 0, made.stderr
        return made.stdout.strip()

    def worker(self, *arguments, **settings):
        return self.start("worker", *arguments, ready="worker ready", **settings)

    def ready_api(self):
        """An API with something to run its jobs, in either mode."""
        api = self.api()
        if "broker_url" in self.settings:
            self.worker()
        return api

    def close(self):
        for process in self._processes:
            process.kill()
