"""Errors as RFC 9457 problem documents."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Literal

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from rankmap.ranking.errors import ConflictError, NoDataError, RankmapError
from rankmap.ranking.problem.schema import describe
from rankmap.service.errors import (
    BadEntry,
    BatchError,
    ChildLostError,
    NotFoundError,
    StateError,
    StoreError,
    TooLargeError,
    TooManyJobsError,
    UnavailableError,
)
from rankmap.service.limits import MAX_BATCH
from rankmap.service.replies import Reply

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[RankmapError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    NoDataError: 409,
    StateError: 409,
    TooLargeError: 413,
    TooManyJobsError: 429,
    StoreError: 500,
    UnavailableError: 503,
    ChildLostError: 503,
}


class Problem(Reply):
    """Why a request was refused."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """What was received, what was expected, and what to do."""
    errors: list[BadEntry] | None = None
    """The entries at fault in a batch: by their place from 0, or in a table by row."""
    service: Literal["rankmap"] = "rankmap"
    """Tells this reply from a proxy's."""


def problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    errors: list[BadEntry] | None = None,
) -> Response:
    body = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors
    )
    # The standard encoder, since a detail may quote text that is not valid Unicode.
    content = json.dumps({k: v for k, v in vars(body).items() if v is not None}, default=vars)
    return Response(content, status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(RankmapError)
    async def refused(_: Request, error: RankmapError) -> Response:
        if isinstance(error, BatchError):
            status = 409 if error.conflict else 422
            return problem(status, str(error), errors=error.entries[:MAX_BATCH])
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        if status == 503:
            return problem(503, f"{error}; send the request again", {"Retry-After": "1"})
        return problem(status, str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem(422, describe({**e, "loc": e["loc"][1:]} for e in error.errors()))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        detail = f"{request.method} {request.scope['path']:.200}: {error.detail}; see /docs"
        return problem(error.status_code, detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, error: ClientDisconnect) -> Response:
        return problem(400, "the connection closed before the whole body came")

    @app.exception_handler(Exception)
    async def crashed(_: Request, error: Exception) -> Response:
        return problem(500, "rankmap has a fault; the service's log has the details")
