from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.schemas import Job, JobList, Status
from lazysmc_workers.spec import JobSpec

router = APIRouter(tags=["jobs"])


@router.post("/jobs", status_code=202)
async def submit_job(spec: JobSpec, response: Response, service: TheService) -> Job:
    """Check the model, its parameters and the data, fix the seed, and queue the job."""
    job = await service.submit(spec)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/jobs")
def list_jobs(
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[str | None, Query(description="The `next` of the previous page.")] = None,
    status: Status | None = None,
) -> JobList:
    return service.jobs.page(limit=limit, before=before, status=status)


@router.get("/jobs/{job_id}")
def read_job(job_id: str, service: TheService) -> Job:
    return service.jobs.get(job_id)


@router.post("/jobs/{job_id}/cancel")
def cancel_job(job_id: str, service: TheService) -> Job:
    """Safe to repeat. A job that has succeeded or failed stays as it is, and the answer is 409."""
    service.scheduler.cancel(job_id)
    job = service.jobs.get(job_id)
    if job.status != "cancelled":
        raise HTTPException(409, f"the job has already {job.status}")
    return job
