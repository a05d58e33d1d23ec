"""Who is told of incidents, and the request that each one takes."""

import base64
import hmac
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

import orjson

from aca_service.analysis.streams.schemas import SEVERITY_LABEL
from aca_service.notifications.records import CLOSED, PAGED
from aca_service.prometheus.labels import PAGE, safe_labels, situation_labels
from aca_service.settings import Settings
from aca_service.words import NOT_RECOVERED, labels_text

# Alertmanager resolves an alert at its end. This one outlasts a restart or an upgrade of ours.
_ALERT_LASTS = timedelta(hours=1)
_SILENCE_ENDINGS = {
    "recovered": "That is over: data is back.",
    "ignored": "Maintenance has begun since, so data is not known to be back.",
    "unwatched": "Silence is no longer watched for here, so data is not known to be back.",
}


def page_times(incident: Mapping[str, Any]) -> list[str]:
    """A document that was queued in storage format 2 has no pages."""
    return list(incident.get("pages") or [incident["start"]])


@dataclass(frozen=True)
class Event:
    kind: str
    incident: Mapping[str, Any]
    page: int = 1
    severities: Sequence[str] = ()
    """The incident's at each page, where that is known."""

    @property
    def subject(self) -> str:
        if "cause" in self.incident:
            return "silence"
        return "situation" if "incident_ids" in self.incident else "incident"

    def description(self) -> str:
        """A receiver shows any closing as "resolved", so it must be told when that is not so."""
        sentence = str(self.incident["explanation"])
        if self.subject == "silence":
            return " ".join(filter(None, (sentence, _SILENCE_ENDINGS.get(self.incident["ending"]))))
        return ". ".join(
            filter(None, (sentence, NOT_RECOVERED.get(self.incident.get("ending", ""))))
        )

    def summary(self) -> str:
        labels = labels_text(self.incident["labels"])
        where = f" ({labels})" if labels and self.subject != "situation" else ""
        return f"{self.incident['monitor'] or 'Prometheus'}{where}: {self.description()}"

    def link(self, settings: Settings) -> str:
        if "body" in self.incident:
            return settings.link(f"/#/investigations/{self.incident['id']}")
        if self.subject != "silence":
            return settings.link(f"/#/{self.subject}s/{self.incident['id']}")
        # The monitor's page, at one of the silent entities.
        monitor, entities = self.incident["monitor"], self.incident["entity_ids"]
        query = f"?entity={entities[0]}" if entities else ""
        return settings.link(f"/#/monitors/{monitor}{query}" if monitor else "/#/monitors")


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
        alerts = [
            self._alert(event, page, datetime.fromisoformat(time), now)
            for event in events
            for page, time in enumerate(page_times(event.incident), 1)
        ]
        return Request(orjson.dumps(alerts), {"X-Scope-OrgID": tenant} if tenant else {})

    def _alert(self, event: Event, page: int, start: datetime, now: datetime) -> dict[str, Any]:
        """Only a new alert notifies again, so each page is one. They all end with the incident."""
        incident, link = event.incident, event.link(self.settings)
        # Pushed points may be ahead of the clock, and an end in the future resolves nothing.
        start = min(start, now)
        end = now + _ALERT_LASTS
        if incident["end"] is not None:
            end = max(start, min(datetime.fromisoformat(incident["end"]), now))
        annotations = {"summary": event.summary(), "description": event.description(), "link": link}
        annotations |= {
            name: incident[name]
            for name in ("severity", SEVERITY_LABEL, "ending")
            if incident.get(name)
        }
        if "peak_score" in incident:
            annotations["peak_score"] = f"{incident['peak_score']:.1f}"
        return {
            "labels": _alert_labels(event, page),
            "annotations": annotations,
            "startsAt": start,
            "endsAt": end,
            "generatorURL": link,
        }


def _alert_labels(event: Event, page: int) -> dict[str, str]:
    """They are an alert's identity, so nothing that may change is one. Renamed as on metrics."""
    document, subject = event.incident, event.subject
    own = {"alertname": f"Aca{subject.title()}", subject: document["id"]}
    if document["monitor"]:
        own["monitor"] = document["monitor"]
    if subject == "situation":
        return situation_labels(own, document["page_labels"][page - 1], page)
    if page > 1:
        own[PAGE] = str(page)
    if page <= len(event.severities) and event.severities[page - 1]:
        own[SEVERITY_LABEL] = event.severities[page - 1]
    return {"severity": "warning"} | safe_labels(document["labels"], [*own, "variable", PAGE]) | own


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
        incident, is_closing = event.incident, event.kind == CLOSED
        document = incident.get("body") or {
            "type": f"{event.subject}.{event.kind}",
            "timestamp": incident["end"] if is_closing else page_times(incident)[event.page - 1],
            "summary": event.summary(),
            event.subject: incident,
        }
        body = orjson.dumps(document | {"link": event.link(self.settings)})
        event_id, second = f"{incident['id']}_{event.kind}", str(int(now.timestamp()))
        if event.kind == PAGED:
            event_id += f"_{event.page}"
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
