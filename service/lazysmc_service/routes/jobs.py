import asyncio
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from lazysmc_service import inline_data
from lazysmc_service.errors import Conflict
from lazysmc_service.large_bodies import LargeBodies
from lazysmc_service.routes import (
    DISK_FULL,
    Before,
    Caller,
    History,
    Key,
    Limit,
    Responses,
    TheJob,
    TheService,
    Whose,
)
from lazysmc_service.schemas.jobs import Job, JobChange, JobList, JobSummary, Status
from lazysmc_service.service import Service
from lazysmc_service.step_texts import job_json
from lazysmc_service.streams import streamed
from lazysmc_workers.specs import JobSpec
from lazysmc_workers.verbatim import Verbatim

router = APIRouter(prefix="/v1", tags=["jobs"])

_FULL = DISK_FULL | {429: {"description": "The queue is full; `Retry-After` says when to try again"}}
_UNENDED: Responses = {409: {"description": "The job is queued or running"}}
_ENDED: Responses = {409: {"description": "The job has already succeeded or failed"}}


class _Queueing(LargeBodies):
    """Refuses for a full queue before the body is read, which a dependency cannot."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            submissions, key = request.app.state.service.submissions, request.headers.get("idempotency-key")
            await asyncio.to_thread(submissions.check_queue, request.state.caller, key)
            return await handle(request)

        return handler


async def submit_job(
    spec: JobSpec, service: TheService, caller: Caller, idempotency_key: Key = None, history: History = True
) -> Response:
    """Check the model, its parameters and the data, fix the seed, and queue the job.

    A repeat of a job that has ended gets its result too.
    """
    job = await service.submissions.submit(spec, caller, idempotency_key)
    reply = await _with_result(service, job, history)
    reply.status_code, reply.headers["Location"] = 202, f"/v1/jobs/{job.id}"
    return reply


async def _with_result(service: Service, job: JobSummary, history: bool) -> Response:
    if job.status == "queued" or service.scheduler.waiting:
        await asyncio.to_thread(service.submissions.place, [job])
    if not job.finished or (result := await asyncio.to_thread(service.jobs.results.of, job.id)) is None:
        return Response(Job(**dict(job), result=None).model_dump_json(), media_type="application/json")
    small = result.is_small(history=history)
    chunks = service.errands.chunks(job_json, job.model_dump_json(), result, history, small=small)
    return await streamed(chunks, "application/json")


router.add_api_route(
    "/jobs",
    submit_job,
    methods=["POST"],
    response_model=Job,
    status_code=202,
    responses=_FULL,
    route_class_override=_Queueing,
)


@router.get("/jobs")
def list_jobs(
    service: TheService,
    owner: Whose,
    limit: Limit = 100,
    before: Before = None,
    status: Annotated[Status | None, Query(description="Only the jobs with this status.")] = None,
    model: Annotated[str | None, Query(description="Only the jobs of this model.")] = None,
    dataset: Annotated[str | None, Query(description="Only the jobs on this dataset.")] = None,
    search: Annotated[
        str | None,
        Query(
            max_length=200,
            description="Only the jobs that have each of these words, in any case, within their name, model, id "
            "or dataset's file name.",
        ),
    ] = None,
) -> JobList:
    """A page of jobs without their results, newest first."""
    page = service.jobs.page(
        limit=limit, before=before, status=status, model=model, dataset=dataset, owner=owner, search=search
    )
    service.submissions.place(page.jobs)
    return page


@router.get("/jobs/{job_id}", response_model=Job)
async def read_job(job: TheJob, service: TheService, history: History = True) -> Response:
    """The job's status and progress, and its result or error once it has ended."""
    return await _with_result(service, job, history)


@router.patch("/jobs/{job_id}", responses=DISK_FULL)
def rename_job(job_id: str, change: JobChange, service: TheService) -> JobSummary:
    """Give the job another name, or with null none."""
    service.jobs.rename(job_id, change.name)
    job = service.jobs.summary(job_id)
    service.submissions.place([job])
    return job


@router.get("/jobs/{job_id}/request", response_model=None, responses={200: {"model": JobSpec}})
async def read_request(job: TheJob, service: TheService) -> Response:
    """The job's `spec` with its `data`, its large tables and any `name`. Submit it to run the job again."""
    request = await asyncio.to_thread(service.jobs.request, job.id) | ({"name": job.name} if job.name else {})
    small = not any(isinstance(each, Verbatim) for each in request.values())
    return await streamed(
        service.errands.chunks(inline_data.strict_json, request, small=small), "application/json"
    )


@router.delete("/jobs/{job_id}", status_code=204, responses=_UNENDED)
def delete_job(job_id: str, service: TheService) -> None:
    """Delete a job that has ended, with its result, events and samples; 409 if it is queued or running."""
    service.submissions.delete(job_id)
    service.janitor.tidy()


@router.post("/jobs/{job_id}/cancel", responses=_ENDED)
def cancel_job(job_id: str, service: TheService) -> Job:
    """Safe to repeat. A job that has succeeded or failed stays as it is, and the answer is 409."""
    service.scheduler.cancel(job_id)
    job = service.jobs.summary(job_id)
    if job.status != "cancelled":
        raise Conflict(f"the job has already {job.status}")
    return Job(**dict(job), result=None)
