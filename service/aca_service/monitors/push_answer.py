"""Each pushed point's result, as a document."""

import numpy as np

from aca_service.analysis.columns import Document
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.monitors.changes import Change
from aca_service.monitors.records import Entity
from aca_service.tables import Table
from aca_service.words import iso_time

_CELLS = {"share": "share", "value": "values"} | {x: x for x in ("expected", "lower", "upper")}


def results_of(change: Change, rows: Table, top: int) -> list[Document]:
    entity, times = change.entity, p.times_of(rows)
    found: dict[int, Document] = {}
    for points in (change.repeats, change.judged):
        if points is not None:
            found.update(zip(points["time"].tolist(), _verdicts(entity, points, top), strict=True))
    texts = np.datetime_as_string(times.view("datetime64[ms]")).tolist()
    return [
        {"row": row, "time": iso_time(text), "labels": entity.labels, **found.get(time, _REFUSED)}
        for row, time, text in zip(rows.positions.tolist(), times.tolist(), texts, strict=True)
    ]


def _unscored(status: int) -> Document:
    flags: Document = {
        "is_anomaly": False,
        "alerting": False,
        "incident_id": None,
        "contributions": [],
    }
    return {"status": p.STATUSES[status], "score": None, "depth": None, **flags}


_REFUSED, _LEARNING = _unscored(p.REFUSED), _unscored(p.LEARNING)


def _verdicts(entity: Entity, points: p.Points, top: int) -> list[Document]:
    places = np.argsort(-points["share"], axis=1, kind="stable")[:, :top]
    cells = np.stack([points[part] for part in _CELLS.values()], axis=2)
    figures = cells[np.arange(len(points))[:, None], places].tolist()
    heads = points[["status", "incident", "score", "depth"]].tolist()
    return [
        _LEARNING
        if status == p.LEARNING
        else {
            "status": p.STATUSES[status],
            "score": score,
            "depth": depth,
            "is_anomaly": score > 1,
            "alerting": start != p.NO_INCIDENT,
            "incident_id": (
                None if start == p.NO_INCIDENT else incident_id(str(entity.generation), start)
            ),
            "contributions": [
                {"variable": entity.variables[j], **dict(zip(_CELLS, cell, strict=True))}
                for j, cell in zip(chosen, row, strict=True)
            ],
        }
        for (status, start, score, depth), chosen, row in zip(
            heads, places.tolist(), figures, strict=True
        )
    ]
