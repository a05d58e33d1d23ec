"""What an API process holds while it runs."""

import threading
from dataclasses import dataclass, field
from typing import Annotated

from anyio import Semaphore
from fastapi import Depends, Request

from aca_service.backend import Backend
from aca_service.models.cache import ServedModel
from aca_service.web.leases import Leased


@dataclass(frozen=True)
class ApiState(Backend):
    models: Leased[str, ServedModel]
    large_requests: Semaphore
    stopping: threading.Event = field(default_factory=threading.Event)


def state_of(request: Request) -> ApiState:
    state: ApiState = request.app.state.api
    return state


async def _state(request: Request) -> ApiState:
    # FastAPI would send a plain function to a thread.
    return state_of(request)


Api = Annotated[ApiState, Depends(_state)]
