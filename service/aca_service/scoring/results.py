"""An explanation as the documents that callers get."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aca_engine import ACA, Explanation, group_anomalies
from aca_service.datasets.rows import Rows
from aca_service.scoring.sentences import sentence

Document = dict[str, Any]

_VARIABLES_PER_GROUP = 10


def results(
    explanation: Explanation,
    rows: Rows,
    variables: Sequence[str],
    top: int | None,
    run: slice = slice(None),
) -> list[Document]:
    """A `Result` for each row in the run."""
    e = explanation
    indices = range(len(rows))[run]
    shares = e.contributions[run]
    leading = (-shares).argsort(axis=1, kind="stable")[:, :top]
    cells = leading + np.arange(0, shares.size, len(variables))[:, None]
    measures = (e.contributions, e.values, e.expected, e.cell_scores)
    ranked = zip(leading.tolist(), *[m[run].take(cells).tolist() for m in measures], strict=True)
    has_gaps = e.filled[run].any()
    return [
        {
            "id": label,
            "row": rows.positions.item(i),
            "time": None if rows.times is None else _time_or_none(rows.times[i]),
            "depth": e.depth.item(i),
            "outlyingness": e.outlyingness.item(i),
            "score": e.score.item(i),
            "is_anomaly": e.is_anomaly.item(i),
            "off_basis": e.off_basis.item(i),
            "projection": e.projection[i].tolist(),
            "explanation": sentence(e, i, variables) if e.is_anomaly.item(i) else None,
            "contributions": [
                {
                    "variable": variables[column],
                    "share": share,
                    "value": value,
                    "expected": expected,
                    "cell_score": cell_score,
                }
                for column, share, value, expected, cell_score in zip(*ranks, strict=True)
            ],
            "filled": _filled(e, i, variables) if has_gaps else [],
        }
        for i, label, ranks in zip(
            indices, (rows if run == slice(None) else rows.take(run)).labels(), ranked, strict=True
        )
    ]


def _filled(explanation: Explanation, row: int, variables: Sequence[str]) -> list[Document]:
    return [
        {"variable": variables[column], "value": explanation.values.item(row, column)}
        for column in np.flatnonzero(explanation.filled[row]).tolist()
    ]


def ranked_shares(
    shares: NDArray[np.float64], variables: Sequence[str], top: int | None = None
) -> list[Document]:
    listed = shares.tolist()
    order = sorted(range(len(listed)), key=listed.__getitem__, reverse=True)[:top]
    return [{"variable": variables[column], "share": listed[column]} for column in order]


def groups(estimator: ACA, explanation: Explanation, rows: Rows) -> list[Document]:
    """A `Group` for each set of anomalies that share a direction."""
    variables = estimator.variables_
    documents = []
    for group in group_anomalies(estimator, explanation):
        members = rows.take(group.rows)
        worst = int(group.rows[explanation.score[group.rows].argmax()])
        start, end = _time_span(members)
        documents.append(
            {
                "component": None if group.component is None else group.component + 1,
                "scattered": group.scattered,
                "n_rows": len(members),
                "rows": members.positions.tolist(),
                "ids": members.labels(),
                "start": start,
                "end": end,
                "max_score": explanation.score.item(worst),
                "variables": ranked_shares(group.shares, variables, _VARIABLES_PER_GROUP),
                "explanation": sentence(explanation, worst, variables),
            }
        )
    return documents


def _time_span(rows: Rows) -> tuple[str | None, str | None]:
    if rows.times is None or not len(known := rows.times[~np.isnat(rows.times)]):
        return None, None
    return iso_time(known.min()), iso_time(known.max())


def _time_or_none(time: np.datetime64) -> str | None:
    return None if np.isnat(time) else iso_time(time)


def iso_time(time: np.datetime64) -> str:
    return f"{np.datetime_as_string(time, unit='ms').removesuffix('.000')}Z"
