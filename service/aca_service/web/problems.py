"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Any

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from aca_engine import ACAError
from aca_service import errors, logs
from aca_service.db.connection import DATABASE_DOWN
from aca_service.documents import invalid_options
from aca_service.errors import ServiceError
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
_DEADLOCK = "40P01"
_ROUTING_CODES = {404: "no_such_route", 405: "wrong_method"}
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
    code: str = Field(description="The cause, as a stable name for programs.")
    fields: dict[str, Any] = Field(default={}, description="The cause's particulars, by name.")
    row: int | None = Field(default=None, description="The data row at fault, counted from 1.")
    column: str | None = Field(default=None, description="The column at fault.")
    request_id: str | None = Field(default=None, description="Finds the request in the logs.")


def problem_response(error: Exception) -> Response:
    status, cause = _status_and_cause(error)
    in_table = error if isinstance(error, TableError) else None
    problem = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=str(cause).encode(errors="replace").decode(),
        code=cause.code,
        fields=dict(cause.fields),
        row=in_table.row if in_table else None,
        column=in_table.column if in_table else None,
        request_id=logs.request_id.get(),
    )
    headers = error.headers if isinstance(error, HTTPException) else _HEADERS.get(status)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, PROBLEM_TYPE)


def _status_and_cause(error: Exception) -> tuple[int, ServiceError | ACAError]:
    if isinstance(error, RequestValidationError):
        error = invalid_options(error.errors())
    if isinstance(error, ServiceError | ACAError):
        for kind in type(error).__mro__:
            if kind in _STATUSES:
                return _STATUSES[kind], error
    if isinstance(error, HTTPException):
        status, code = error.status_code, _ROUTING_CODES.get(error.status_code, "invalid_request")
        message = f"{error.detail}. The routes are listed at /docs."
    elif getattr(getattr(error, "orig", None), "sqlstate", None) == _DEADLOCK:
        status, code = 429, "contended"
        message = "Another request was changing the same things, so this one was undone. Try again."
    elif isinstance(error, DATABASE_DOWN):
        status, code = 503, "database_down"
        message = "The database is out of reach. Try again shortly."
    elif isinstance(error, MemoryError):
        status, code = 413, "out_of_memory"
        message = "The server has too little memory for this request. Send fewer rows."
    else:
        status, code = 500, "internal_error"
        message = "An internal error stopped the request. The server's log has it by request_id."
    return status, ServiceError(message, code=code)
