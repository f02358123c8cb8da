"""What a job's plots are drawn from."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query

from lazysmc.results import plot_data
from lazysmc_service.errors import Conflict
from lazysmc_service.routes import Responses, TheJob, TheService
from lazysmc_service.routes.samples import NO_SAMPLES, SeriesName, load_ancestry
from lazysmc_service.schemas.views import Genealogy, Observations, Posterior

router = APIRouter(prefix="/v1", tags=["jobs"])

_NO_DATA: Responses = {409: {"description": "The simulation has made no data"}}

Steps = Annotated[int, Query(ge=2, le=2000, description="The most steps to keep.")]


@router.get("/jobs/{job_id}/observations", responses=_NO_DATA)
async def read_observations(
    job: TheJob,
    service: TheService,
    limit: Annotated[int, Query(ge=2, le=100_000, description="The most steps to keep.")] = 10_000,
    series: SeriesName = None,
) -> Observations:
    """The data as the model sees them; for a simulation, those that it made. 404 if they were deleted."""
    spec = await asyncio.to_thread(service.jobs.request, job.id)
    dataset = spec["dataset"]
    if dataset is None and spec["data"] is None:
        if job.status != "succeeded":
            raise Conflict(f"the simulation has made no data; its status is {job.status}")
        # The options were for making the data, and their file needs none.
        dataset, spec = job.id, {name: spec[name] for name in ("model", "params", "data")}
    source = await asyncio.to_thread(service.datasets.path, dataset)
    return Observations.model_validate(await service.inspector.observations(spec, source, limit, series))


@router.get("/jobs/{job_id}/genealogy", responses=NO_SAMPLES)
def read_genealogy(
    job: TheJob,
    service: TheService,
    particles: Annotated[int, Query(ge=1, le=500, description="The most survivors to trace.")] = 100,
    steps: Steps = 200,
    series: SeriesName = None,
) -> Genealogy:
    """The ancestors of the final particles. Sweeps of particle Gibbs have none in common."""
    return Genealogy.model_validate(
        plot_data.genealogy(load_ancestry(job, service, series), particles, steps)
    )


@router.get("/jobs/{job_id}/posterior", responses=NO_SAMPLES)
def read_posterior(
    job: TheJob,
    service: TheService,
    trajectories: Annotated[int, Query(ge=0, le=50, description="The most to resample.")] = 50,
    steps: Steps = 300,
    series: SeriesName = None,
) -> Posterior:
    """A digest of the samples, of bounded size."""
    ancestry = load_ancestry(job, service, series)
    result = service.jobs.get(job.id, history=False).result or {}
    sweeps = result.get("sweeps")  # the result has the method that the model's default chose
    return Posterior.model_validate(plot_data.posterior(ancestry, trajectories, steps, sweeps))
