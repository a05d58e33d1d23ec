"""A proxy on loopback, in front of the test's own service, that fails when told to."""

import threading
from collections import deque
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes = b""
    missing_bytes: int = 0


def lose_answer(forward):
    """The service does the work, and the caller never hears of it."""
    forward()


def cut_short(forward):
    return replace(forward(), missing_bytes=10)


def refuse(status, **headers):
    return lambda _: Answer(status, {name.replace("_", "-"): v for name, v in headers.items()})


def pass_on(forward):
    return forward()


class LossyProxy(ThreadingHTTPServer):
    """Each request meets the next of `faults`, or else `usual`. `seen` lists the requests."""

    def __init__(self, service_url):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.service_url = service_url
        self.faults = deque()
        self.usual = pass_on
        self.seen = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        proxy.seen.append((self.command, self.path, self.headers.get("idempotency-key")))

        def forward():
            url, headers = proxy.service_url + self.path, dict(self.headers)
            with httpx.Client(timeout=180, trust_env=False) as http:
                got = http.request(self.command, url, content=body, headers=headers)
            kept = {k: v for k, v in got.headers.items() if k in ("content-type", "retry-after")}
            return Answer(got.status_code, kept, got.content)

        if answer := (proxy.faults.popleft() if proxy.faults else proxy.usual)(forward):
            self.send_response(answer.status)
            for header in (answer.headers | {"content-length": len(answer.body)}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer.body[: len(answer.body) - answer.missing_bytes])

    do_GET = do_POST = do_PUT = do_DELETE = relay

    def log_message(self, *_):
        """Silent."""
