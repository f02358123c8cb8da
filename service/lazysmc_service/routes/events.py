from collections.abc import AsyncIterable
from typing import Annotated

from fastapi import APIRouter, Header
from fastapi.sse import EventSourceResponse, ServerSentEvent

from lazysmc_service.routes import polling
from lazysmc_service.routes.dependencies import TheJob, TheService

router = APIRouter(tags=["jobs"])


@router.get("/jobs/{job_id}/events", response_class=EventSourceResponse, responses={200: polling.DOCUMENTED})
async def follow_events(
    job: TheJob, service: TheService, last_event_id: Annotated[int, Header(ge=0, lt=2**63)] = 0
) -> AsyncIterable[ServerSentEvent]:
    """`progress` and `memory` events, whose `records` together hold every step once, and last `done`.

    With `Accept: application/json` the reply is one page of the stored events: those after `?after=ID`.
    """
    async for event in service.events.follow(job.id, last_event_id, service.jobs.exists):
        yield ServerSentEvent(id=str(event.id), event=event.name, raw_data=event.data)
