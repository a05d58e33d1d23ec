"""The engine's incidents as documents, and how they relate to one another."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache
from itertools import islice

import numpy as np
import orjson
from numpy.typing import NDArray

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
        # The incidents of a fault on a whole fleet have few spans between them.
        self._overlapping = lru_cache(maxsize=8)(self._find_overlapping)
        self._earlier = lru_cache(maxsize=8)(self._find_earlier)
        self._as_concurrent = cache(lambda i: Concurrent.model_validate(self._incidents[i]))
        self._patterns = cache(lambda i: _pattern(self._incidents[i]))

    def around(self, incident: IncidentView) -> IncidentInContext:
        overlapping, similar = self._overlapping(*_span(incident)), self._similar(incident)
        others = (each for own_id, each in overlapping.items() if own_id != incident.entity_id)
        n_others = len(overlapping) - (incident.entity_id in overlapping)
        return IncidentInContext(
            **vars(incident),
            similar=similar,
            n_concurrent=n_others,
            concurrent=list(islice(others, _MOST_CONCURRENT)),
            context=_context(incident, similar, n_others),
        )

    def _find_overlapping(self, start: float, end: float) -> dict[str, Concurrent]:
        """By entity, its last."""
        places = np.flatnonzero((self._starts < end) & (self._ends > start)).tolist()
        return {self._incidents[i].entity_id: self._as_concurrent(i) for i in places}

    def _find_earlier(self, start: float) -> tuple[list[int], dict[str, NDArray[np.float64]]]:
        """The places of n incidents, and each variable's (n,) parts in their patterns."""
        earlier = np.flatnonzero((self._ends <= start) & (self._starts < start))
        places = earlier[-EARLIER_COMPARED:].tolist()
        parts: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(places)))
        for row, i in enumerate(places):
            for name, part in self._patterns(i).items():
                parts[name][row] = part
        return places, parts

    def _similar(self, incident: IncidentView) -> list[Similar]:
        places, parts = self._earlier(incident.start.timestamp())
        cosines = np.zeros(len(places))
        for name, part in _pattern(incident).items():
            cosines += part * parts[name]
        likeness = zip(cosines.tolist(), places, strict=True)
        return [
            Similar(
                **vars(self._incidents[i]),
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
