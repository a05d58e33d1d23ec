from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from aca_service.analysis.scoring import score
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.db.base import get_or_raise
from aca_service.errors import TooLargeError
from aca_service.incidents.service import of_backtest
from aca_service.jobs.accepting import accept
from aca_service.jobs.records import Job, Kind
from aca_service.jobs.schemas import JobView
from aca_service.models.cache import models_of
from aca_service.models.schemas import REF_HELP, Ref
from aca_service.models.storage import load_observations
from aca_service.roles import Role, allow
from aca_service.scoring import batch, stored
from aca_service.scoring.export import MEDIA_TYPES, as_file, as_json
from aca_service.scoring.schemas import (
    ANOMALIES_ONLY_HELP,
    TOP_HELP,
    Output,
    Result,
    ScoreJobCommand,
    ScoreOptions,
    Scores,
)
from aca_service.scoring.service import check_precise_cost, results_response, score_table
from aca_service.tables import TableTooLargeError
from aca_service.web.bodies import Upload, upload_documentation
from aca_service.web.idempotency import Once
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router, json_response
from aca_service.web.state import Api, state_of

router = api_router("/v1", "scoring")

# Up to here, scoring is quicker than the hand-over to a thread.
_INLINE_CELLS = 200
# Up to here, reading a body is quicker than the hand-over to another process.
_HELD_BYTES = 4 * 1024 * 1024
_FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}
}


# Described by hand, because FastAPI takes longer over one declared parameter than we over a row.
_SCORE_DOCUMENTATION = upload_documentation(ScoreOptions)
_SCORE_DOCUMENTATION["parameters"].append(
    {
        "name": "ref",
        "in": "path",
        "required": True,
        "description": REF_HELP,
        "schema": {"type": "string"},
    }
)


@router.post(
    "/models/{ref}/score",
    name="score",
    response_model=Scores,
    responses=_FILES,
    openapi_extra=_SCORE_DOCUMENTATION,
)
@allow(Role.READER)
async def score_rows(request: Request) -> Response:
    """Score and explain new rows. The body is any that a dataset takes; columns match by name."""
    api = state_of(request)
    model = await models_of(request).get(request.path_params["ref"])
    async with Upload(request, ScoreOptions, _HELD_BYTES) as upload:
        try:
            table = await model.rows_of(upload, api.settings.table_limits(scoring=True))
        except TableTooLargeError as error:
            raise TooLargeError(
                f"{error} Scoring at once is also held to ACA_MAX_SCORE_CELLS; for more, upload "
                "a dataset and use score-jobs.",
                code="too_large_to_score_at_once",
            ) from None
        options = upload.options
        answer = partial(
            score_table,
            model,
            table,
            options.top,
            precise=options.precise,
            anomalies_only=options.anomalies_only,
            output=options.output,
        )
        if options.precise:
            check_precise_cost(api.settings, model, len(table))
        elif table.values.size <= _INLINE_CELLS:
            return answer()
        return await run_in_threadpool(answer)


@router.get("/models/{ref}/observations", response_model=Page[Result])
@allow(Role.READER)
async def list_observations(
    api: Api,
    request: Request,
    paging: Paging,
    ref: Ref,
    top: Annotated[int | None, Query(ge=0, le=10**6, description=TOP_HELP)] = None,
) -> Response:
    """The training rows' results, most abnormal first."""
    model = await models_of(request).get(ref)
    envelope = paging.envelope([], model.n_rows)
    if paging.offset >= model.n_rows:
        return json_response(envelope)
    if min(paging.limit, model.n_rows) * len(model.variables) > api.settings.max_score_cells:
        raise TooLargeError(
            "The page would be past ACA_MAX_SCORE_CELLS. Lower `limit`.",
            code="past_limit",
            setting="ACA_MAX_SCORE_CELLS",
        )

    def explain_page() -> Response:
        with api.db.read() as session:
            table = load_observations(session, model.id, paging.offset, paging.stop)
        return results_response(envelope, "items", score(model.estimator, table), top)

    return await run_in_threadpool(explain_page)


@router.post("/models/{ref}/score-jobs", status_code=202, response_model=JobView)
@allow(Role.READER)
def start_score_job(api: Api, once: Once, ref: Ref, command: ScoreJobCommand) -> Response:
    """Score a stored dataset in the background, spread over the workers."""
    return accept(
        api,
        once,
        command.model_dump_json,
        lambda session: batch.submit_scoring(session, api.settings, ref, command),
    )


@router.get(
    "/jobs/{job_id}/results", response_model=Page[Result] | Page[IncidentView], responses=_FILES
)
@allow(Role.READER)
def get_results(
    api: Api,
    paging: Paging,
    job_id: str,
    format: Annotated[Output, Query(description="A page of JSON, or all rows as a file.")] = "json",
    anomalies_only: Annotated[bool, Query(description=ANOMALIES_ONLY_HELP)] = False,
) -> Response:
    """A score job's results, in the dataset's order. A backtest's are its incidents."""
    with api.db.read() as session:
        if format == "json" and get_or_raise(session, Job, job_id).kind == Kind.BACKTEST:
            found = page_of(
                session, of_backtest(session, job_id), paging, IncidentView.model_validate
            )
            return json_response(found.model_dump(mode="json"))
        job = stored.finished_scoring(session, job_id)
        if format == "json":
            page, total = stored.read_page(
                session, job.id, paging.offset, paging.stop, anomalies_only=anomalies_only
            )
            text = b"".join(as_json(paging.envelope([], total), "items", page))
            return Response(text, media_type="application/json")
    tables = stored.read_all(api.db, job.id, anomalies_only=anomalies_only)
    name = f"{job.id}.{'arrows' if format == 'arrow' else format}"
    return StreamingResponse(
        as_file(tables, format, job.arguments["n_components"], job.arguments["top"]),
        media_type=MEDIA_TYPES[format],
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )
