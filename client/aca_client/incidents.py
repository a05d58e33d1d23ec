"""`client.incidents`: what monitors have raised."""

from collections.abc import Iterator
from datetime import datetime

from aca_client.connection import Connection, key_of, path_of
from aca_client.encoding import command_body
from aca_client.files import FilePath
from aca_client.records import Monitor
from aca_client.watching import Entity, Incident, IncidentDetail


class Incidents:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def list(
        self,
        *,
        monitor: Monitor | str | None = None,
        entity: Entity | str | None = None,
        state: str | None = None,
        since: datetime | str | None = None,
        until: datetime | str | None = None,
        severity: str | None = None,
        q: str | None = None,
    ) -> Iterator[Incident]:
        """Incidents, newest first. `state` is open or closed, and times need a zone.

        `severity` is warning or critical. Each word of `q` must be in the sentence, the monitor's
        name, a label or the name of a variable that moved.
        """
        return self._connection.items(
            Incident,
            "/v1/incidents",
            monitor=None if monitor is None else key_of(monitor),
            entity_id=None if entity is None else key_of(entity),
            state=state,
            since=since,
            until=until,
            severity=severity,
            q=q,
        )

    def get(self, incident: Incident | str) -> IncidentDetail:
        """One incident with its series, and the incidents that resemble it."""
        return self._connection.get(IncidentDetail, path_of("incidents", incident))

    def feedback(self, incident: Incident | str, verdict: str | None) -> Incident:
        """Say what it was: real, or false_alarm or new_normal, which close it. None withdraws."""
        path = f"{path_of('incidents', incident)}/feedback"
        return self._connection.call(Incident, "POST", path, command_body({}, verdict=verdict))

    def save_report(self, incident: Incident | str, path: FilePath) -> None:
        """Write the incident as one HTML page that works offline."""
        self._connection.download(f"{path_of('incidents', incident)}/report", path)
