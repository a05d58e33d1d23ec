"""The queries behind an incident, with links to their graphs in Prometheus."""

import math
import re
from datetime import UTC, datetime
from urllib.parse import quote, urlencode

import orjson
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import as_milliseconds
from aca_service.analysis.streams.schemas import IncidentDetail, IncidentQuery, Labels
from aca_service.blame import labels_in
from aca_service.incidents.records import Incident
from aca_service.monitors.records import Monitor
from aca_service.prometheus.entities import query_behind
from aca_service.settings import Settings

_MOST_QUERIES = 6
_LABEL = re.compile(r"(?!__)[A-Za-z_]\w*", re.ASCII)
# Any other path may hold a key, and a server behind one seldom has a graph page.
_PLAIN_ADDRESS = re.compile(
    r"(https?://)(?:[^/?#]*@)?((?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d+)?(?:/prometheus)?)/?", re.ASCII
)


def queries_of(session: Session, settings: Settings, found: IncidentDetail) -> list[IncidentQuery]:
    """For the variables that moved, if their monitor still has the queries that it had then."""
    monitor = None if found.backtest_id else session.get(Monitor, found.monitor)
    raised_at = session.get_one(Incident, found.id).created_at
    if monitor is None or not monitor.watching_since or raised_at < monitor.watching_since:
        return []
    queries, address = monitor.in_use().queries or {}, _address(settings)
    moved = [each.variable for each in found.variables if each.moved]
    times = found.series.times or [found.start, found.end or found.peak_time]
    listed = []
    for name in dict.fromkeys([*moved[:_MOST_QUERIES], found.first_mover]):
        is_same = monitor.edits.get(f"queries.{query_behind(name)}", 0) <= as_milliseconds(
            raised_at
        )
        if is_same and (query := queries.get(query_behind(name))):
            own = _narrowed(query, found.labels | labels_in(name))
            link = address and _graph_link(address, own, times[0], times[-1])
            listed.append(IncidentQuery(variable=name, query=query, link=link))
    return listed


def _address(settings: Settings) -> str | None:
    if settings.prometheus_public_url or not settings.prometheus_url:
        return settings.prometheus_public_url
    plain = _PLAIN_ADDRESS.fullmatch(settings.prometheus_url.get_secret_value())
    return plain[1] + plain[2] if plain else None


def _narrowed(query: str, labels: Labels) -> str:
    """Filters the query's result. A matcher inside it could change what it computes."""
    # Prometheus 2 can't parse a label with any other name.
    names = [name for name in labels if _LABEL.fullmatch(name)]
    if not names:
        return query
    wanted = "vector(1)"
    for name in names:
        value = orjson.dumps(labels[name].replace("$", "$$")).decode()
        wanted = f'label_replace({wanted}, "{name}", {value}, "", "")'
    end_of_comment = "\n" if "#" in query else ""
    return f"({query}{end_of_comment}) and on ({', '.join(names)}) {wanted}"


def _graph_link(address: str, query: str, start: datetime, end: datetime) -> str:
    """Prometheus 3 passes these parameters of version 2 on to its own page."""
    parameters = {
        "g0.expr": query,
        "g0.tab": "0",
        "g0.range_input": f"{max(1, math.ceil((end - start).total_seconds() / 60))}m",
        "g0.end_input": f"{end.astimezone(UTC):%Y-%m-%d %H:%M:%S}",
    }
    return f"{address}/graph?{urlencode(parameters, quote_via=quote)}"
