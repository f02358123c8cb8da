"""Every error reply is an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from lazysmc_service.schemas.jobs import Problem
from lazysmc_service.store import NotFound
from lazysmc_workers.errors import Refused, Unavailable

MEDIA_TYPE = "application/problem+json"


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
    expected = (HTTPException, RequestValidationError, ClientDisconnect, NotFound, Refused, Unavailable)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, _reply)


async def _reply(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            return problem_response(error.status_code, error.detail, headers=error.headers)
        case RequestValidationError(body=bytes()):
            return problem_response(415, "send the body as JSON, with 'Content-Type: application/json'")
        case RequestValidationError():
            faults = [_fault(fault) for fault in error.errors()]
            detail = "; ".join(f"{fault['field']}: {fault['message']}" for fault in faults)
            return problem_response(422, detail, faults)
        case ClientDisconnect():
            return problem_response(400, "the connection closed before the body was complete")
        case NotFound():
            return problem_response(404, str(error))
        case Refused():
            return problem_response(422, str(error), [error.error])
        case Unavailable():
            return problem_response(503, str(error))
    return problem_response(500, "an unexpected error; the server's log has the cause")


def _fault(fault: dict[str, Any]) -> dict[str, Any]:
    where, *path = fault["loc"]
    if fault["type"] == "json_invalid":
        return {"field": where, "message": f"not valid JSON at character {path[0]}: {fault['ctx']['error']}"}
    return {"field": ".".join(map(str, path)) or where, "message": fault["msg"].removeprefix("Value error, ")}
