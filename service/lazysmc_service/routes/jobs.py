from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Response

from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.routes.storing import QueueingRoute, StoringRoute
from lazysmc_service.schemas.jobs import Job, JobList, Status
from lazysmc_workers.specs import JobSpec

router = APIRouter(tags=["jobs"], route_class=StoringRoute)


async def submit_job(
    spec: JobSpec,
    response: Response,
    service: TheService,
    idempotency_key: Annotated[
        str | None,
        Header(
            min_length=1, max_length=255, description="A repeat with this key returns the first one's job."
        ),
    ] = None,
) -> Job:
    """Check the model, its parameters and the data, fix the seed, and queue the job."""
    job = await service.submit(spec, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


router.add_api_route(
    "/jobs", submit_job, methods=["POST"], status_code=202, route_class_override=QueueingRoute
)


@router.get("/jobs")
def list_jobs(
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[str | None, Query(description="The `next` of the previous page.")] = None,
    status: Status | None = None,
    model: Annotated[str | None, Query(description="Only the jobs of this model.")] = None,
    dataset: Annotated[str | None, Query(description="Only the jobs on this dataset.")] = None,
) -> JobList:
    """A page of jobs without their results, newest first."""
    return service.jobs.page(limit=limit, before=before, status=status, model=model, dataset=dataset)


@router.get("/jobs/{job_id}")
def read_job(
    job_id: str,
    service: TheService,
    history: Annotated[bool, Query(description="Whether the result has its record of each step.")] = True,
) -> Job:
    """The job's status and progress, and its result or error once it has ended."""
    return service.jobs.get(job_id) if history else service.jobs.brief(job_id)


@router.get("/jobs/{job_id}/request", response_model=None, responses={200: {"model": JobSpec}})
def read_request(job_id: str, service: TheService) -> dict[str, Any]:
    """The job's `spec` with its `data`. Submit it to run the job again."""
    return service.jobs.request(job_id)


@router.delete("/jobs/{job_id}", status_code=204)
def delete_job(job_id: str, service: TheService) -> None:
    """Delete a job that has ended, with its result, events and samples; 409 if it is queued or running."""
    service.delete_job(job_id)


@router.post("/jobs/{job_id}/cancel")
def cancel_job(job_id: str, service: TheService) -> Job:
    """Safe to repeat. A job that has succeeded or failed stays as it is, and the answer is 409."""
    service.scheduler.cancel(job_id)
    job = service.jobs.get(job_id)
    if job.status != "cancelled":
        raise HTTPException(409, f"the job has already {job.status}")
    return job
