"""`client.situations`: incidents that belong together."""

import builtins
from collections.abc import Iterator
from datetime import datetime

from aca_client.connection import Connection, key_of, path_of
from aca_client.encoding import command_body
from aca_client.options import Duration
from aca_client.records import Monitor, Record
from aca_client.watching import Maintenance, Situation


class _Windows(Record):
    items: list[Maintenance]


class Situations:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def list(
        self,
        *,
        monitor: Monitor | str | None = None,
        state: str | None = None,
        since: datetime | str | None = None,
        until: datetime | str | None = None,
        severity: str | None = None,
        q: str | None = None,
        paged: bool | None = None,
    ) -> Iterator[Situation]:
        """Situations, newest first. The filters are as for incidents."""
        name = None if monitor is None else key_of(monitor)
        return self._connection.items(
            Situation,
            "/v1/situations",
            monitor=name,
            state=state,
            since=since,
            until=until,
            severity=severity,
            q=q,
            paged=paged,
        )

    def get(self, situation: Situation | str) -> Situation:
        return self._connection.get(Situation, path_of("situations", situation))

    def feedback(self, situation: Situation | str, verdict: str | None) -> Situation:
        """Give it and all its incidents a verdict, as for one incident. None withdraws."""
        path = f"{path_of('situations', situation)}/feedback"
        return self._connection.call(Situation, "POST", path, command_body({}, verdict=verdict))

    def add_maintenance(
        self, situation: Situation | str, duration: Duration, *, reason: str | None = None
    ) -> builtins.list[Maintenance]:
        """Silence each of its entities from now on."""
        path = f"{path_of('situations', situation)}/maintenance"
        body = command_body({"duration": duration, "reason": reason})
        return self._connection.call(_Windows, "POST", path, body).items
