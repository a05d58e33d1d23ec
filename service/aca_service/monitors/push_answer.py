"""The answer to a push: each point's result, and a word on all that was not judged."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aca_service.analysis.columns import Document
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import misdated_notices
from aca_service.analysis.streams.incidents import incident_id
from aca_service.analysis.streams.judging import concerns_of
from aca_service.errors import InvalidRequestError
from aca_service.monitors.changes import Change
from aca_service.monitors.intake import Taken
from aca_service.monitors.records import Entity
from aca_service.monitors.states import Freshness, overall
from aca_service.notices import Notice, messages, notice
from aca_service.tables import Table
from aca_service.words import counted, iso_time, quote_some

_CELLS = {"share": "share", "value": "values"} | {x: x for x in ("expected", "lower", "upper")}
_SENTENCES = {
    "points_without_values": "Refused, for having no value that is watched: {}.",
    "points_late": "Older than a point before, and so neither alerting nor learned: {}. "
    "Send each entity's points in order of time.",
    "points_differ": "Already stored with other values, which stand: {}. "
    "Send all of an entity's variables for one time together.",
    "rows_left_out": "Without a time, or merged with another of the same time: {}.",
    "entities_forgotten": "Long silent, and forgotten to make room under ACA_MAX_ENTITIES: {}.",
    "clock_set_back": "The clock of {} was ahead, so the points that it dated in the future were "
    "deleted.",
}


@dataclass
class Arrival:
    """One entity's part of a push."""

    sent: Table
    rows: Table | None = None
    """Those with sound times, as the entity watches them."""
    misdated: Sequence[int] = ()


def answer(
    freshness: Freshness, table: Table, arrivals: Sequence[Arrival], taken: Taken, top: int
) -> Document:
    """The `Pushed` document. Raises if every point was refused."""
    definition, pairs = freshness.definition, list(zip(arrivals, taken.changes, strict=True))
    results = [result for each, change in pairs for result in _results(change, each.sent, top)]
    results.sort(key=lambda result: result["row"])
    notices = _notices(len(table), pairs, results) + _entity_notices(taken)
    known = [change.entity for change in taken.changes if change.entity.revision]
    if all(r["status"] == "refused" for r in results) and all(c.is_empty for c in taken.changes):
        if taken.refusals:
            raise taken.refusals[0]
        sentences = " ".join(messages(notices))
        raise InvalidRequestError(f"No point was stored. {sentences}", code="points_refused")
    notices = [*concerns_of(arrivals[0].sent, definition.by), *notices]
    try:
        # Without a history, no variable was known when the monitor was made.
        definition.check_names(list(dict.fromkeys(v for each in known for v in each.variables)))
    except InvalidRequestError as error:
        notices.append(notice("unknown_variable", str(error), **error.fields))
    return {
        "state": overall(freshness.count(known)),
        "n_stored": sum(change.n_new for change in taken.changes),
        "n_repeated": sum(len(c.repeats) for c in taken.changes if c.repeats is not None),
        "warnings": messages(notices),
        "notices": notices,
        "incidents": [each.model_dump(mode="json") for each in taken.incidents],
        "results": results,
    }


def _notices(
    n_rows: int, pairs: Sequence[tuple[Arrival, Change]], results: Sequence[Document]
) -> list[Notice]:
    misdated = [time for each, _ in pairs for time in each.misdated]
    offered = [(each.rows, change) for each, change in pairs if each.rows]
    n_without_room = sum(len(rows) for rows, change in offered if not change.has_room)
    statuses = Counter(result["status"] for result in results)
    counts = {
        "points_without_values": statuses["refused"] - len(misdated) - n_without_room,
        "points_late": statuses["late"],
        "points_differ": sum(_count_differing(change, rows) for rows, change in offered),
        "rows_left_out": n_rows - len(results),
    }
    notices = misdated_notices(misdated) + [
        notice(code, _SENTENCES[code].format(counted(n, "point")), n_rows=n)
        for code, n in counts.items()
        if n > 0
    ]
    if names := sorted({name for _, change in offered for name in change.gained}):
        message = f"New, and judged once they have been learned: {quote_some(names)}."
        notices.append(notice("variables_added", message, variables=names))
    return notices


def _count_differing(change: Change, rows: Table) -> int:
    if change.repeats is None or not len(change.repeats):
        return 0
    rows = rows.take(np.searchsorted(p.times_of(rows), change.repeats["time"]))
    stored = p.values_for(p.as_table(change.repeats, change.variables_read), rows.variables)
    differs = (rows.values != stored) & ~np.isnan(rows.values)
    differs &= ~np.isin(rows.variables, change.past_limit)
    return int(differs.any(axis=1).sum())


def _entity_notices(taken: Taken) -> list[Notice]:
    notices = [
        notice(error.code, f"Some are not watched. {error}", **error.fields)
        for error in taken.refusals
    ]
    for code, n in (
        ("entities_forgotten", len(taken.leaving)),
        ("clock_set_back", len(taken.misdated)),
    ):
        if n:
            message = _SENTENCES[code].format(counted(n, "entity", "entities"))
            notices.append(notice(code, message, n_entities=n))
    return notices


def _results(change: Change, rows: Table, top: int) -> list[Document]:
    entity, times = change.entity, p.times_of(rows)
    found: dict[int, Document] = {}
    pages = change.pages
    for points, names in (
        (change.repeats, change.variables_read),
        (change.judged, entity.variables),
    ):
        if points is not None:
            verdicts = _verdicts(entity, names, points, pages, top)
            found.update(zip(points["time"].tolist(), verdicts, strict=True))
    texts = np.datetime_as_string(times.view("datetime64[ms]")).tolist()
    return [
        {"row": row, "time": iso_time(text), "labels": entity.labels, **found.get(time, _REFUSED)}
        for row, time, text in zip(rows.positions.tolist(), times.tolist(), texts, strict=True)
    ]


def _unscored(status: int) -> Document:
    flags: Document = {
        "is_anomaly": False,
        "alerting": False,
        "paged": False,
        "incident_id": None,
        "contributions": [],
    }
    return {"status": p.STATUSES[status], "score": None, "depth": None, **flags}


_REFUSED, _LEARNING = _unscored(p.REFUSED), _unscored(p.LEARNING)


def _verdicts(
    entity: Entity, variables: Sequence[str], points: p.Points, pages: set[int], top: int
) -> list[Document]:
    places = np.argsort(-points["share"], axis=1, kind="stable")[:, :top]
    cells = np.stack([points[part] for part in _CELLS.values()], axis=2)
    figures = cells[np.arange(len(points))[:, None], places].tolist()
    heads = points[["time", "status", "incident", "score", "depth"]].tolist()
    return [
        _LEARNING
        if status == p.LEARNING
        else {
            "status": p.STATUSES[status],
            "score": score,
            "depth": depth,
            "is_anomaly": score > 1,
            "alerting": start != p.NO_INCIDENT,
            "paged": time in pages,
            "incident_id": (
                None if start == p.NO_INCIDENT else incident_id(str(entity.generation), start)
            ),
            "contributions": [
                {"variable": variables[j], **dict(zip(_CELLS, cell, strict=True))}
                for j, cell in zip(chosen, row, strict=True)
                if not math.isnan(cell[-1])
            ],
        }
        for (time, status, start, score, depth), chosen, row in zip(
            heads, places.tolist(), figures, strict=True
        )
    ]
