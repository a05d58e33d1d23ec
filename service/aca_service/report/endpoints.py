from functools import partial

import numpy as np
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from aca_engine import ACA
from aca_service.datasets.rows import Rows
from aca_service.db.base import get_or_raise
from aca_service.db.chunks import read_chunks
from aca_service.db.connection import Database
from aca_service.errors import NotFoundError
from aca_service.models.records import Model, ObservationChunk
from aca_service.models.schemas import Ref
from aca_service.models.storage import ensure_has_rows
from aca_service.report.bundle import content_security_policy
from aca_service.report.page import render_page
from aca_service.report.ranking import RankedTable, Ranks
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1/models", "models")


@router.get("/{ref}/report", response_class=HTMLResponse)
async def get_report(api: Api, ref: Ref) -> HTMLResponse:
    """The training rows' anomalies in words and pictures, as one page that works offline."""
    model = await api.models.get(ref)
    async with api.large_requests:
        return await run_in_threadpool(_report, api.db, model.id, model.estimator)


def _report(db: Database, model_id: str, estimator: ACA) -> HTMLResponse:
    with db.read() as session:
        model = get_or_raise(session, Model, model_id)
    ensure_has_rows(model)
    table = RankedTable(estimator, model.n_rows, model.n_anomalies, partial(_read, db, model_id))
    title = f"{model.name}@{model.version}" if model.name else model.id
    page = render_page(table, title, model.warnings)
    return HTMLResponse(page, headers={"Content-Security-Policy": content_security_policy()})


def _read(db: Database, model_id: str, ranks: Ranks) -> Rows:
    """Holds one chunk at a time, however large the table."""
    parts = []
    first = 0
    with db.read() as session:
        for chunk in read_chunks(session, ObservationChunk, model_id, 0, int(ranks[-1]) + 1):
            start, stop = np.searchsorted(ranks, [first, first + len(chunk)])
            parts.append(chunk.take(ranks[start:stop] - first))
            first += len(chunk)
    if not parts:
        raise NotFoundError(f"Model {model_id} has been deleted.")
    return Rows.from_arrow(parts)
