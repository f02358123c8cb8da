"""Every error reply is an RFC 9457 problem document."""

import json
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from lazysmc_service.errors import Conflict, NeedsReplay, NotFound, QueueFull
from lazysmc_service.schemas import example
from lazysmc_workers.errors import DiskFull, Refused, Unavailable
from lazysmc_workers.files import NO_ROOM

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = 10
STATUSES: dict[type[Exception], int] = {
    NotFound: 404,
    Conflict: 409,
    Refused: 422,
    QueueFull: 429,
    Unavailable: 503,
    DiskFull: 507,
}


class Problem(BaseModel):
    model_config = example({"title": "Not Found", "status": 404, "detail": "there is no job 'a1'"})

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[dict[str, Any]] = Field(default=[], description="Each fault, with its field or its cell.")


def problem_response(
    status: int,
    detail: str,
    errors: Sequence[dict[str, Any]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    problem = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
    )
    # The standard encoder, because a message may quote a request's text that is not valid Unicode.
    return Response(json.dumps(dict(problem)), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    for kind in (*STATUSES, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _reply)
    app.add_exception_handler(OSError, _no_room)


async def _no_room(request: Request, error: Exception) -> Response:
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return await _reply(request, DiskFull(error.strerror))
    raise error  # on to the handler of `Exception`, after which it is logged


async def _reply(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException(status_code=405):  # whose own `Allow` is that of one route alone
            allowed = ", ".join(_methods(request))
            return problem_response(405, f"this path takes only {allowed}", headers={"Allow": allowed})
        case HTTPException():
            return problem_response(error.status_code, error.detail, headers=error.headers)
        case RequestValidationError(body=bytes()):
            return problem_response(415, "send the body as JSON, with 'Content-Type: application/json'")
        case RequestValidationError():
            faults = [_fault(fault) for fault in error.errors()]
            detail = "; ".join(f"{fault['field']}: {fault['message']}" for fault in faults)
            return problem_response(422, detail, faults)
        case NeedsReplay():
            return problem_response(409, str(error), [{"type": "NeedsReplay", "field": "replay"}])
        case ClientDisconnect():
            return problem_response(400, "the connection closed before the body was complete")
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            faults = [error.error] if isinstance(error, Refused) else []
            headers = {"Retry-After": str(RETRY_SECONDS)} if status in (429, 503) else None
            return problem_response(status, str(error), faults, headers)
    return problem_response(500, "an unexpected error; the server's log has the cause")


def _methods(request: Request) -> Iterator[str]:
    for method in ("DELETE", "GET", "HEAD", "PATCH", "POST", "PUT"):
        asked = {name: request.scope[name] for name in ("type", "path", "headers")}
        asked["method"] = "GET" if method == "HEAD" else method
        if any(route.matches(asked)[0] == Match.FULL for route in request.app.routes):
            yield method


def _fault(fault: dict[str, Any]) -> dict[str, Any]:
    where, *path = fault["loc"]
    if fault["type"] == "json_invalid":
        return {"field": where, "message": f"not valid JSON at character {path[0]}: {fault['ctx']['error']}"}
    return {"field": ".".join(map(str, path)) or where, "message": fault["msg"].removeprefix("Value error, ")}
