"""Routers whose JSON bodies are bounded before they are parsed."""

from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from aca_service.errors import InvalidRequestError, TooLargeError
from aca_service.web.bodies import limited_stream
from aca_service.web.state import state_of

_MAX_COMMAND_BYTES = 256 * 1024


def api_router(prefix: str, tag: str) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=_CommandRoute)


def json_response(document: Any) -> Response:
    """For long lists of results, where validating our own output would cost more than making it."""
    return Response(orjson.dumps(document), media_type="application/json")


class _CommandRoute(APIRoute):
    """Reads a declared body as JSON, whatever content type came with it: curl's default is not."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle

        async def check_and_handle(request: Request) -> Response:
            why = "this call takes options, not data"
            body = b"".join([p async for p in limited_stream(request, _MAX_COMMAND_BYTES, why)])
            if body:
                _check_json(body, state_of(request).settings.max_json_depth)
            headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
            request.scope["headers"] = [*headers, (b"content-type", b"application/json")]

            async def replay() -> dict[str, Any]:
                return {"type": "http.request", "body": body}

            return await handle(Request(request.scope, replay))

        return check_and_handle


def _check_json(body: bytes, max_depth: int) -> None:
    try:
        level = [orjson.loads(body)]
    except orjson.JSONDecodeError as error:
        raise InvalidRequestError(f"The body is not valid JSON: {error}.") from None
    for _ in range(max_depth):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if any(isinstance(node, dict | list) for node in level):
        raise TooLargeError(f"The body nests deeper than {max_depth} levels (ACA_MAX_JSON_DEPTH).")
