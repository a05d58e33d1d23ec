"""The key that a server makes for whoever runs it, and how that user finds it."""

import fcntl
import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from aca_client.local import record_path
from aca_service.access.service import digest_of, new_key, valid_keys
from aca_service.backend import Backend
from aca_service.db.connection import take_turns
from aca_service.errors import SetupError
from aca_service.logs import log
from aca_service.private import make_private, replaced
from aca_service.roles import Role

_NAME = "admin.key"
_LOCK = 0xACA_AD
_LOOPBACK_OF_WILDCARD = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def ensure_admin_key(backend: Backend) -> Path | None:
    """The data folder's file with a valid key, or None if the keys are kept elsewhere."""
    file = backend.settings.data_dir.resolve() / _NAME
    make_private(file)
    with backend.db.write() as session:
        take_turns(session, _LOCK)
        keys = valid_keys(session)
        with suppress(OSError):
            if digest_of(file.read_bytes().strip()) in keys:
                return file
        # Or each new container of a shared database would add a key.
        if not backend.db.is_sqlite and any(key.name == _NAME for key in keys.values()):
            return None
        key, secret = new_key(_NAME, Role.ADMIN)
        try:
            with replaced(file, f"{secret}\n".encode()):
                session.add(key)
        except OSError as error:
            if any(key.role == Role.ADMIN for key in keys.values()):
                return None
            raise SetupError(
                f"Can't write {file}: {error.strerror}. Set ACA_DATA_DIR to a folder that can be "
                "written, or run `aca keys create NAME` first."
            ) from None
    return file


@contextmanager
def offering(file: Path | None, sockets: list[socket.socket]) -> Iterator[None]:
    """Lead this user's browser and clients to the key. Leave it before the sockets close."""
    if file is None:
        log("admin key is elsewhere", advice="`aca keys create NAME` makes another.")
        yield
        return
    names = (each.getsockname() for each in sockets)
    places = [(_LOOPBACK_OF_WILDCARD.get(host, host), port) for host, port, *_ in names]
    with ExitStack() as stack:
        try:
            for place in places:
                path = record_path(*place)
                fcntl.flock(stack.enter_context(replaced(path, bytes(file))), fcntl.LOCK_EX)
                stack.callback(path.unlink, missing_ok=True)
        except (OSError, RuntimeError) as error:
            log("clients need ACA_API_KEY", level=logging.WARNING, cause=str(error))
        log("admin key", file=file)
        # The terminal of a container's first process is copied to its log.
        if sys.stdout and sys.stdout.isatty() and os.getpid() != 1:
            link = f"{url_of(*places[0])}/#key={file.read_text().strip()}"
            print(f"\nOpen this link to sign in:\n\n  {link}\n", flush=True)
        yield


def url_of(host: str, port: int) -> str:
    """Where this machine reaches a server that listens on the host."""
    host = _LOOPBACK_OF_WILDCARD.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"
