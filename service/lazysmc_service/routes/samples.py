import json
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse

from lazysmc.results.ancestry import Ancestry
from lazysmc.results.table import csv_pieces
from lazysmc_service.routes.dependencies import TheJob, TheService

router = APIRouter(tags=["jobs"])

CHUNK_BYTES = 1 << 16
MOST_DRAWS = 10**7
MEDIA_TYPES = {"jsonl": "application/jsonl", "csv": "text/csv"}
_EXAMPLES = {
    "jsonl": '{"particle":0,"weight":0.25,"values":{"level":[1104.2,1131.7]}}\n',
    "csv": "particle,weight,step,level\r\n0,0.25,0,1104.2\r\n0,0.25,1,1131.7\r\n",
}
_CONTENT = {MEDIA_TYPES[format]: {"example": example} for format, example in _EXAMPLES.items()}

Format = Annotated[
    Literal["jsonl", "csv"],
    Query(description="JSON Lines has a line for each sample; CSV has a row for each sample and step."),
]
Resample = Annotated[bool, Query(description="Draw the samples to equal weights.")]
Draws = Annotated[
    int | None, Query(ge=1, le=MOST_DRAWS, description="Resample to this many; by default all.")
]


@router.get(
    "/jobs/{job_id}/samples",
    response_class=StreamingResponse,
    responses={200: {"description": "The samples", "content": _CONTENT}},
)
def download_samples(
    job: TheJob,
    service: TheService,
    format: Format = "jsonl",
    resample: Resample = False,
    draws: Draws = None,
) -> StreamingResponse:
    """The posterior samples. Each has a `weight`, which statistics must use unless they are resampled."""
    if job.status != "succeeded":
        raise HTTPException(409, f"only a job that succeeded has samples; this one's status is {job.status}")
    if job.spec.get("task") == "simulation":
        raise HTTPException(409, f"a simulation has no samples; its data are at /v1/datasets/{job.id}/file")
    try:
        ancestry = Ancestry.load(service.state.ancestry(job.id))
    except FileNotFoundError:
        raise HTTPException(404, "the job's samples have been deleted") from None
    samples = ancestry.samples(resample=resample, draws=draws, seed=job.spec["seed"])
    if format == "csv":
        history = (service.jobs.get(job.id).result or {})["history"]
        pieces = csv_pieces(samples, ancestry.components(), [record["time_label"] for record in history])
    else:
        pieces = (json.dumps(sample, allow_nan=False, separators=(",", ":")) + "\n" for sample in samples)
    headers = {"Content-Disposition": f'attachment; filename="samples-{job.id}.{format}"'}
    return StreamingResponse(_chunks(pieces), headers=headers, media_type=MEDIA_TYPES[format])


def _chunks(pieces: Iterable[str]) -> Iterator[bytes]:
    chunk = bytearray()  # each piece that is yielded costs a switch of threads
    for piece in pieces:
        chunk += piece.encode(errors="backslashreplace")
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
