import asyncio
import json
from collections.abc import AsyncIterable, Iterator
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import EventSourceResponse, ServerSentEvent

from lazysmc.results.table import csv_pieces
from lazysmc_service.routes import polling, samples
from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.routes.storing import StoringRoute
from lazysmc_service.schemas.filters import Filter, FilterForecast, FilterList, FilterResult, Fork, Push
from lazysmc_service.schemas.jobs import MemoryReport
from lazysmc_service.schemas.views import EventPage
from lazysmc_workers.filter_spec import FilterSpec

router = APIRouter(tags=["filters"], route_class=StoringRoute)

MOST_FORECAST_STEPS = 10_000

Key = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="A repeat with this key has no further effect."),
]


def _filter(filter_id: str, service: TheService) -> Filter:
    found = service.live.store.get(filter_id)
    found.loaded = service.live.is_loaded(filter_id)
    return found


TheFilter = Annotated[Filter, Depends(_filter)]


@router.post("/filters", status_code=201)
async def create_filter(
    spec: FilterSpec, response: Response, service: TheService, idempotency_key: Key = None
) -> Filter:
    """Start a filter that has seen no observation yet, and fix its seed."""
    filter_id = await service.live.create(spec, idempotency_key)
    response.headers["Location"] = f"/v1/filters/{filter_id}"
    return await asyncio.to_thread(_filter, filter_id, service)


@router.get("/filters")
def list_filters(
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[str | None, Query(description="The `next` of the previous page.")] = None,
) -> FilterList:
    """A page of filters without their results, newest first."""
    page = service.live.store.page(limit=limit, before=before)
    for each in page.filters:
        each.loaded = service.live.is_loaded(each.id)
    return page


@router.get("/filters/{filter_id}")
def read_filter(
    found: TheFilter,
    service: TheService,
    history: Annotated[bool, Query(description="Whether the result has its record of each step.")] = True,
) -> Filter:
    """The filter and its result so far. This reads the store, and does not wake an idle filter."""
    if history:
        progress, memory = (
            service.live.store.events.records(found.id, name) for name in ("progress", "memory")
        )
        found.result["history"] = [
            record | {"memory": {name: count for name, count in counters.items() if name != "step"}}
            for _, record, counters in zip(range(found.steps), progress, memory, strict=False)
        ]
    return found


@router.delete("/filters/{filter_id}", status_code=204)
async def delete_filter(filter_id: str, service: TheService) -> None:
    """Delete the filter, and stop any push to it. Its forks live on."""
    await service.live.delete(filter_id)


@router.post("/filters/{filter_id}/observations")
async def push_observations(
    filter_id: str, push: Push, service: TheService, idempotency_key: Key = None
) -> FilterResult:
    """Take in all the observations or none. Once this answers 200, they are on the disk."""
    return FilterResult.model_validate(await service.live.push(filter_id, push.data, idempotency_key))


@router.post("/filters/{filter_id}/fork", status_code=201)
async def fork_filter(
    filter_id: str,
    response: Response,
    service: TheService,
    fork: Fork | None = None,
    idempotency_key: Key = None,
) -> Filter:
    """Make a lazy copy of the filter, which goes on by itself. The body may be left out."""
    fork_id = await service.live.fork(filter_id, fork.seed if fork else None, idempotency_key)
    response.headers["Location"] = f"/v1/filters/{fork_id}"
    return await asyncio.to_thread(_filter, fork_id, service)


@router.get("/filters/{filter_id}/forecast")
async def forecast_filter(
    filter_id: str,
    service: TheService,
    steps: Annotated[int, Query(ge=1, le=MOST_FORECAST_STEPS, description="How far to look ahead.")] = 10,
) -> FilterForecast:
    """Run a fork ahead with no data, for weighted bands. The filter does not change."""
    return FilterForecast.model_validate(await service.live.forecast(filter_id, steps))


def poll_filter_events(
    found: TheFilter, service: TheService, after: Annotated[int, Query(ge=0, lt=2**63)] = 0
) -> Response:
    return polling.event_page(service.live.store.events.so_far(found.id, after), after, "running")


router.add_api_route(
    "/filters/{filter_id}/events",
    poll_filter_events,
    response_model=EventPage,
    include_in_schema=False,
    route_class_override=polling.JSONRoute,
)


@router.get(
    "/filters/{filter_id}/events", response_class=EventSourceResponse, responses={200: polling.DOCUMENTED}
)
async def follow_filter_events(
    found: TheFilter, service: TheService, last_event_id: Annotated[int, Header(ge=0, lt=2**63)] = 0
) -> AsyncIterable[ServerSentEvent]:
    """`progress` and `memory` events from the first step on, and `done` when the filter is deleted.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    store, last = service.live.store, last_event_id
    async for event in store.events.follow(found.id, last, store.exists):
        last = event.id
        yield ServerSentEvent(id=str(last), event=event.name, raw_data=event.data)
    if not await asyncio.to_thread(store.exists, found.id):
        yield ServerSentEvent(id=str(last + 1), event="done", raw_data=json.dumps({"status": "deleted"}))


@router.get("/filters/{filter_id}/memory")
def read_filter_memory(found: TheFilter, service: TheService) -> MemoryReport:
    """The filter's memory counters after each step."""
    return MemoryReport(steps=list(service.live.store.events.records(found.id, "memory")))


@router.get(
    "/filters/{filter_id}/samples",
    response_class=StreamingResponse,
    responses={200: {"description": "The samples", "content": samples._CONTENT}},
)
async def download_filter_samples(
    filter_id: str,
    service: TheService,
    format: samples.Format = "jsonl",
    resample: samples.Resample = False,
    draws: samples.Draws = None,
    steps: Annotated[
        int | None, Query(ge=0, description="Answer 409 unless it has taken this many steps.")
    ] = None,
) -> StreamingResponse:
    """The posterior samples so far. Each has a `weight`, which statistics must use unless they are resampled."""
    ancestry, seed = await service.live.ancestry(filter_id, steps)

    def pieces() -> Iterator[str]:
        drawn = ancestry.samples(resample=resample, draws=draws, seed=seed)
        if format == "csv":
            records = islice(service.live.store.events.records(filter_id, "progress"), len(ancestry.sizes))
            yield from csv_pieces(drawn, ancestry.components(), [record["time_label"] for record in records])
        else:
            yield from (json.dumps(sample, allow_nan=False, separators=(",", ":")) + "\n" for sample in drawn)

    headers = {"Content-Disposition": f'attachment; filename="samples-{filter_id}.{format}"'}
    return StreamingResponse(
        samples._chunks(pieces()), headers=headers, media_type=samples.MEDIA_TYPES[format]
    )
