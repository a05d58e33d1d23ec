"""Score jobs: a stored dataset is scored chunk by chunk, by as many workers as there are."""

import pyarrow as pa
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from aca_service.datasets.records import DatasetChunk
from aca_service.datasets.rows import Rows
from aca_service.datasets.service import find_columns, hold_dataset, select_columns
from aca_service.db.base import get_or_raise
from aca_service.db.chunks import chunk_starts, read_chunk, store_chunk
from aca_service.errors import ConflictError, InvalidRequestError
from aca_service.jobs.attempt import Attempt, Store
from aca_service.jobs.records import Job, Kind, Status
from aca_service.jobs.service import submit
from aca_service.models.storage import load_estimator
from aca_service.models.versions import resolve
from aca_service.scoring.records import ResultChunk
from aca_service.scoring.results import Document, results
from aca_service.scoring.schemas import ScoreJobCommand
from aca_service.settings import Settings

_ROWS_PER_STEP = 2000
_PRECISE_ROWS_PER_STEP = 16

_NUMBERS = [(name, pa.float64()) for name in ("share", "value", "expected", "cell_score")]
RESULT_SCHEMA = pa.schema(
    [
        ("id", pa.string()),
        ("row", pa.int64()),
        ("time", pa.string()),
        ("depth", pa.float64()),
        ("outlyingness", pa.float64()),
        ("score", pa.float64()),
        ("is_anomaly", pa.bool_()),
        ("off_basis", pa.bool_()),
        ("projection", pa.list_(pa.float64())),
        ("explanation", pa.string()),
        ("contributions", pa.list_(pa.struct([("variable", pa.string()), *_NUMBERS]))),
        ("filled", pa.list_(pa.struct([("variable", pa.string()), ("value", pa.float64())]))),
    ]
)


def submit_scoring(session: Session, settings: Settings, ref: str, command: ScoreJobCommand) -> Job:
    dataset = hold_dataset(session, command.dataset_id)
    model = resolve(session, ref, lock=True)
    arguments = {
        "columns": find_columns(dataset, model.variables, or_empty=True),
        "top": min(command.top, len(model.variables)),
        "n_components": len(model.components),
        "precise": command.precise,
    }
    return submit(
        session,
        settings,
        Kind.SCORE,
        arguments,
        parts=[{"first_row": start} for start in chunk_starts(session, DatasetChunk, dataset.id)],
        dataset_id=dataset.id,
        input_model_id=model.id,
        model_id=model.id,
    )


def run_score_part(attempt: Attempt) -> Store:
    job = attempt.job
    first_row, precise = job.arguments["first_row"], job.arguments["precise"]
    with attempt.backend.db.read() as session:
        estimator = load_estimator(session, str(job.model_id), attempt.backend.settings.fit_threads)
        chunk = Rows.from_arrow([read_chunk(session, DatasetChunk, str(job.dataset_id), first_row)])
    rows = select_columns(chunk, job.arguments["columns"])
    if len(rows) < len(chunk):
        empty = min(set(chunk.positions.tolist()) - set(rows.positions.tolist()))
        raise InvalidRequestError(
            f"Row {empty + 1} has no value in any of the model's variables. Upload the table "
            "with ?variables= naming them, which leaves such rows out."
        )

    size = _PRECISE_ROWS_PER_STEP if precise else _ROWS_PER_STEP
    scored = []
    for start in range(0, len(rows), size):
        attempt.report(start / len(rows))
        step = rows.take(slice(start, start + size))
        explanation = estimator.explain(step.values, precise=precise)
        documents = results(explanation, step, estimator.variables_, job.arguments["top"])
        for document in documents:
            # A column has one type; `documents_of` puts the row number back.
            if not isinstance(document["id"], str):
                document["id"] = None
        scored.append(pa.Table.from_pylist(documents, RESULT_SCHEMA))
    table = pa.concat_tables(scored)
    return lambda session, _: store_chunk(
        session, ResultChunk, str(job.parent_id), first_row, table
    )


def finished_scoring(session: Session, job_id: str) -> Job:
    job = get_or_raise(session, Job, job_id)
    if not job.n_parts:
        raise ConflictError(f"Job {job.id} is not a score job, so it has no results.")
    if job.status != Status.SUCCEEDED:
        raise ConflictError(f"Job {job.id} has no results: its status is {job.status}.")
    return job


def count_results(session: Session, job_id: str) -> int:
    return session.scalar(select(func.sum(ResultChunk.n_rows)).filter_by(owner_id=job_id)) or 0


def documents_of(table: pa.Table) -> list[Document]:
    return [
        document if document["id"] is not None else document | {"id": document["row"]}
        for document in table.to_pylist()
    ]
