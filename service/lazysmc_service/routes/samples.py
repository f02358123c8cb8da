import asyncio
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import StreamingResponse

from lazysmc.results.ancestry import Ancestry
from lazysmc.results.table import csv_pieces
from lazysmc_service.errors import Conflict
from lazysmc_service.routes import DISK_FULL, Responses, TheJob, TheService
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.service import Service
from lazysmc_workers.files import series_file

router = APIRouter(prefix="/v1", default_response_class=StreamingResponse)

CHUNK_BYTES = 1 << 16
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
    format: Annotated[
        Literal["jsonl", "csv"],
        Query(description="JSON Lines has a line for each sample; CSV has a row for each sample and step."),
    ] = "jsonl"
    resample: Annotated[bool, Query(description="Draw the samples to equal weights.")] = False
    draws: Annotated[
        int | None, Query(ge=1, le=MOST_DRAWS, description="Resample to this many; by default all.")
    ] = None

    def reply(
        self, owner: str, ancestry: Ancestry, seed: int, labels: Callable[[], list[str | None]]
    ) -> StreamingResponse:
        samples = ancestry.samples(resample=self.resample, draws=self.draws, seed=seed)
        if self.format == "csv":
            pieces = csv_pieces(samples, ancestry.components(), labels())
        else:
            pieces = (json.dumps(sample, allow_nan=False, separators=(",", ":")) + "\n" for sample in samples)
        headers = {"Content-Disposition": f'attachment; filename="samples-{owner}.{self.format}"'}
        return StreamingResponse(_chunks(pieces), headers=headers, media_type=MEDIA_TYPES[self.format])


@router.get("/jobs/{job_id}/samples", tags=["jobs"], responses=_SAMPLES | NO_SAMPLES)
def download_samples(
    job: TheJob, service: TheService, download: Annotated[Download, Depends()], series: SeriesName = None
) -> StreamingResponse:
    """The posterior samples. Each has a `weight`, which statistics must use unless they are resampled."""

    def labels() -> list[str | None]:
        result = service.jobs.get(job.id).result or {}
        return [step["time_label"] for step in (result["series"][series] if series else result)["history"]]

    return download.reply(job.id, load_ancestry(job, service, series), job.spec["seed"], labels)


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
    ancestry, seed, labels = await service.live.ancestry(filter_id, steps)
    return await asyncio.to_thread(download.reply, filter_id, ancestry, seed, lambda: labels)


def load_ancestry(job: JobSummary, service: Service, series: str | None) -> Ancestry:
    if job.status != "succeeded":
        raise Conflict(f"only a job that succeeded has samples; this one's status is {job.status}")
    if job.spec.get("task") == "simulation":
        raise Conflict(f"a simulation has no samples; its data are at /v1/datasets/{job.id}/file")
    result = service.jobs.get(job.id, history=False).result if series or job.spec.get("by") else None
    names = list((result or {}).get("series", ()))
    # Several series have samples in common only of the parameters that they share.
    if series not in names and (series or (names and not job.spec["priors"])):
        known = ", ".join(map(repr, names[:20])) or "none, since it has no 'by'"
        raise Conflict(f"each series has its own samples; name one of the job's with series=: {known}")
    try:
        path = service.state.ancestry(job.id)
        return Ancestry.load(series_file(path, names.index(series)) if series else path)
    except FileNotFoundError:
        raise HTTPException(404, "the job's samples have been deleted") from None


def _chunks(pieces: Iterable[str]) -> Iterator[bytes]:
    chunk = bytearray()  # each piece that is yielded costs a switch of threads
    for piece in pieces:
        chunk += piece.encode(errors="backslashreplace")
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
