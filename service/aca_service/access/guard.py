"""Deciding whether a request may go on."""

import ipaddress
import re
from collections.abc import Container
from functools import lru_cache

from starlette.types import Scope

from aca_service.access.rate import RateLimit
from aca_service.access.service import Keyring, digest_of, load_keyring
from aca_service.backend import Backend
from aca_service.errors import ForbiddenError, UnauthenticatedError
from aca_service.roles import RIGHTS, Role
from aca_service.web.leases import Leased

_HOST_HEADER = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?")
_PROXY_HEADERS = {
    b"forwarded",
    b"via",
    b"x-forwarded-for",
    b"x-forwarded-host",
    b"x-forwarded-proto",
    b"x-real-ip",
}


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class KeyGuard:
    """Asks for a key once one has been made, and until then admits only local callers."""

    def __init__(self, backend: Backend) -> None:
        self._keyring: Leased[None, Keyring] = Leased(lambda _: load_keyring(backend.db))
        self._rate = RateLimit(backend.settings.max_requests_per_second)
        # Never turns false again, so probes can pass without the database.
        self._keys_required = load_keyring(backend.db).required

    async def is_keyless(self) -> bool:
        if not self._keys_required:
            keyring = await self._keyring.get(None)
            self._keys_required |= keyring.required
        return not self._keys_required

    async def screen(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        if self._keys_required or (reason := _why_foreign(scope, headers)) is None:
            return
        if await self.is_keyless():
            raise ForbiddenError(
                f"A server without API keys refuses {reason}. Make a key with "
                "`aca keys create NAME`, and send it as a bearer token.",
                code="key_required",
            )

    async def admit(self, scope: Scope, roles: Container[Role]) -> None:
        keyring = await self._keyring.get(None)
        self._keys_required |= keyring.required
        if not self._keys_required:
            self._rate.spend("local")
            scope["caller"] = "local"
            return

        scheme, _, secret = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        key = keyring.valid.get(digest_of(secret.strip())) if scheme.lower() == b"bearer" else None
        if key is None:
            raise UnauthenticatedError(
                "The API key is missing, unknown or revoked. Send `Authorization: Bearer KEY`."
            )
        self._rate.spend(key.id)
        if key.role not in roles:
            raise ForbiddenError(
                f"This key can only {RIGHTS[key.role]}. Use an admin key.",
                code="wrong_role",
                role=key.role,
            )
        scope["caller"] = key.id


def _why_foreign(scope: Scope, headers: dict[bytes, bytes]) -> str | None:
    """Any web page can make a browser call loopback, by its address or by a rebound name."""
    if scope["client"] and not is_loopback(scope["client"][0]):
        return "callers on other machines"
    if _is_proxied(scope, headers):
        return "requests through a proxy"
    host = headers.get(b"host", b"localhost")
    parts = _HOST_HEADER.fullmatch(host.decode("latin-1"))
    if not parts or not is_loopback(parts[1] or parts[2]):
        return "a Host other than localhost"
    if b"origin" in headers and headers[b"origin"] != b"http://" + host:
        return "a foreign Origin"
    return None


def _is_proxied(scope: Scope, headers: dict[bytes, bytes]) -> bool:
    """A local proxy calls from loopback and may rewrite Host. Only some leave another trace.

    The caller's user or process is no better sign: Prometheus, too, is another user's server.
    """
    if not _PROXY_HEADERS.isdisjoint(headers):
        return True
    # nginx adds no header by default, but until 1.29.7 it spoke like this, which clients don't.
    return scope["http_version"] == "1.0" and headers.get(b"connection") == b"close"
