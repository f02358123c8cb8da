"""A job's events as JSON, for a client that cannot hold a stream open."""

import json
from collections.abc import Iterable
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.routing import Match
from starlette.types import Scope

from lazysmc_service.routes.dependencies import TheJob, TheService
from lazysmc_service.schemas.jobs import Status
from lazysmc_service.schemas.views import EventPage
from lazysmc_service.store import Event

PAGE_CHARACTERS = 1 << 20
_EXAMPLE = EventPage(events=[], next=0, more=False, status="queued")
DOCUMENTED = {"content": {"application/json": {"example": _EXAMPLE.model_dump()}}}  # by the stream's route


class JSONRoute(APIRoute):
    """Leaves a request that does not ask for JSON to the stream, which has the same path."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        accept = Headers(scope=scope).get("accept", "").lower() if scope["type"] == "http" else ""
        if "application/json" in accept and "text/event-stream" not in accept:
            return super().matches(scope)
        return Match.NONE, {}


router = APIRouter(tags=["jobs"], route_class=JSONRoute)


@router.get("/jobs/{job_id}/events", response_model=EventPage, include_in_schema=False)
def poll_events(
    job: TheJob, service: TheService, after: Annotated[int, Query(ge=0, lt=2**63)] = 0
) -> Response:
    # The status was read first, so an ended job's page with nothing `more` is its last.
    return event_page(service.events.so_far(job.id, after), after, job.status)


def event_page(events: Iterable[Event], after: int, status: Status) -> Response:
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
