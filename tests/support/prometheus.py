"""A real Prometheus on loopback, with history written in advance or scraped from an exporter."""

import subprocess
from contextlib import suppress

import httpx
import yaml

from tests.support.processes import Process, free_port, require


class Prometheus:
    """`history` maps a series, such as 'cpu{host="a"}', to its (seconds, value) samples."""

    def __init__(self, folder, config=None, history=None, arguments=()):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._folder = folder
        self._command = [
            require("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            *arguments,
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config or {}))
        if history:
            self._backfill(history)
        self.start()

    def _backfill(self, history):
        lines = [
            f"{series} {value} {time}\n"
            for series in sorted(history)
            for time, value in history[series]
        ]
        (self._folder / "history").write_text("".join(lines) + "# EOF\n")
        command = [require("promtool"), "tsdb", "create-blocks-from", "openmetrics"]
        subprocess.run(
            [*command, "history", "data"], cwd=self._folder, check=True, capture_output=True
        )

    def start(self):
        self._process = Process(self._command, self._folder / "prometheus.log", cwd=self._folder)
        self._process.wait_until(lambda: "Server is ready" in self._process.output(), "Prometheus")

    def signal(self, how):
        self._process.signal_all(how)

    def stop(self):
        self._process.kill()

    def firing(self, name):
        with suppress(httpx.TransportError):
            alerts = httpx.get(f"{self.url}/api/v1/alerts", trust_env=False).json()["data"][
                "alerts"
            ]
            return [a for a in alerts if (a["labels"]["alertname"], a["state"]) == (name, "firing")]
