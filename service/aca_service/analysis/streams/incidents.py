"""The engine's incidents as documents, and how they relate to one another."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import orjson

from aca_engine import Incident
from aca_service.analysis.sentences import incident_sentence
from aca_service.analysis.streams.points import as_datetime
from aca_service.analysis.streams.schemas import (
    Concurrent,
    IncidentInContext,
    IncidentView,
    Labels,
    Similar,
)
from aca_service.tables.units import symbol_of
from aca_service.words import counted, labels_text

EARLIER_COMPARED = 200
_ALIKE = 0.8
_MOST_SIMILAR = 5
_MOST_CONCURRENT = 20
_JUDGED_AS = {
    None: "",
    "real": ", which was marked as real",
    "false_alarm": ", which was marked as a false alarm",
    "new_normal": ", which was accepted as the new normal",
}


def entity_id(scope: str, labels: Labels) -> str:
    return derived_id("ent", scope, sorted(labels.items()))


def incident_id(scope: str, start: int) -> str:
    """Derived, so that judging the same points again can't make a second incident."""
    return derived_id("inc", scope, start)


def derived_id(prefix: str, *parts: object) -> str:
    return f"{prefix}_{hashlib.sha256(orjson.dumps(parts)).hexdigest()[:20]}"


def incident_view(
    incident: Incident, units: Mapping[str, str], defined: Collection[str] = (), **identity: object
) -> IncidentView:
    """`defined` is as in `describe_change`. `identity` has its id, monitor, entity and labels."""
    variables = [
        vars(each)
        | {
            "moved_at": as_datetime(each.moved_at),
            "unit": symbol_of(units.get(each.variable, "")) or None,
        }
        for each in incident.variables
    ]
    return IncidentView.model_validate(
        vars(incident)
        | identity
        | {
            "state": "open" if incident.end is None else "closed",
            "start": as_datetime(incident.start),
            "end": None if incident.end is None else as_datetime(incident.end),
            "pages": [as_datetime(page) for page in incident.pages],
            "peak_time": as_datetime(incident.peak_time),
            "explanation": incident_sentence(incident, units, defined),
            "variables": variables,
        }
    )


class Neighbours:
    """Incidents of one monitor, among which to find the earlier and the concurrent ones."""

    def __init__(self, incidents: Sequence[IncidentView]) -> None:
        self._incidents = sorted(incidents, key=lambda each: (each.start, each.id))
        self._starts, self._ends = np.reshape([_span(each) for each in self._incidents], (-1, 2)).T
        self._patterns = [_pattern(each) for each in self._incidents]

    def around(self, incident: IncidentView) -> IncidentInContext:
        start, end = _span(incident)
        overlapping = np.flatnonzero((self._starts < end) & (self._ends > start)).tolist()
        others = {self._incidents[i].entity_id: self._incidents[i] for i in overlapping}
        others.pop(incident.entity_id, None)
        similar = self._similar(incident)
        return IncidentInContext(
            **dict(incident),
            similar=similar,
            n_concurrent=len(others),
            concurrent=[
                Concurrent.model_validate(each) for each in list(others.values())[:_MOST_CONCURRENT]
            ],
            context=_context(incident, similar, len(others)),
        )

    def _similar(self, incident: IncidentView) -> list[Similar]:
        start, pattern = incident.start.timestamp(), _pattern(incident)
        earlier = np.flatnonzero((self._ends <= start) & (self._starts < start))
        likeness = [
            (sum(x * self._patterns[i].get(name, 0.0) for name, x in pattern.items()), i)
            for i in earlier[-EARLIER_COMPARED:].tolist()
        ]
        return [
            Similar(
                **dict(self._incidents[i]),
                severity=self._incidents[i].severity,
                similarity=min(similarity, 1.0),
            )
            for similarity, i in sorted(likeness, reverse=True)[:_MOST_SIMILAR]
            if similarity >= _ALIKE
        ]


def _span(incident: IncidentView) -> tuple[float, float]:
    return incident.start.timestamp(), incident.end.timestamp() if incident.end else math.inf


def _pattern(incident: IncidentView) -> dict[str, float]:
    """A unit vector, so that the product of two is the cosine of their angle."""
    return {
        each.variable: math.copysign(each.share**0.5, each.value - each.expected)
        for each in incident.variables
    }


def _context(incident: IncidentView, similar: Sequence[Similar], n_concurrent: int) -> str | None:
    sentences = []
    if n_concurrent:
        others = counted(n_concurrent, "other entity", "other entities")
        sentences.append(f"{others} had an incident at the same time.")
    if similar:
        like = similar[0]
        where = "" if like.labels == incident.labels else f" on {labels_text(like.labels)}"
        when = f"{like.start:%Y-%m-%d %H:%M} UTC"
        sentences.append(f"It resembles the incident of {when}{where}{_JUDGED_AS[like.verdict]}.")
    return " ".join(sentences) or None
