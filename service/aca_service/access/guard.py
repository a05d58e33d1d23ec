"""Deciding whether a request may go on."""

import ipaddress
import re
from functools import lru_cache

from starlette.types import Scope

from aca_service.access.rate import RateLimit
from aca_service.access.service import Keyring, digest_of, load_keyring
from aca_service.backend import Backend
from aca_service.errors import ForbiddenError, UnauthenticatedError
from aca_service.web.leases import Leased

_PUBLIC_PATHS = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}
_PUBLIC_FOLDERS = ("/docs/", "/static/", "/examples/")
_SCORING_PATH = re.compile(r"/v1/(models|monitors)/[^/]+/(score|score-jobs)")
_HOST_HEADER = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?")


def is_public(path: str) -> bool:
    """Whether the path shows nothing that users have stored."""
    return path in _PUBLIC_PATHS or path.startswith(_PUBLIC_FOLDERS)


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, backend: Backend) -> None:
        self._keyring: Leased[None, Keyring] = Leased(lambda _: load_keyring(backend.db))
        self._rate = RateLimit(backend.settings.max_requests_per_second)
        # Never turns false again, so probes can pass without the database.
        self._keys_required = load_keyring(backend.db).required

    async def admit(self, scope: Scope, headers: dict[bytes, bytes]) -> str | None:
        """The caller's id, or None on a public path. Raises if the request is refused."""
        public = is_public(scope["path"])
        if public and (self._keys_required or _why_foreign(scope, headers) is None):
            return None

        keyring = await self._keyring.get(None)
        self._keys_required = keyring.required
        if not keyring.required:
            if reason := _why_foreign(scope, headers):
                raise ForbiddenError(
                    f"A server without API keys refuses {reason}. Make a key with "
                    "`aca keys create NAME`, and send it as a bearer token."
                )
            self._rate.spend("local")
            return "local"
        if public:
            return None

        scheme, _, secret = headers.get(b"authorization", b"").partition(b" ")
        key = keyring.valid.get(digest_of(secret.strip())) if scheme.lower() == b"bearer" else None
        if key is None:
            raise UnauthenticatedError(
                "The API key is missing, unknown or revoked. Send `Authorization: Bearer KEY`."
            )
        self._rate.spend(key.id)
        if key.role != "admin" and not _reads_or_scores(scope):
            raise ForbiddenError("This key can only read and score. Use an admin key.")
        return key.id


def _reads_or_scores(scope: Scope) -> bool:
    if scope["method"] == "POST":
        return _SCORING_PATH.fullmatch(scope["path"]) is not None
    return scope["method"] in ("GET", "HEAD")


def _why_foreign(scope: Scope, headers: dict[bytes, bytes]) -> str | None:
    """Any web page can make a browser call loopback, by its address or by a rebound name."""
    if scope["client"] and not is_loopback(scope["client"][0]):
        return "callers on other machines"
    host = headers.get(b"host", b"localhost")
    parts = _HOST_HEADER.fullmatch(host.decode("latin-1"))
    if not parts or not is_loopback(parts[1] or parts[2]):
        return "a Host other than localhost"
    if b"origin" in headers and headers[b"origin"] != b"http://" + host:
        return "a foreign Origin"
    return None
