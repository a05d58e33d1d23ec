import asyncio
from typing import Annotated

from fastapi import Query

from aca_service.errors import ConflictError
from aca_service.notices import notice
from aca_service.roles import Role, allow
from aca_service.suggestions.discovery import discover
from aca_service.suggestions.metrics import find_metrics
from aca_service.suggestions.schemas import MetricSuggestions, Suggestions
from aca_service.suggestions.service import suggestions
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1", "monitors")


@router.get("/monitor-suggestions")
@allow(Role.READER)
def list_monitor_suggestions(api: Api) -> Suggestions:
    """Ready-made monitors for what Prometheus holds. With none set, a warning says so."""
    try:
        found, notices = asyncio.run(discover(api.settings))
    except ConflictError as error:
        return Suggestions.of([], [notice(error.code, str(error))])
    with api.db.read() as session:
        return Suggestions.of(suggestions(session, found), notices)


@router.get("/metric-suggestions")
@allow(Role.READER)
def list_metric_suggestions(
    api: Api,
    q: Annotated[str, Query(max_length=200, description="Words in the metric's name.")] = "",
    by: Annotated[list[str], Query(max_length=10, description="Labels to keep.")] = [],  # noqa: B006
) -> MetricSuggestions:
    """Metrics in Prometheus, each with a query: a counter's rate, or a histogram's percentile."""
    try:
        return MetricSuggestions.of(*asyncio.run(find_metrics(api.settings, q, by)))
    except ConflictError as error:
        return MetricSuggestions.of([], [notice(error.code, str(error))])
