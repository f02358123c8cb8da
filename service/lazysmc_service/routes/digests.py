import asyncio

from fastapi import APIRouter
from pydantic import BaseModel, Field

from lazysmc_service.errors import Conflict
from lazysmc_service.owners import named
from lazysmc_service.routes import Responses, TheJob, TheService
from lazysmc_service.schemas import example
from lazysmc_workers.catalog import hash_model, is_edited

router = APIRouter(prefix="/v1", tags=["jobs"])

_UNKNOWN: Responses = {409: {"description": "The job is a simulation, or its model's file has changed"}}


class Digest(BaseModel):
    model_config = example({"sha256": "9f2c" * 16, "steps": 100})

    sha256: str = Field(description="Of the values that the model observes, without their times and names.")
    steps: int = Field(description="Of all its series together.")


@router.get("/jobs/{job_id}/digest", responses=_UNKNOWN)
async def read_digest(job: TheJob, service: TheService) -> Digest:
    """The same for jobs whose evidence can be compared, however their data came. 404 if those were deleted."""
    if job.spec.get("task") == "simulation":
        raise Conflict("a simulation has no evidence to compare")
    origin, then = await asyncio.to_thread(service.jobs.origin, job.id)
    if then and is_edited(origin, then, await asyncio.to_thread(hash_model, origin)):
        raise Conflict("the model's file has changed since the job ran, and may prepare the data otherwise")
    spec = await asyncio.to_thread(service.jobs.request, job.id)
    source = await asyncio.to_thread(service.datasets.path, spec["dataset"])
    return Digest(**await service.inspector.digest(spec, source, named(job.owner)))
