"""What an API process holds while it runs."""

import threading
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Annotated, Protocol

from anyio import Semaphore
from fastapi import Depends, Request
from starlette.types import Scope

from aca_service.backend import Backend
from aca_service.roles import Role


class Guard(Protocol):
    async def admit(self, scope: Scope, roles: Container[Role]) -> None:
        """Raises unless the caller has one of the roles. Puts its id in scope["caller"]."""


@dataclass(frozen=True)
class ApiState(Backend):
    guard: Guard
    large_requests: Semaphore
    stopping: threading.Event = field(default_factory=threading.Event)


def state_of(request: Request) -> ApiState:
    state: ApiState = request.app.state.api
    return state


async def _state(request: Request) -> ApiState:
    # FastAPI would send a plain function to a thread.
    return state_of(request)


Api = Annotated[ApiState, Depends(_state)]
