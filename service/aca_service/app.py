"""The API, put together from its parts."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib.metadata import version

from anyio import Semaphore
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from aca_service.access.guard import KeyGuard
from aca_service.annotations.endpoints import router as annotations
from aca_service.backend import Backend
from aca_service.backtests.endpoints import router as backtests
from aca_service.datasets.endpoints import router as datasets
from aca_service.examples.endpoints import router as examples
from aca_service.investigations.alerts import alert_scope
from aca_service.investigations.endpoints import router as investigations
from aca_service.jobs.embedded import EmbeddedQueue
from aca_service.jobs.endpoints import router as jobs
from aca_service.models.cache import model_cache
from aca_service.models.endpoints import router as models
from aca_service.monitors.endpoints import router as monitors
from aca_service.monitors.entity_endpoints import router as entities
from aca_service.monitors.incident_endpoints import router as incidents
from aca_service.monitors.polling import polling
from aca_service.monitors.situation_endpoints import router as situations
from aca_service.monitors.streams import StreamCache, renewing
from aca_service.notifications.sending import sending
from aca_service.operations.endpoints import router as operations
from aca_service.operations.metrics import Metrics
from aca_service.roles import Role
from aca_service.scoring.endpoints import router as scoring
from aca_service.suggestions.endpoints import router as suggestions
from aca_service.ui.endpoints import router as ui
from aca_service.web.gate import Gate
from aca_service.web.openapi import add_documentation
from aca_service.web.problems import problem_response
from aca_service.web.public_address import PublicAddress
from aca_service.web.routing import GuardedRoute, Shortcut
from aca_service.web.state import ApiState
from aca_service.workers.sweep import sweeping

# Routes are tried in this order, so the most called come first.
_ROUTERS = (
    operations,
    scoring,
    datasets,
    models,
    jobs,
    monitors,
    entities,
    incidents,
    situations,
    suggestions,
    backtests,
    investigations,
    annotations,
    examples,
    ui,
)
_READING_ORDER = (
    "datasets",
    "models",
    "jobs",
    "scoring",
    "monitors",
    "incidents",
    "situations",
    "backtests",
    "investigations",
    "annotations",
)


def create_app(backend: Backend, own_url: str) -> FastAPI:
    """The database must have been migrated."""
    settings = backend.settings
    alert_scope(settings)  # A mistake in it must show now, and not with the first alert.
    streams = StreamCache(settings.stream_cache_bytes)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as background:
            if isinstance(backend.queue, EmbeddedQueue):
                background.enter_context(backend.queue.worker())
            background.enter_context(sweeping(backend))
            background.enter_context(sending(backend, own_url))
            background.enter_context(polling(backend, streams))
            background.enter_context(renewing(backend.db, streams))
            yield
        backend.db.engine.dispose()

    guard = KeyGuard(backend)

    async def on_error(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException) and "caller" not in request.scope:
            # No route took the request, so none has asked for a key.
            await guard.admit(request.scope, frozenset(Role))
        return problem_response(error)

    app = FastAPI(
        title="ACA Service",
        summary="Which observations are abnormal, and which variables make them so.",
        version=version("aca-service"),
        lifespan=lifespan,
        exception_handlers={HTTPException: on_error, RequestValidationError: on_error},
        generate_unique_id_function=lambda route: route.name,
        openapi_tags=[{"name": tag} for tag in _READING_ORDER],
        docs_url=None,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
    )
    app.state.api = ApiState(
        settings,
        backend.db,
        backend.queue,
        guard=guard,
        large_requests=Semaphore(settings.max_large_requests),
    )
    app.state.models = model_cache(backend.db, settings.cached_models, settings.fit_threads)
    app.state.streams = streams
    app.state.metrics = Metrics(backend)
    app.add_middleware(Shortcut, router=entities, name="push_points")
    app.add_middleware(Shortcut, router=scoring, name="score")
    if settings.public_url:
        app.add_middleware(PublicAddress, url=settings.public_url)
    app.add_middleware(Gate, observe=app.state.metrics.observe_request)
    for router in _ROUTERS:
        if not all(isinstance(route, GuardedRoute) for route in router.routes):
            raise TypeError("Make each router with api_router, or its routes ask for no key.")
        app.include_router(router)
    add_documentation(app, settings.public_url)
    return app
