"""A file for each noun of the API, whose `router` the application finds; and here, what they share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import Depends, Header, HTTPException, Query, Request
from starlette.datastructures import UploadFile

from lazysmc_service.middleware.ignored import ignore
from lazysmc_service.owners import visible_to
from lazysmc_service.schemas.filters import Filter
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.service import Service

Responses = dict[int | str, dict[str, Any]]
DISK_FULL: Responses = {507: {"description": "The disk is full"}}
FILE = {"type": "string", "format": "binary"}
FORM = {"schema": {"type": "object", "properties": {"file": FILE}, "required": ["file"]}}

Limit = Annotated[int, Query(ge=1, le=1000, description="The most that one page holds.")]
Before = Annotated[str | None, Query(description="The `next` of the previous page.")]
History = Annotated[bool, Query(description="Whether the result has its record of each step.")]
Key = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="A repeat with this key has no further effect."),
]


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> str:
    return str(request.state.caller)


TheService = Annotated[Service, Depends(_service)]
Caller = Annotated[str, Depends(_caller)]  # the name of the request's token, which owns what it makes


async def _whose(
    caller: Caller,
    owner: Annotated[
        str | None, Query(description="Only this owner's. A named token sees only its own in any case.")
    ] = None,
) -> str | None:
    return visible_to(caller, owner)


Whose = Annotated[str | None, Depends(_whose)]  # the owner to list or count for; None is everybody


def _job(job_id: str, service: TheService) -> JobSummary:
    return service.jobs.summary(job_id)


def _filter(filter_id: str, service: TheService) -> Filter:
    return service.live.get(filter_id)


TheJob = Annotated[JobSummary, Depends(_job)]
TheFilter = Annotated[Filter, Depends(_filter)]


@asynccontextmanager
async def form_file(request: Request) -> AsyncIterator[UploadFile | None]:
    """The one file of a form; None if the body is not a form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        yield None
        return
    async with request.form(max_files=1) as form:
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        if not files:
            raise HTTPException(422, "the form holds no file; with curl, write -F file=@NAME")
        reason = "a form holds only the file; options go in the query"
        ignore(request, {name: reason for name, value in form.multi_items() if isinstance(value, str)})
        yield files[0]
