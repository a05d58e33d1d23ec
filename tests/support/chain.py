"""Three small HTTP services in a chain, web → cart → db, each with its own /metrics."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest


class Service(ThreadingHTTPServer):
    """Works for `delay` seconds on each request, and then calls `callee`."""

    def __init__(self, name, callee=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.name, self.callee, self.delay = name, callee, 0.02
        self.address = f"127.0.0.1:{self.server_port}"
        self.http = httpx.Client(trust_env=False)
        self.registry = own = CollectorRegistry()
        self.seconds = Histogram("request_duration_seconds", "Time to answer", registry=own)
        self.calls = Counter("service_graph_request", "Calls", ["client", "server"], registry=own)
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def work(self):
        with self.seconds.time():
            time.sleep(self.delay)
            if self.callee:
                self.calls.labels(self.name, self.callee.name).inc()
                self.http.get(f"http://{self.callee.address}/")

    def handle_error(self, *_):
        """The chain is stopped with requests under way."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = generate_latest(self.server.registry) if self.path == "/metrics" else b""
        if not body:
            self.server.work()
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Chain:
    """With ten requests a second, however slow the answers are."""

    def __init__(self):
        self.db = Service("db")
        self.cart = Service("cart", self.db)
        self.web = Service("web", self.cart)
        self.services = (self.web, self.cart, self.db)
        self._stop = threading.Event()
        threading.Thread(target=self._load, daemon=True).start()

    def _load(self):
        while not self._stop.wait(0.1):
            threading.Thread(target=self._request, daemon=True).start()

    def _request(self):
        with suppress(httpx.HTTPError):
            self.web.http.get(f"http://{self.web.address}/")

    def close(self):
        self._stop.set()
        for each in self.services:
            each.shutdown()
            each.server_close()
