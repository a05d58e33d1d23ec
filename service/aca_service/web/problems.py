"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from aca_engine import ACAError
from aca_service import errors, logs
from aca_service.db.connection import DATABASE_DOWN
from aca_service.tables import TableError, TableTooLargeError

PROBLEM_TYPE = "application/problem+json"

_STATUSES: dict[type, int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    TableTooLargeError: 413,
    errors.InvalidRequestError: 422,
    TableError: 422,
    ACAError: 422,
    errors.BusyError: 429,
    errors.UpstreamError: 502,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "2"},
}


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy, in plain words.")
    row: int | None = Field(default=None, description="The data row at fault, counted from 1.")
    column: str | None = Field(default=None, description="The column at fault.")
    request_id: str | None = Field(default=None, description="Finds the request in the logs.")


def problem_response(error: Exception) -> Response:
    status, detail = _status_and_detail(error)
    in_table = error if isinstance(error, TableError) else None
    problem = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail.encode(errors="replace").decode(),
        row=in_table.row if in_table else None,
        column=in_table.column if in_table else None,
        request_id=logs.request_id.get(),
    )
    headers = error.headers if isinstance(error, HTTPException) else _HEADERS.get(status)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, PROBLEM_TYPE)


def _status_and_detail(error: Exception) -> tuple[int, str]:
    for kind in type(error).__mro__:
        if kind in _STATUSES:
            return _STATUSES[kind], str(error)
    if isinstance(error, RequestValidationError):
        return 422, _describe_invalid(error.errors())
    if isinstance(error, HTTPException):
        return error.status_code, f"{error.detail}. The routes are listed at /docs."
    if isinstance(error, DATABASE_DOWN):
        return 503, "The database is out of reach. Try again shortly."
    if isinstance(error, MemoryError):
        return 413, "The server has too little memory for this request. Send fewer rows."
    return 500, "An internal error stopped the request. The server's log has it by request_id."


def _describe_invalid(faults: Sequence[Mapping[str, Any]]) -> str:
    """Name each field and its fault, but not its value, which may be huge or NaN."""
    sentences = []
    for fault in faults[:10]:
        where = [str(part)[:80] for part in fault["loc"] if part not in ("body", "query")]
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if fault["type"] == "extra_forbidden":
            message = "There is no such option; /docs lists them"
        sentences.append(f"{'.'.join(where) or 'body'}: {message}.")
    return " ".join(sentences)
