"""Deciding whether a request may go on."""

from collections.abc import Container

from starlette.types import Scope

from aca_service.access.rate import RateLimit
from aca_service.access.records import Key
from aca_service.access.service import digest_of, valid_keys
from aca_service.backend import Backend
from aca_service.errors import ForbiddenError, UnauthenticatedError
from aca_service.roles import RIGHTS, Role
from aca_service.web.leases import Leased


class KeyGuard:
    def __init__(self, backend: Backend) -> None:
        def load(_: None) -> dict[str, Key]:
            with backend.db.read() as session:
                return valid_keys(session)

        self._keys = Leased(load)
        self._rate = RateLimit(backend.settings.max_requests_per_second)

    async def admit(self, scope: Scope, roles: Container[Role]) -> None:
        keys = await self._keys.get(None)
        scheme, _, secret = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        key = keys.get(digest_of(secret.strip())) if scheme.lower() == b"bearer" else None
        if key is None:
            raise UnauthenticatedError(
                "The API key is missing, unknown or revoked. Send `Authorization: Bearer KEY`. "
                "The first key is in admin.key, in the server's data folder."
            )
        self._rate.spend(key.id)
        if key.role not in roles:
            raise ForbiddenError(
                f"This key can only {RIGHTS[key.role]}. Use an admin key.",
                code="wrong_role",
                role=key.role,
            )
        scope["caller"] = key.id
