"""The events of a job or a filter: as a stream, or as pages of JSON for a client that cannot hold one open."""

import asyncio
import json
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.routing import Match
from starlette.types import Scope

from lazysmc_service.errors import NotFound
from lazysmc_service.routes import Responses, TheFilter, TheJob, TheService
from lazysmc_service.schemas.jobs import Status
from lazysmc_service.service import Service
from lazysmc_service.store import Event
from lazysmc_service.streams import streamed
from lazysmc_workers.blocks import CUT

router = APIRouter(prefix="/v1")

PAGE_CHARACTERS = 1 << 20

After = Annotated[int, Query(ge=0, lt=2**63, description="As `Last-Event-ID`; the later of the two counts.")]
LastEvent = Annotated[int, Header(ge=0, lt=2**63, description="Send only the events after this one.")]
_DONE = 'id: 7\nevent: done\ndata: {"status": "cancelled", "result": null, "error": null}\n\n'
_PAGE = {"events": [], "next": 0, "more": False, "status": "queued"}
_REPLIES: Responses = {
    200: {"content": {"text/event-stream": {"example": _DONE}, "application/json": {"example": _PAGE}}}
}


class _Polling(APIRoute):
    """Leaves a request that does not ask for JSON to the stream, which has the same path and comes later."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        accept = Headers(scope=scope).get("accept", "").lower() if scope["type"] == "http" else ""
        if "application/json" in accept and "text/event-stream" not in accept:
            return super().matches(scope)
        return Match.NONE, {}


_polls = APIRouter(prefix="/v1", route_class=_Polling, include_in_schema=False)


@_polls.get("/jobs/{job_id}/events")
async def poll_events(job: TheJob, service: TheService, after: After = 0) -> Response:
    # The status was read first, so an ended job's page with nothing `more` is its last.
    return await _polled(service, job.id, after, job.status)


@_polls.get("/filters/{filter_id}/events")
async def poll_filter_events(found: TheFilter, service: TheService, after: After = 0) -> Response:
    return await _polled(service, found.id, after, "running")


router.routes += _polls.routes


@router.get("/jobs/{job_id}/events", tags=["jobs"], response_class=Response, responses=_REPLIES)
async def follow_events(
    job: TheJob, service: TheService, last_event_id: LastEvent = 0, after: After = 0
) -> Response:
    """`progress` and `memory` events, whose `records` together hold every step once, and last `done`.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    return await _streamed(service, job.id, max(last_event_id, after), of_filter=False)


@router.get("/filters/{filter_id}/events", tags=["filters"], response_class=Response, responses=_REPLIES)
async def follow_filter_events(
    found: TheFilter, service: TheService, last_event_id: LastEvent = 0, after: After = 0
) -> Response:
    """`progress` and `memory` events from the first step on, and `done` when the filter is deleted.

    A `revised` event says that a replay gave other numbers than the events before it.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    return await _streamed(service, found.id, max(last_event_id, after), of_filter=True)


async def _streamed(service: Service, stream: str, after: int, *, of_filter: bool) -> Response:
    """Written here, since FastAPI's own events must each be one string."""

    async def chunks() -> AsyncGenerator[bytes, None]:
        yield b""  # the headers go at once
        last = after
        async with aclosing(service.events.follow(stream, after)) as events:
            async for event in events:
                if event is None:
                    yield b": ping\n\n"
                    continue
                last = event.id
                if event.name != "done":
                    yield f"event: {event.name}\ndata: {event.data}\nid: {last}\n\n".encode()
                    continue
                with suppress(NotFound):  # deleted meanwhile; a client drops an event that lacks its end
                    async for chunk in service.errands.chunks(_done, service, stream, event, small=True):
                        yield chunk
        if of_filter and not await asyncio.to_thread(service.events.exists, stream):
            yield f'event: done\ndata: {{"status": "deleted"}}\nid: {last + 1}\n\n'.encode()

    reply = await streamed(chunks(), "text/event-stream")
    reply.headers.update({"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})
    return reply


def _done(service: Service, job_id: str, event: Event) -> Iterator[str | bytes]:
    yield "event: done\ndata: "
    yield from _data(service, job_id, event)
    yield f"\nid: {event.id}\n\n"


async def _polled(service: Service, stream: str, after: int, status: Status) -> Response:
    reply = await streamed(
        service.errands.chunks(_page, service, stream, after, status, small=True), "application/json"
    )
    reply.headers["Vary"] = "Accept"
    return reply


def _page(service: Service, stream: str, after: int, status: Status) -> Iterator[str | bytes]:
    yield '{"events":['
    size, more = 0, False
    for event in service.events.so_far(stream, after):
        if more := size >= PAGE_CHARACTERS:
            break
        yield f'{"," * (size > 0)}{{"id":{event.id},"event":"{event.name}","data":'
        yield from _data(service, stream, event)
        yield "}"
        after, size = event.id, size + len(event.data)
    yield "]," + json.dumps({"next": after, "more": more, "status": status})[1:]


def _data(service: Service, stream: str, event: Event) -> Iterator[str | bytes]:
    """It only expands and copies a piece at a time, so a thread can send a result of any size."""
    before, cut, rest = event.data.partition(CUT)
    yield before
    if cut:
        result = service.jobs.results.of(stream)
        yield from result.for_event() if result else ["null"]
        yield rest
