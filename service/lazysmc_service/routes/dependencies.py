"""What handlers ask for."""

from typing import Annotated

from fastapi import Depends, Request

from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def _job(job_id: str, service: TheService) -> JobSummary:
    return service.jobs.summary(job_id)


TheJob = Annotated[JobSummary, Depends(_job)]
