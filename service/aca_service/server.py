"""`aca serve`: the API on uvicorn."""

import gc
import socket
from types import FrameType

import uvicorn
from fastapi import FastAPI

from aca_service.access.guard import is_loopback
from aca_service.access.service import load_keyring
from aca_service.app import create_app
from aca_service.backend import Backend
from aca_service.db.connection import Database
from aca_service.db.migrate import migrate
from aca_service.errors import SetupError
from aca_service.jobs.broker import BrokerQueue
from aca_service.jobs.embedded import EmbeddedQueue
from aca_service.logs import configure_logs, log
from aca_service.settings import Settings

_DRAIN_SECONDS = 20


def build_app(settings: Settings, host: str) -> FastAPI:
    configure_logs(settings.log_level)
    db = Database(settings)
    queue = BrokerQueue(settings) if settings.broker_url else EmbeddedQueue(db)
    migrate(db, upgrade_shared=False)
    if not is_loopback(host) and not load_keyring(db).valid:
        raise SetupError(
            f"Serving on {host or 'all addresses'} without API keys would open the service to "
            "the network. Run `aca keys create NAME` first, or use --host 127.0.0.1."
        )
    return create_app(Backend(settings, db, queue))


def serve(app: FastAPI, host: str, port: int) -> None:
    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            log("serving", url=f"http://{f'[{host}]' if ':' in host else host}:{port}")

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            # Long polls answer now, so that they don't hold up the stop.
            app.state.api.stopping.set()
            super().handle_exit(sig, frame)

    # A full collection that walked all the imported modules would stall requests for 100 ms.
    gc.freeze()
    config = uvicorn.Config(
        app,
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    Server(config).run()
