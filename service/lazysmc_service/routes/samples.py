import json
from collections.abc import Iterable, Iterator

from fastapi import APIRouter, HTTPException
from fastapi.responses import StreamingResponse

from lazysmc.inference.ancestry import Ancestry
from lazysmc_service.routes.dependencies import TheJob, TheService

router = APIRouter(tags=["jobs"])

CHUNK_BYTES = 1 << 16


class JSONLinesResponse(StreamingResponse):
    media_type = "application/jsonl"


@router.get("/jobs/{job_id}/samples", response_class=JSONLinesResponse)
def download_samples(job: TheJob, service: TheService) -> JSONLinesResponse:
    """The weighted posterior samples, one JSON object on each line."""
    if job.status != "succeeded":
        raise HTTPException(409, f"only a job that succeeded has samples; this one's status is {job.status}")
    if job.spec.get("task") == "simulation":
        raise HTTPException(409, f"a simulation has no samples; its data are at /v1/datasets/{job.id}/file")
    ancestry = Ancestry.load(service.state.ancestry(job.id))
    return JSONLinesResponse(_lines(ancestry.samples()))


def _lines(samples: Iterable[object]) -> Iterator[bytes]:
    chunk = bytearray()  # each piece that is yielded costs a switch of threads
    for sample in samples:
        chunk += json.dumps(sample, allow_nan=False, separators=(",", ":")).encode() + b"\n"
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
