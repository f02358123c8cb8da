import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from lazysmc_service import inline_data
from lazysmc_service.large_bodies import LargeBodies
from lazysmc_service.routes import (
    DISK_FULL,
    Before,
    Caller,
    History,
    Key,
    Limit,
    Responses,
    TheService,
    Whose,
)
from lazysmc_service.routes.samples import SeriesName
from lazysmc_service.routes.views import AsGiven, MostSteps
from lazysmc_service.schemas.filters import (
    Filter,
    FilterData,
    FilterList,
    FilterLog,
    FilterResult,
    Fork,
    FromJob,
    Push,
)
from lazysmc_service.step_texts import filter_json
from lazysmc_service.store.results import SMALL_RECORDS
from lazysmc_service.streams import streamed
from lazysmc_workers.specs import FilterSpec
from lazysmc_workers.verbatim import LARGE_BYTES

router = APIRouter(prefix="/v1", tags=["filters"])

REPLAYED: Responses = {
    409: {"description": "The filter is not in memory, and cannot be replayed"}
} | DISK_FULL
FINISHED: Responses = {
    409: {"description": "The job has not succeeded, needs a `series`, or has lost its model or its data"}
}


@router.post("/filters", status_code=201, responses=DISK_FULL)
async def create_filter(
    spec: FilterSpec, response: Response, service: TheService, caller: Caller, idempotency_key: Key = None
) -> Filter:
    """Start a filter that has seen no observation yet, and fix its seed."""
    filter_id = await service.live.create(spec, idempotency_key, caller)
    response.headers["Location"] = f"/v1/filters/{filter_id}"
    return await asyncio.to_thread(service.live.get, filter_id)


@router.post("/jobs/{job_id}/filter", status_code=201, responses=FINISHED | DISK_FULL)
async def create_filter_from_job(
    job_id: str,
    response: Response,
    service: TheService,
    caller: Caller,
    body: FromJob | None = None,
    series: SeriesName = None,
    idempotency_key: Key = None,
) -> Filter:
    """Start a filter that holds the job's fitted parameters fixed, and has taken in its data. It needs no body."""
    asked = body or FromJob()
    asked.series = series if asked.series is None else asked.series
    changes = asked.model_dump(exclude_none=True, exclude={"series"})
    carry = partial(service.outlooks.carry, job_id, asked.series, changes)
    filter_id = await service.live.create_from(job_id, asked, carry, idempotency_key, caller)
    response.headers["Location"] = f"/v1/filters/{filter_id}"
    return await asyncio.to_thread(service.live.get, filter_id)


@router.get("/filters")
def list_filters(service: TheService, owner: Whose, limit: Limit = 100, before: Before = None) -> FilterList:
    """A page of filters without their results, newest first."""
    page = service.live.store.page(limit=limit, before=before, owner=owner)
    for each in page.filters:
        each.loaded = service.live.is_loaded(each.id)
    return page


@router.get("/filters/{filter_id}", response_model=Filter)
async def read_filter(filter_id: str, service: TheService, history: History = True) -> Filter | Response:
    """The filter and its result so far. This reads the store, and does not wake an idle filter."""
    if not history:
        return await asyncio.to_thread(service.live.get, filter_id)
    found, steps, revisions = await asyncio.to_thread(service.live.store.with_past, filter_id)
    found.loaded, small = service.live.is_loaded(filter_id), len(steps) <= SMALL_RECORDS
    chunks = service.errands.chunks(filter_json, found, steps, revisions, small=small)
    return await streamed(chunks, "application/json")


@router.delete("/filters/{filter_id}", status_code=204)
async def delete_filter(filter_id: str, service: TheService) -> None:
    """Delete the filter, and stop any push to it. Its forks live on."""
    await service.live.delete(filter_id)
    await asyncio.to_thread(service.janitor.tidy)


@router.get("/filters/{filter_id}/observations", response_model=FilterLog)
async def read_filter_observations(filter_id: str, service: TheService) -> Response:
    """What was pushed, as it was pushed. This reads the store, so it works when a replay does not."""
    entries = await asyncio.to_thread(lambda: list(service.live.store.log(filter_id)))
    small = sum(map(len, entries)) <= LARGE_BYTES
    return await streamed(
        service.errands.chunks(inline_data.pushes_json, entries, small=small), "application/json"
    )


@router.get("/filters/{filter_id}/data", response_model=FilterData, responses=REPLAYED)
async def read_filter_data(
    filter_id: str,
    service: TheService,
    start: Annotated[int | None, Query(description="The first step to give.")] = None,
    limit: MostSteps = 10_000,
    as_given: AsGiven = False,
) -> Response:
    """The data as the model saw them, like a job's observations. This wakes an idle filter."""
    return Response(
        await service.live.data(filter_id, start, limit, as_given=as_given), media_type="application/json"
    )


async def push_observations(
    filter_id: str, push: Push, service: TheService, caller: Caller, idempotency_key: Key = None
) -> FilterResult:
    """Take in all the observations or none. Once this answers 200, they are on the disk."""
    return FilterResult.model_validate(await service.live.push(filter_id, push, idempotency_key, caller))


router.add_api_route(
    "/filters/{filter_id}/observations",
    push_observations,
    methods=["POST"],
    responses=REPLAYED,
    route_class_override=LargeBodies,
)


@router.post("/filters/{filter_id}/fork", status_code=201, responses=REPLAYED)
async def fork_filter(
    filter_id: str,
    response: Response,
    service: TheService,
    caller: Caller,
    fork: Fork | None = None,
    idempotency_key: Key = None,
) -> Filter:
    """Make a lazy copy of the filter, which goes on by itself. The body may be left out."""
    fork_id = await service.live.fork(filter_id, fork.seed if fork else None, idempotency_key, caller)
    response.headers["Location"] = f"/v1/filters/{fork_id}"
    return await asyncio.to_thread(service.live.get, fork_id)
