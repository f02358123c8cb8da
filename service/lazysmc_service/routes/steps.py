"""The step records of a job or a filter, and their memory counters: all of them, a range, or thinned."""

import asyncio
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, Field

from lazysmc_service import step_texts
from lazysmc_service.errors import Conflict, NotFound
from lazysmc_service.routes import Responses, TheFilter, TheJob, TheService
from lazysmc_service.routes.samples import SeriesName
from lazysmc_service.schemas import example
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.service import Service
from lazysmc_service.step_texts import Range
from lazysmc_service.store.results import SMALL_RECORDS
from lazysmc_service.store.steps import Steps
from lazysmc_service.streams import streamed
from lazysmc_workers.errors import Refused

router = APIRouter(prefix="/v1")

Source = Literal["history", "progress"]
Format = Annotated[
    Literal["json", "csv"], Query(description="CSV has the time, mean and bands of each reported number.")
]

_PAGE = {"total": 3, "start": 0, "stop": 1, "last_event": 2}
_LEVEL = {"mean": 1104.2, "sd": 63.5, "quantiles": {"0.05": 999.8, "0.95": 1208.6}, "probability": 1.0}
_RECORD = {"step": 0, "time": 0.0, "time_label": "2024-01-01", "ess": 812.4, "summary": {"level": _LEVEL}}
_CSV = "name,step,time,mean,sd,5%,25%,50%,75%,95%,probability\r\nlevel,0,2024-01-01,9,3,4,7,9,11,14,1\r\n"
_TABLE: Responses = {200: {"content": {"text/csv": {"example": _CSV}}}}
_NO_HISTORY: Responses = {409: {"description": "The job has no history"}}


class _Page(BaseModel):
    total: int = Field(description="The number of records so far, whatever the range.")
    start: int = Field(description="This and `stop` are the range as places from 0 to `total`.")
    stop: int
    last_event: int = Field(description="The events after this one bring what has happened since.")


class StepPage(_Page):
    model_config = example(_PAGE | {"source": "progress", "steps": [_RECORD]})

    source: Source
    steps: list[dict[str, Any]] = Field(description="Records like those of a result's `history`.")


class MemoryReport(_Page):
    model_config = example(_PAGE | {"steps": [{"step": 0, "live_objects": 1000, "peak_objects": 1000}]})

    steps: list[dict[str, Any]] = Field(description="The counters after each step so far.")


async def _range(
    start: Annotated[
        int, Query(description="The place of the first record, from 0; negative from the end.")
    ] = 0,
    stop: Annotated[int | None, Query(description="The place to stop before; negative from the end.")] = None,
    every: Annotated[
        int | None, Query(ge=1, description="Keep the first and every so many after it.")
    ] = None,
    limit: Annotated[
        int | None, Query(ge=1, description="Thin the range evenly to this many, with its first and last.")
    ] = None,
) -> Range:
    if every and limit:
        raise Refused({"field": "every", "message": "give 'every' or 'limit', not both"})
    return Range(start, stop, every or 1, limit)


TheRange = Annotated[Range, Depends(_range)]


@dataclass
class _Found:
    steps: Steps
    last_event: int
    source: Source = "progress"

    async def as_json(self, service: Service, wanted: Range, *, counters: bool = False) -> Response:
        start, stop = wanted.bounds(len(self.steps))
        head: dict[str, Any] = {} if counters else {"source": self.source}
        head |= {"total": len(self.steps), "start": start, "stop": stop, "last_event": self.last_event}
        # Few records cost a thread little beyond zlib, which lets go of the interpreter.
        small = wanted.size(len(self.steps)) <= SMALL_RECORDS
        chunks = service.errands.chunks(step_texts.page_json, head, self.steps, wanted, counters, small=small)
        return await streamed(chunks, "application/json")

    async def as_csv(self, service: Service, wanted: Range, owner: str, places: list[str]) -> Response:
        chunks = service.errands.chunks(step_texts.steps_csv, self.steps, wanted, places)
        return await streamed(chunks, "text/csv", f"steps-{owner}.csv")


@router.get("/jobs/{job_id}/steps", tags=["jobs"], response_model=StepPage, responses=_TABLE | _NO_HISTORY)
async def read_steps(
    job: TheJob,
    service: TheService,
    wanted: TheRange,
    series: SeriesName = None,
    source: Annotated[
        Source | None,
        Query(description="The result's records, which is the default once there are any; or the events'."),
    ] = None,
    format: Format = "json",
) -> Response:
    """The record of each step, also while the job runs."""
    found = await asyncio.to_thread(_of_job, service, job, series, source)
    if format == "json":
        return await found.as_json(service, wanted)
    by = job.spec.get("by")
    if found.source == "progress":
        return await found.as_csv(service, wanted, job.id, ["series"] * bool(by) + ["replicate", "sweep"])
    if by and series is None and (result := await asyncio.to_thread(service.jobs.results.of, job.id)):
        chunks = service.errands.chunks(step_texts.series_csv, result, wanted)
        return await streamed(chunks, "text/csv", f"steps-{job.id}.csv")
    return await found.as_csv(service, wanted, job.id, [])


@router.get("/filters/{filter_id}/steps", tags=["filters"], response_model=StepPage, responses=_TABLE)
async def read_filter_steps(
    found: TheFilter, service: TheService, wanted: TheRange, format: Format = "json"
) -> Response:
    """The record of each step, a fork's inherited ones first. This does not wake an idle filter."""
    steps = _Found(*await asyncio.to_thread(service.events.steps, found.id))
    if format == "json":
        return await steps.as_json(service, wanted)
    return await steps.as_csv(service, wanted, found.id, [])


@router.get("/jobs/{job_id}/memory", tags=["jobs"], response_model=MemoryReport)
async def read_memory(
    job: TheJob, service: TheService, wanted: TheRange, series: SeriesName = None
) -> Response:
    """The job's own memory counters after each step, also while it runs."""
    found = await asyncio.to_thread(_of_job, service, job, series, "progress")
    return await found.as_json(service, wanted, counters=True)


@router.get("/filters/{filter_id}/memory", tags=["filters"], response_model=MemoryReport)
async def read_filter_memory(found: TheFilter, service: TheService, wanted: TheRange) -> Response:
    """The filter's memory counters after each step."""
    steps = _Found(*await asyncio.to_thread(service.events.steps, found.id))
    return await steps.as_json(service, wanted, counters=True)


def _of_job(service: Service, job: JobSummary, series: str | None, source: Source | None) -> _Found:
    result = None if source == "progress" else service.jobs.results.of(job.id)
    reported, last_event = service.events.steps(job.id, series=series)
    if result is not None and result.history() is not None:
        if (history := result.history(series)) is None:
            raise NotFound("series", str(series))
        return _Found(history, last_event, "history")
    if source == "history":
        raise Conflict(
            "only the result of an inference has a history, and this job has none; ask for progress"
        )
    # A running job may not have come to the series yet.
    if series is not None and not len(reported) and (job.finished or not job.spec.get("by")):
        raise NotFound("progress of the series", series)
    return _Found(reported, last_event)
