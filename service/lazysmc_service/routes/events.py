"""The events of a job or a filter: as a stream, or as pages of JSON for a client that cannot hold one open."""

import asyncio
import json
from collections.abc import AsyncIterable, Iterable
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.routing import APIRoute
from fastapi.sse import EventSourceResponse, ServerSentEvent
from starlette.datastructures import Headers
from starlette.routing import Match
from starlette.types import Scope

from lazysmc_service.routes import Responses, TheFilter, TheJob, TheService
from lazysmc_service.schemas.jobs import Status
from lazysmc_service.store import Event

router = APIRouter(prefix="/v1")

PAGE_CHARACTERS = 1 << 20

After = Annotated[int, Query(ge=0, lt=2**63)]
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
def poll_events(job: TheJob, service: TheService, after: After = 0) -> Response:
    # The status was read first, so an ended job's page with nothing `more` is its last.
    return _page(service.events.so_far(job.id, after), after, job.status)


@_polls.get("/filters/{filter_id}/events")
def poll_filter_events(found: TheFilter, service: TheService, after: After = 0) -> Response:
    return _page(service.events.so_far(found.id, after), after, "running")


router.routes += _polls.routes


@router.get("/jobs/{job_id}/events", tags=["jobs"], response_class=EventSourceResponse, responses=_REPLIES)
async def follow_events(
    job: TheJob, service: TheService, last_event_id: LastEvent = 0
) -> AsyncIterable[ServerSentEvent]:
    """`progress` and `memory` events, whose `records` together hold every step once, and last `done`.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    async for event in service.events.follow(job.id, last_event_id):
        yield ServerSentEvent(id=str(event.id), event=event.name, raw_data=event.data)


@router.get(
    "/filters/{filter_id}/events", tags=["filters"], response_class=EventSourceResponse, responses=_REPLIES
)
async def follow_filter_events(
    found: TheFilter, service: TheService, last_event_id: LastEvent = 0
) -> AsyncIterable[ServerSentEvent]:
    """`progress` and `memory` events from the first step on, and `done` when the filter is deleted.

    A `revised` event says that a replay gave other numbers than the events before it.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    last = last_event_id
    async for event in service.events.follow(found.id, last):
        last = event.id
        yield ServerSentEvent(id=str(last), event=event.name, raw_data=event.data)
    if not await asyncio.to_thread(service.events.exists, found.id):
        yield ServerSentEvent(id=str(last + 1), event="done", raw_data=json.dumps({"status": "deleted"}))


def _page(events: Iterable[Event], after: int, status: Status) -> Response:
    texts: list[str] = []
    size, more = 0, False
    for event in events:
        if more := size >= PAGE_CHARACTERS:
            break
        texts.append(f'{{"id":{event.id},"event":"{event.name}","data":{event.data}}}')  # stored as JSON
        after, size = event.id, size + len(event.data)
    rest = json.dumps({"next": after, "more": more, "status": status})
    body = f'{{"events":[{",".join(texts)}],{rest[1:]}'
    return Response(body, media_type="application/json", headers={"Vary": "Accept"})
