"""Who is told of incidents, and the request that each one takes."""

import base64
import hmac
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

import orjson

from aca_service.notifications.records import CLOSED
from aca_service.prometheus.labels import safe_labels
from aca_service.settings import Settings

# Alertmanager resolves an alert at its end. This one outlasts a restart or an upgrade of ours.
_ALERT_LASTS = timedelta(hours=1)


@dataclass(frozen=True)
class Event:
    kind: str
    incident: Mapping[str, Any]

    def summary(self) -> str:
        labels = ", ".join(f"{name}={value}" for name, value in self.incident["labels"].items())
        where = f" ({labels})" if labels else ""
        return f"{self.incident['monitor']}{where}: {self.incident['explanation']}"

    def link(self, settings: Settings) -> str:
        return settings.link(f"/#/incidents/{self.incident['id']}")


@dataclass(frozen=True)
class Request:
    body: bytes
    headers: dict[str, str]


@dataclass(frozen=True, repr=False)
class Alertmanager:
    name: str
    url: str
    settings: Settings

    batch: ClassVar[int] = 64
    # It keeps alerts in memory only.
    repeat: ClassVar[timedelta | None] = timedelta(minutes=1)

    def request(self, events: Sequence[Event], now: datetime) -> Request:
        tenant = self.settings.alertmanager_tenant
        body = orjson.dumps([self._alert(event, now) for event in events])
        return Request(body, {"X-Scope-OrgID": tenant} if tenant else {})

    def _alert(self, event: Event, now: datetime) -> dict[str, Any]:
        incident, link = event.incident, event.link(self.settings)
        # Labels are an alert's identity, so nothing that changes in an incident may be one.
        own = {
            "alertname": "AcaIncident",
            "monitor": incident["monitor"],
            "incident": incident["id"],
        }
        # Renamed as on the metrics.
        entity = safe_labels(incident["labels"], taken=[*own, "variable"])
        # Pushed points may be ahead of the clock, and an end in the future resolves nothing.
        start = min(datetime.fromisoformat(incident["start"]), now)
        end = now + _ALERT_LASTS
        if incident["end"] is not None:
            end = max(start, min(datetime.fromisoformat(incident["end"]), now))
        return {
            "labels": {"severity": "warning"} | entity | own,
            "annotations": {
                "summary": event.summary(),
                "description": incident["explanation"],
                "peak_score": f"{incident['peak_score']:.1f}",
                "link": link,
            },
            "startsAt": start,
            "endsAt": end,
            "generatorURL": link,
        }


@dataclass(frozen=True, repr=False)
class Webhook:
    """Signed as the Standard Webhooks specification says, so that its libraries can check it."""

    name: str
    url: str
    settings: Settings

    batch: ClassVar[int] = 1
    repeat: ClassVar[timedelta | None] = None

    def request(self, events: Sequence[Event], now: datetime) -> Request:
        (event,) = events
        body = orjson.dumps(
            {
                "type": f"incident.{event.kind}",
                "timestamp": event.incident["end" if event.kind == CLOSED else "start"],
                "summary": event.summary(),
                "link": event.link(self.settings),
                "incident": event.incident,
            }
        )
        event_id, second = f"{event.incident['id']}_{event.kind}", str(int(now.timestamp()))
        signed = f"{event_id}.{second}.".encode() + body
        digest = hmac.digest(self.settings.webhook_key(), signed, "sha256")
        # One signature only: receivers made from the manual compare the whole header.
        headers = {
            "webhook-id": event_id,
            "webhook-timestamp": second,
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }
        return Request(body, headers)


Receiver = Alertmanager | Webhook


def receivers_of(settings: Settings) -> list[Receiver]:
    """Only the operator names addresses. None is stored, since they may hold credentials."""
    receivers: list[Receiver] = []
    for number, url in enumerate(settings.alertmanager_urls(), 1):
        name = "alertmanager" if number == 1 else f"alertmanager-{number}"
        receivers.append(Alertmanager(name, f"{url.rstrip('/')}/api/v2/alerts", settings))
    if settings.webhook_url:
        receivers.append(Webhook("webhook", settings.webhook_url.get_secret_value(), settings))
    return receivers
