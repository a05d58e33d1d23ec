"""Routes that admit only the roles they declare, and bound a JSON body before it is parsed."""

from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from aca_service.errors import InvalidRequestError, TooLargeError
from aca_service.roles import Endpoint, roles_of
from aca_service.web.bodies import LimitedBody
from aca_service.web.state import state_of

_MAX_COMMAND_BYTES = 256 * 1024


Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def api_router(prefix: str, tag: str, *, documented: bool = True) -> APIRouter:
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=GuardedRoute, include_in_schema=documented
    )


def json_response(document: Any) -> Response:
    """For long lists of results, where validating our own output would cost more than making it."""
    return Response(orjson.dumps(document), media_type="application/json")


def takes_up_to(n_bytes: int) -> Callable[[Endpoint], Endpoint]:
    """For an endpoint whose JSON body may be larger than a command is."""

    def declare(endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["max_bytes"] = n_bytes
        return endpoint

    return declare


class GuardedRoute(APIRoute):
    """Can't be made for an endpoint that doesn't say who may call it; see `roles.py`."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if roles_of(endpoint) is not None:
            security: dict[str, Any] = {"security": [{"key": []}]}
            options["openapi_extra"] = (options.get("openapi_extra") or {}) | security
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()
        if self.body_field is not None:
            max_bytes = vars(self.endpoint).get("max_bytes", _MAX_COMMAND_BYTES)
            handle = _with_json_body(handle, max_bytes)
        return self.guarded(handle)

    def guarded(self, handle: Handler) -> Handler:
        roles = roles_of(self.endpoint)
        if roles is None:
            return handle

        async def admit_and_handle(request: Request) -> Response:
            await state_of(request).guard.admit(request.scope, roles)
            return await handle(request)

        return admit_and_handle


class Shortcut:
    """Middleware that calls a POST endpoint itself, past FastAPI's routing.

    That costs more than scoring a row. The endpoint must take only the request.
    """

    def __init__(self, app: ASGIApp, router: APIRouter, name: str) -> None:
        routes = (route for route in router.routes if isinstance(route, GuardedRoute))
        self._app = app
        self._route = next(route for route in routes if route.name == name)
        self._handle = self._route.guarded(self._route.endpoint)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._route
        if scope.get("method") == "POST" and (path := route.path_regex.match(scope["path"])):
            scope.update(route=route, path_params=path.groupdict())
            response = await self._handle(Request(scope, receive, send))
            await response(scope, receive, send)
        else:
            await self._app(scope, receive, send)


def _with_json_body(handle: Handler, max_bytes: int) -> Handler:
    """Reads a declared body as JSON, whatever content type came with it: curl's default is not."""

    async def check_and_handle(request: Request) -> Response:
        pieces, body = LimitedBody(request, max_bytes), b""
        while pieces.has_more:
            body += await pieces.read()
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
        raise InvalidRequestError(
            f"The body is not valid JSON: {error}.", code="invalid_json"
        ) from None
    for _ in range(max_depth):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if any(isinstance(node, dict | list) for node in level):
        raise TooLargeError(
            f"The body nests deeper than {max_depth} levels (ACA_MAX_JSON_DEPTH).",
            code="past_limit",
            setting="ACA_MAX_JSON_DEPTH",
        )
