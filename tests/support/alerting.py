"""A real Alertmanager, and a small server that stands for a webhook or a Prometheus relative."""

import json
import signal
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import yaml

from tests.support.processes import Process, free_port, is_listening, require

SHIPPED = Path(__file__).parents[2] / "deploy"
Call = namedtuple("Call", "path headers body")


class Stub(ThreadingHTTPServer):
    """Keeps each POST in `calls`, and answers with `answer(call)`: a status and a document."""

    def __init__(self, answer=lambda call: (200, {})):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answer = answer
        self.calls = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def documents(self):
        return [json.loads(call.body) for call in self.calls]

    def handle_error(self, *_):
        """A caller that has given up leaves a closed socket."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        call = Call(self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"])))
        status, document = self.server.answer(call)
        self.server.calls.append(call)
        body = (document if isinstance(document, str) else json.dumps(document)).encode()
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        if 300 <= status < 400:
            self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Alertmanager:
    """With the shipped example's configuration, but no waiting. It notifies `pager`."""

    def __init__(self, folder, pager):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._folder, self._pager = folder, pager
        config = yaml.safe_load((SHIPPED / "alertmanager" / "alertmanager.yml").read_text())
        config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
        config["receivers"][0]["webhook_configs"][0]["url"] = pager.url
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        self.start()

    def start(self):
        command = [
            require("prometheus-alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=alertmanager-data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]
        self._process = Process(command, self._folder / "alertmanager.log", cwd=self._folder)
        self._process.wait_until(lambda: is_listening(self.port), "Alertmanager")

    def stop(self):
        self._process.kill()

    def restart(self):
        """In good order, so that it remembers whom it has paged."""
        self._process.stop(signal.SIGTERM)
        self.start()

    def active(self):
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False).json()

    def paged(self, status, name="AcaIncident"):
        """The alerts, firing or resolved, that it has passed on."""
        alerts = (alert for page in self._pager.documents() for alert in page["alerts"])
        return [a for a in alerts if (a["labels"]["alertname"], a["status"]) == (name, status)]
