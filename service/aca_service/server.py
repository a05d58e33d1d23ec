"""`aca serve`: the API on uvicorn, in one process or in several that share a port."""

import errno
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from types import FrameType

import uvicorn
from fastapi import FastAPI

from aca_service.access.admin_key import ensure_admin_key, offering, url_of
from aca_service.app import create_app
from aca_service.backend import Backend
from aca_service.children import supervised
from aca_service.db.connection import Database
from aca_service.db.migrate import migrate_at_start
from aca_service.errors import SetupError
from aca_service.jobs.broker import BrokerQueue
from aca_service.jobs.embedded import EmbeddedQueue
from aca_service.logs import configure_logs, log
from aca_service.operations.metrics import SHARED_FOLDER_VARIABLE
from aca_service.settings import Settings

_DRAIN_SECONDS = 20
_BACKLOG = 2048
_YOUNG_COLLECTIONS_PER_FULL = 100


def serve(
    settings: Settings,
    host: str,
    port: int,
    make_app: Callable[[Backend, str], FastAPI] = create_app,
) -> None:
    backend, key_file = _prepared(settings, host, port)
    url = url_of(host, port)
    server = _Server(make_app(backend, url), url)
    sockets = _listen(host, port)
    with server.while_listening as stack:
        stack.enter_context(offering(key_file, sockets))
        server.run(sockets)


def serve_in_processes(settings: Settings, host: str, port: int, count: int) -> None:
    """Until a signal comes, keep API processes running, and one embedded worker for them all."""
    backend, key_file = _prepared(settings, host, port)
    sockets = _listen(host, port)
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    backend.db.engine.dispose()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        offer = stack.enter_context(ExitStack())
        offer.enter_context(offering(key_file, sockets))
        inherited = [each.fileno() for each in sockets]
        arguments = [url_of(host, port), ",".join(map(str, inherited))]
        if isinstance(backend.queue, EmbeddedQueue):
            inherited.append(stack.enter_context(backend.queue.worker()))
            arguments.append(str(inherited[-1]))
        metrics = stack.enter_context(TemporaryDirectory(prefix="aca-metrics-"))
        children = supervised(
            "API process",
            __name__,
            arguments,
            count=count,
            patience=_DRAIN_SECONDS + 5,
            pass_fds=inherited,
            env=os.environ | {SHARED_FOLDER_VARIABLE: metrics},
        )
        stack.enter_context(children)
        # While the children drain, new callers are then refused, and not left waiting.
        for each in sockets:
            stack.callback(each.close)
        stack.callback(offer.close)
        while True:
            # Not `signal.pause`, which misses a signal that another thread has taken.
            time.sleep(1)


def main() -> None:
    """One of the API processes of `aca serve --workers N`."""
    url, listeners, *wake_pipe = sys.argv[1:]
    sockets = [socket.socket(fileno=int(each)) for each in listeners.split(",")]
    for descriptor in (*listeners.split(","), *wake_pipe):
        os.set_inheritable(int(descriptor), False)

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    with suppress(KeyboardInterrupt):
        app = create_app(_backend(Settings(), *map(int, wake_pipe)), url)
        _Server(app, url).run(sockets)


def _backend(settings: Settings, wake_pipe: int | None = None) -> Backend:
    configure_logs(settings.log_level)
    db = Database(settings)
    queue = BrokerQueue(settings) if settings.broker_url else EmbeddedQueue(db, wake_pipe)
    return Backend(settings, db, queue)


def _prepared(settings: Settings, host: str, port: int) -> tuple[Backend, Path | None]:
    """A backend whose database is migrated, and the file of its admin key."""
    # A server that can't have its port must not make or change a database.
    for each in _listen(host, port):
        each.close()
    backend = _backend(settings)
    migrate_at_start(backend.db)
    return backend, ensure_admin_key(backend)


def _listen(host: str, port: int) -> list[socket.socket]:
    """A socket for each of the host's addresses that this machine has."""
    sockets = []
    try:
        found = socket.getaddrinfo(host or None, port, 0, socket.SOCK_STREAM, 0, socket.AI_PASSIVE)
        for family, *_, address in dict.fromkeys(found):
            try:
                sockets.append(socket.create_server(address, family=family, backlog=_BACKLOG))
            except OSError as error:
                if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                    raise
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise SetupError(
            f"Can't listen on {host}:{port}: {cause}. See --host and --port."
        ) from None
    if not sockets:
        raise SetupError(f"Can't listen on {host}: it is not an address of this machine.")
    return sockets


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, url: str) -> None:
        self._app = app
        self._url = url
        self.while_listening = ExitStack()
        # A full collection that walked all the imported modules would stall requests for 100 ms.
        gc.freeze()
        # And one in each round of a large fleet would walk all its streams.
        gc.set_threshold(*gc.get_threshold()[:2], _YOUNG_COLLECTIONS_PER_FULL)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            backlog=_BACKLOG,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        addresses = [each.getsockname()[0] for each in sockets or ()]
        log("serving", url=self._url, addresses=addresses, pid=os.getpid())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.while_listening.close()
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Long polls answer now, so that they don't hold up the stop.
        self._app.state.api.stopping.set()
        super().handle_exit(sig, frame)
