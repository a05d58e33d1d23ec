"""`client.monitors`: PromQL queries with a model that refits itself."""

from collections.abc import Iterator, Mapping
from typing import Unpack

from aca_client.connection import Connection, path_of
from aca_client.encoding import command_body
from aca_client.options import MonitorOptions, Span
from aca_client.records import Job, Monitor
from aca_client.results import Scores


class Monitors:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def create(
        self, name: str, queries: Mapping[str, str], **options: Unpack[MonitorOptions]
    ) -> Monitor:
        """Watch PromQL queries, named by their variables. The first fit starts as `last_job`."""
        body = command_body({"name": name, "queries": queries, **options})
        return self._connection.call(Monitor, "POST", "/v1/monitors", body)

    def replace(
        self, monitor: Monitor | str, queries: Mapping[str, str], **options: Unpack[MonitorOptions]
    ) -> Monitor:
        """Replace the whole definition, and start a fit on it."""
        body = command_body({"queries": queries, **options})
        return self._connection.call(Monitor, "PUT", path_of("monitors", monitor), body)

    def start_refit(self, monitor: Monitor | str) -> Job:
        """Start a fit on the latest window, ahead of the schedule."""
        return self._connection.call(Job, "POST", f"{path_of('monitors', monitor)}/refit")

    def score(self, monitor: Monitor | str, **span: Unpack[Span]) -> Scores:
        """Score and explain a stretch of time."""
        path = f"{path_of('monitors', monitor)}/score"
        return self._connection.call(Scores, "POST", path, command_body(span))

    def get(self, monitor: Monitor | str) -> Monitor:
        return self._connection.get(Monitor, path_of("monitors", monitor))

    def list(self) -> Iterator[Monitor]:
        """Monitors, by name."""
        return self._connection.items(Monitor, "/v1/monitors")

    def delete(self, monitor: Monitor | str) -> None:
        """Stop watching. The monitor's models stay."""
        self._connection.delete(path_of("monitors", monitor))
