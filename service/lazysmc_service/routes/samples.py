import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import StreamingResponse

from lazysmc_service import downloads
from lazysmc_service.errors import Conflict, NotFound
from lazysmc_service.middleware.ignored import ignore
from lazysmc_service.routes import DISK_FULL, Responses, TheJob, TheService
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.service import Service
from lazysmc_service.store.results import Shelf
from lazysmc_service.streams import streamed
from lazysmc_workers.files import series_file

router = APIRouter(prefix="/v1", default_response_class=StreamingResponse)

MOST_DRAWS = 10**7
MEDIA_TYPES = {"jsonl": "application/jsonl", "csv": "text/csv"}
_EXAMPLES = {
    "jsonl": '{"particle":0,"weight":0.25,"values":{"level":[1104.2,1131.7]}}\n',
    "csv": "particle,weight,step,level\r\n0,0.25,0,1104.2\r\n0,0.25,1,1131.7\r\n",
}
_CONTENT = {MEDIA_TYPES[format]: {"example": example} for format, example in _EXAMPLES.items()}
_SAMPLES: Responses = {200: {"description": "The samples", "content": _CONTENT}}
_STALE = "The filter is not in memory, and cannot be replayed; or it has no samples at that step"
NO_SAMPLES: Responses = {409: {"description": "The job has no samples"}}
SeriesName = Annotated[str | None, Query(description="One of the series of a job with `by`.")]


@dataclass
class Download:
    request: Request
    format: Annotated[
        Literal["jsonl", "csv"],
        Query(description="JSON Lines has a line for each sample; CSV has a row for each sample and step."),
    ] = "jsonl"
    resample: Annotated[bool, Query(description="Draw the samples to equal weights.")] = False
    draws: Annotated[
        int | None, Query(ge=1, le=MOST_DRAWS, description="Resample to this many; by default all.")
    ] = None
    limit: Annotated[
        int | None, Query(ge=0, lt=2**63, description="The most samples to send; by default all.")
    ] = None
    offset: Annotated[
        int, Query(ge=0, lt=2**63, description="The number of samples to leave out first, after resampling.")
    ] = 0

    async def reply(
        self, service: Service, owner: str, path: Path, seed: int, labels: downloads.Labels
    ) -> StreamingResponse:
        if self.format != "csv" and self.request.headers.get("accept", "").lower().startswith("text/csv"):
            ignore(self.request, {"Accept": "for CSV, give ?format=csv"})
        choice = downloads.Choice(self.resample, self.draws, seed, self.limit, self.offset)
        small = await asyncio.to_thread(downloads.is_small, path, choice)
        if self.format == "csv":
            chunks = service.errands.chunks(downloads.csv_rows, path, choice, labels, small=small)
        else:
            chunks = service.errands.chunks(downloads.json_lines, path, choice, small=small)
        return await streamed(chunks, MEDIA_TYPES[self.format], f"samples-{owner}.{self.format}")


@router.get("/jobs/{job_id}/samples", tags=["jobs"], responses=_SAMPLES | NO_SAMPLES)
async def download_samples(
    job: TheJob, service: TheService, download: Annotated[Download, Depends()], series: SeriesName = None
) -> StreamingResponse:
    """The posterior samples. Each has a `weight`, which statistics must use unless they are resampled."""
    async with ancestry_of(job, service, series) as (path, result):
        history = await asyncio.to_thread(result.history, series)
        labels = history.time_labels if history else list
        return await download.reply(service, job.id, path, job.spec["seed"], labels)


@router.get(
    "/filters/{filter_id}/samples",
    tags=["filters"],
    responses=_SAMPLES | {409: {"description": _STALE}} | DISK_FULL,
)
async def download_filter_samples(
    filter_id: str,
    service: TheService,
    download: Annotated[Download, Depends()],
    steps: Annotated[
        int | None, Query(ge=0, description="Answer 409 unless it has taken this many steps.")
    ] = None,
) -> StreamingResponse:
    """The posterior samples so far. Each has a `weight`, which statistics must use unless they are resampled."""
    # The file may go once the first chunk has been made, since it is mapped by then.
    async with service.live.ancestry(filter_id, steps) as (path, seed, labels):
        return await download.reply(service, filter_id, path, seed, labels.copy)


@asynccontextmanager
async def ancestry_of(
    job: JobSummary, service: Service, series: str | None
) -> AsyncIterator[tuple[Path, Shelf]]:
    try:
        yield await asyncio.to_thread(_ancestry_file, job, service, series)
    except FileNotFoundError:
        raise HTTPException(404, "the job's samples have been deleted") from None


def _ancestry_file(job: JobSummary, service: Service, series: str | None) -> tuple[Path, Shelf]:
    if job.status != "succeeded":
        raise Conflict(f"only a job that succeeded has samples; this one's status is {job.status}")
    if job.spec.get("task") == "simulation":
        raise Conflict(f"a simulation has no samples; its data are at /v1/datasets/{job.id}/file")
    if (result := service.jobs.results.of(job.id)) is None:
        raise NotFound("job", job.id)
    names = result.series()
    # Several series have samples in common only of the parameters that they share.
    if series not in names and (series or (names and not job.spec["priors"])):
        known = ", ".join(map(repr, names[:20])) or "none, since it has no 'by'"
        raise Conflict(f"each series has its own samples; name one of the job's with series=: {known}")
    path = service.state.ancestry(job.id)
    return series_file(path, names.index(series)) if series else path, result
