"""The admin key of a server that this user runs on this machine.

`aca serve` keeps a record for each address that it listens on. The record names the key's file,
and is locked for as long as the server listens, so one that a killed server left behind is void.
"""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

import httpx

from aca_client.network import LOOPBACK


def record_path(address: str, port: int) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser()
    # Machines may share a home folder. A Mac's name changes with its network.
    machine = "mac" if sys.platform == "darwin" else socket.gethostname()
    return state / "aca" / f"{machine}-{address}-{port}"


def local_key(url: httpx.URL) -> tuple[str, str] | None:
    """The address at which this user's server now listens for the URL, and its key."""
    if sys.platform == "win32" or url.scheme != "http":
        return None
    import fcntl

    for address in LOOPBACK.get(url.host, ()):
        # RuntimeError: the user has no home.
        with (
            suppress(OSError, RuntimeError, UnicodeError),
            record_path(address, url.port or 80).open("rb") as record,
        ):
            try:
                fcntl.flock(record, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                if os.fstat(record.fileno()).st_uid == os.geteuid():
                    return address, Path(os.fsdecode(record.read())).read_text("ascii").strip()
    return None


class LocalKey:
    """A hook that looks the key up for each request, since the port may change hands."""

    def __init__(self) -> None:
        self._was_found = False

    def __call__(self, request: httpx.Request) -> None:
        url = request.url
        if url.host not in LOOPBACK or "Authorization" in request.headers:
            return
        if found := local_key(url):
            self._was_found = True
            # Someone else may hold the same port at localhost's other address.
            request.url = url.copy_with(host=found[0])
            request.headers["Authorization"] = f"Bearer {found[1]}"
        elif self._was_found:
            raise httpx.ConnectError("it has stopped, or its admin.key is gone")
        else:
            # A connection to a stranger must not be there to carry a later request's key.
            request.headers["Connection"] = "close"

        def check_again(event: str, _details: object) -> None:
            if event == "connection.connect_tcp.complete" and local_key(url) != found:
                raise httpx.ConnectError("it is starting or stopping")

        request.extensions["trace"] = check_again
