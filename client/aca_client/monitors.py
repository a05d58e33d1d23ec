"""`client.monitors`: watching PromQL queries or pushed points."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, Unpack

from aca_client.connection import Connection, path_of
from aca_client.encoding import Data, command_body, table_body
from aca_client.options import Duration, MonitorOptions, ReadOptions, SeriesOptions, Span
from aca_client.records import Job, Monitor, Notice, Record
from aca_client.watching import Entity, LookBack, Maintenance, Peers, Pushed, Series


class Suggestion(Record):
    """A ready-made monitor, which `monitors.create(**definition)` makes."""

    __shown__ = ("template", "title", "watched_by")

    template: str
    title: str
    n_entities: int
    left_out: list[str]
    watched_by: str | None
    unwatched: list[str]
    definition: dict[str, Any]


class Suggestions(Record):
    """`warnings` say why a template, or any, could not be offered."""

    __shown__ = ("items", "warnings")

    items: list[Suggestion]
    warnings: list[str]
    notices: list[Notice]


class Monitors:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def suggestions(self) -> Suggestions:
        """Ready-made monitors for the hosts, services and databases that Prometheus holds."""
        return self._connection.get(Suggestions, "/v1/monitor-suggestions")

    def create(
        self, name: str, queries: Mapping[str, str] | None = None, **options: Unpack[MonitorOptions]
    ) -> Monitor:
        """Watch named PromQL queries, or with `source="push"` the points that you send.

        The fit of its history, if it has one, starts as `last_job`.
        """
        body = command_body({"name": name, "queries": queries, **options})
        return self._connection.call(Monitor, "POST", "/v1/monitors", body)

    def replace(
        self,
        monitor: Monitor | str,
        queries: Mapping[str, str] | None = None,
        *,
        edition: int | None = None,
        confirm: bool = False,
        dry_run: bool = False,
        **options: Unpack[MonitorOptions],
    ) -> Monitor:
        """Replace the definition: what is left out, but `notify_silence`, returns to its default.

        Raises `ConflictError` if that would undo a change made since the monitor's `edition`, or
        without `confirm`, if it would lose points, learning or open alerts.
        """
        query = {"edition": edition, "confirm": confirm, "dry_run": dry_run}
        body = replace(command_body({"queries": queries, **options}), query=query)
        return self._connection.call(Monitor, "PUT", path_of("monitors", monitor), body)

    def push(
        self,
        monitor: Monitor | str,
        data: Data,
        *,
        top: int | None = None,
        **options: Unpack[ReadOptions],
    ) -> Pushed:
        """Store and judge a table with times and the `by` columns. A repeat changes nothing."""
        path = f"{path_of('monitors', monitor)}/points"
        return self._connection.call(
            Pushed, "POST", path, table_body(data, {"top": top, **options})
        )

    def start_refit(self, monitor: Monitor | str) -> Job:
        """Start a fit on the latest window, ahead of the schedule."""
        return self._connection.call(Job, "POST", f"{path_of('monitors', monitor)}/refit")

    def score(
        self, monitor: Monitor | str, *, results: bool = True, **span: Unpack[Span]
    ) -> LookBack:
        """The incidents of a stretch of time, and unless `results` is false, its rows' scores."""
        body = command_body({"results": None if results else False, **span})
        return self._connection.call(
            LookBack, "POST", f"{path_of('monitors', monitor)}/score", body
        )

    def entities(
        self, monitor: Monitor | str, *, state: str | None = None, search: str | None = None
    ) -> Iterator[Entity]:
        """Its entities, worst first. `search` is text that their labels hold."""
        path = f"{path_of('monitors', monitor)}/entities"
        return self._connection.items(Entity, path, state=state, q=search)

    def entity(self, monitor: Monitor | str, entity: Entity | str) -> Entity:
        return self._connection.get(Entity, _entity_path(monitor, entity))

    def series(
        self, monitor: Monitor | str, entity: Entity | str, **options: Unpack[SeriesOptions]
    ) -> Series:
        """An entity's score, and each variable with its band."""
        return self._connection.get(Series, f"{_entity_path(monitor, entity)}/series", **options)

    def peers(self, monitor: Monitor | str) -> Peers:
        """The entities that differ from the rest now, and in what."""
        return self._connection.get(Peers, f"{path_of('monitors', monitor)}/peers")

    def forget(self, monitor: Monitor | str, entity: Entity | str) -> None:
        """Delete an entity that is gone for good, so that it no longer counts as silent."""
        self._connection.delete(_entity_path(monitor, entity))

    def add_maintenance(
        self,
        monitor: Monitor | str,
        *,
        duration: Duration | None = None,
        start: datetime | str | None = None,
        end: datetime | str | None = None,
        labels: Mapping[str, str] | None = None,
        reason: str | None = None,
    ) -> Maintenance:
        """Silence alerts and learning from `start`, or now, for `duration` or until `end`."""
        span = {"duration": duration, "start": start, "end": end}
        body = command_body({**span, "labels": labels, "reason": reason})
        path = f"{path_of('monitors', monitor)}/maintenance"
        return self._connection.call(Maintenance, "POST", path, body)

    def maintenance(self, monitor: Monitor | str) -> Iterator[Maintenance]:
        return self._connection.items(Maintenance, f"{path_of('monitors', monitor)}/maintenance")

    def delete_maintenance(self, monitor: Monitor | str, window: Maintenance | str) -> None:
        self._connection.delete(path_of("maintenance", window, under=path_of("monitors", monitor)))

    def get(self, monitor: Monitor | str) -> Monitor:
        return self._connection.get(Monitor, path_of("monitors", monitor))

    def list(self) -> Iterator[Monitor]:
        """Monitors, by name."""
        return self._connection.items(Monitor, "/v1/monitors")

    def delete(self, monitor: Monitor | str) -> None:
        """Stop watching. The monitor's models stay."""
        self._connection.delete(path_of("monitors", monitor))


def _entity_path(monitor: Monitor | str, entity: Entity | str) -> str:
    return path_of("entities", entity, under=path_of("monitors", monitor))
