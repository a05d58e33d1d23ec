"""A real Prometheus on loopback, with history written in advance or scraped from an exporter."""

import json
import subprocess
from contextlib import suppress

import httpx
import yaml

from tests.support.processes import Process, free_port, is_listening, require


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

    def query(self, text):
        answer = httpx.post(f"{self.url}/api/v1/query", data={"query": text}, trust_env=False)
        assert answer.status_code == 200, answer.text
        return answer.json()["data"]["result"]

    def firing(self, name):
        with suppress(httpx.TransportError):
            alerts = httpx.get(f"{self.url}/api/v1/alerts", trust_env=False).json()["data"][
                "alerts"
            ]
            return [a for a in alerts if (a["labels"]["alertname"], a["state"]) == (name, "firing")]


class VictoriaMetrics:
    """With its default settings, which withhold the newest 30 seconds."""

    def __init__(self, folder):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [require("victoria-metrics"), f"-httpListenAddr=127.0.0.1:{port}"]
        self._process = Process([*command, "-storageDataPath=data"], folder / "log", cwd=folder)
        self._process.wait_until(lambda: is_listening(port), "VictoriaMetrics")

    def write(self, labels, seconds, values):
        self.write_all([(labels, seconds, values)])

    def write_all(self, series):
        lines = [
            {"metric": labels, "timestamps": [round(1000 * s) for s in seconds], "values": values}
            for labels, seconds, values in series
        ]
        body = "\n".join(map(json.dumps, lines))
        with httpx.Client(base_url=self.url, trust_env=False) as http:
            http.post("/api/v1/import", content=body).raise_for_status()
            http.get("/internal/force_flush").raise_for_status()

    def stop(self):
        self._process.kill()
