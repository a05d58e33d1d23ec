"""The roles that API keys have, and how a route says which of them may call it."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, TypeVar

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


class Role(StrEnum):
    ADMIN = "admin"
    READER = "reader"
    PUSH = "push"


RIGHTS: dict[str, str] = {
    Role.READER: "read and score",
    Role.PUSH: "push points, alerts and annotations",
}
"""What each lesser role can do, in the words of refusals and of --help."""


def allow(*roles: Role) -> Callable[[Endpoint], Endpoint]:
    """Open an endpoint to keys of these roles. An admin key may call every one."""
    return lambda endpoint: _declare(endpoint, frozenset({Role.ADMIN, *roles}))


def public(endpoint: Endpoint) -> Endpoint:
    """Open an endpoint to callers without a key. It must show nothing that users have stored."""
    return _declare(endpoint, None)


def roles_of(endpoint: Callable[..., Any]) -> frozenset[Role] | None:
    """None for a public endpoint."""
    if "roles" not in vars(endpoint):
        raise TypeError(f"{endpoint.__name__} needs @allow(...) or @public under its route.")
    roles: frozenset[Role] | None = vars(endpoint)["roles"]
    return roles


def _declare(endpoint: Endpoint, roles: frozenset[Role] | None) -> Endpoint:
    vars(endpoint)["roles"] = roles
    return endpoint
