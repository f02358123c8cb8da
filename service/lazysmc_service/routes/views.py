"""What a job's plots are drawn from."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response

from lazysmc_service import downloads
from lazysmc_service.errors import Conflict
from lazysmc_service.owners import named
from lazysmc_service.routes import Responses, TheJob, TheService
from lazysmc_service.routes.samples import NO_SAMPLES, SeriesName, ancestry_of
from lazysmc_service.schemas.views import Genealogy, Observations, Posterior

router = APIRouter(prefix="/v1", tags=["jobs"])

_NO_DATA: Responses = {409: {"description": "The simulation has made no data"}}

MostSteps = Annotated[int, Query(ge=2, le=100_000, description="The most steps to keep.")]
AsGiven = Annotated[bool, Query(description="As they were before the model's `prepare`.")]
Steps = Annotated[int, Query(ge=2, le=2000, description="The most steps to keep.")]


@router.get("/jobs/{job_id}/observations", response_model=Observations, responses=_NO_DATA)
async def read_observations(
    job: TheJob,
    service: TheService,
    limit: MostSteps = 10_000,
    series: SeriesName = None,
    as_given: AsGiven = False,
) -> Response:
    """The data as the model sees them; for a simulation, those that it made. 404 if they were deleted."""
    spec = await asyncio.to_thread(service.jobs.request, job.id)
    dataset = spec["dataset"]
    if dataset is None and spec["data"] is None:
        if job.status != "succeeded":
            raise Conflict(f"the simulation has made no data; its status is {job.status}")
        # The options were for making the data, and their file needs none.
        dataset, spec = job.id, {name: spec[name] for name in ("model", "params", "data")}
    source = await asyncio.to_thread(service.datasets.path, dataset)
    answer = await service.inspector.observations(
        spec, source, limit, series, named(job.owner), as_given=as_given
    )
    return Response(answer["text"], media_type="application/json")


@router.get("/jobs/{job_id}/genealogy", response_model=Genealogy, responses=NO_SAMPLES)
async def read_genealogy(
    job: TheJob,
    service: TheService,
    particles: Annotated[int, Query(ge=1, le=500, description="The most survivors to trace.")] = 100,
    steps: Steps = 200,
    series: SeriesName = None,
) -> Response:
    """The ancestors of the final particles. Sweeps of particle Gibbs have none in common."""
    async with ancestry_of(job, service, series) as (path, _):
        small = downloads.is_small(path)
        view = await service.errands.call(downloads.genealogy, path, particles, steps, small=small)
    return Response(view, media_type="application/json")


@router.get("/jobs/{job_id}/posterior", response_model=Posterior, responses=NO_SAMPLES)
async def read_posterior(
    job: TheJob,
    service: TheService,
    trajectories: Annotated[int, Query(ge=0, le=50, description="The most to resample.")] = 50,
    steps: Steps = 300,
    series: SeriesName = None,
) -> Response:
    """A digest of the samples, of bounded size."""
    async with ancestry_of(job, service, series) as (path, result):
        # The result has the method that the model's default chose.
        sweeps = (await asyncio.to_thread(result.head)).get("sweeps")
        small = downloads.is_small(path)
        view = await service.errands.call(downloads.posterior, path, trajectories, steps, sweeps, small=small)
    return Response(view, media_type="application/json")
