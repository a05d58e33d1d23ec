"""A situation's entities against time, to draw."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from aca_service.analysis.situations.schemas import Picture, PictureRow, SituationView
from aca_service.analysis.situations.steps import SIZE, VALUE, Readings, Source
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.schemas import Labels

_MOST_ROWS = 500
_MOST_REPLAYED = 50
_LEAD_STEPS, _TRAIL_STEPS, _MOST_STEPS = 24, 12, 180
_BAND = 0.3  # Of the expected value, for an entity that has no band of its own yet.
_LARGEST = 1000


class _Named(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def labels(self) -> Labels: ...


Named = TypeVar("Named", bound=_Named)


def chosen(view: SituationView, entities: Sequence[Named]) -> list[Named]:
    """Its own, worst first, and then the rest of the fleet."""
    places = {each.id: k for k, each in enumerate(view.entities)}
    ranked = sorted(entities, key=lambda e: (places.get(e.id, len(places)), [*e.labels.values()]))
    return ranked[:_MOST_ROWS]


def span_of(view: SituationView, step: int, last_time: int) -> p.Span:
    """Of a long situation, its beginning."""
    first = p.as_milliseconds(view.start) // step - _LEAD_STEPS
    stop = last_time // step + 1
    if view.end:
        stop = min(stop, p.as_milliseconds(view.end) // step + _TRAIL_STEPS)
    return first * step, min(max(stop, first + 1), first + _MOST_STEPS) * step


def picture_of(
    view: SituationView, drawn: Sequence[tuple[Source, p.Points]], step: int, start: int, end: int
) -> Picture:
    read = [(e, Readings.of(e.variables, own, np.zeros(len(own), bool))) for e, own in drawn]
    return _picture(view, read, step, start, end)


def replayed_pictures(
    views: Sequence[SituationView], read: Sequence[tuple[Source, Readings]], step: int, last: int
) -> dict[str, Picture]:
    """By id, for the worst of a replay's situations that paged, worst first."""
    sources, readings = [each for each, _ in read], {each.id: own for each, own in read}
    paged = sorted((each for each in views if each.pages), key=lambda each: -each.peak_score)
    pictures = {}
    for view in paged[:_MOST_REPLAYED]:
        drawn = [(each, readings[each.id]) for each in chosen(view, sources)]
        pictures[view.id] = _picture(view, drawn, step, *span_of(view, step, last))
    return pictures


def _picture(
    view: SituationView, drawn: Sequence[tuple[Source, Readings]], step: int, start: int, end: int
) -> Picture:
    lead, members = view.variables[0], {each.id: each for each in view.entities}
    times, rows = range(start, end, step), []
    for entity, read in drawn:
        cells = np.full(len(times), np.nan)
        if lead.variable in entity.variables:
            own = (start <= read.times) & (read.times < end)
            j = entity.variables.index(lead.variable)
            sizes = read.cells[own, SIZE, j]
            if entity.id in members and members[entity.id].reason == "newcomer":
                values = read.cells[own, VALUE, j]
                sizes = (values - lead.expected) / (_BAND * abs(lead.expected) or 1.0)
            cells[(read.times[own] - start) // step] = sizes.clip(-_LARGEST, _LARGEST)
        shown = [None if x != x else x for x in cells.round(1).tolist()]
        is_member = entity.id in members
        rows.append(
            PictureRow(entity_id=entity.id, labels=entity.labels, is_member=is_member, sizes=shown)
        )
    return Picture(variable=lead.variable, times=list(map(p.as_datetime, times)), rows=rows)
