from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from lazysmc_service.routes import TheFilter, TheJob, TheService
from lazysmc_service.schemas import example

router = APIRouter(prefix="/v1")


class MemoryReport(BaseModel):
    model_config = example({"steps": [{"step": 0, "live_objects": 1000, "peak_objects": 1000}]})

    steps: list[dict[str, Any]] = Field(description="The counters after each step so far.")


@router.get("/jobs/{job_id}/memory", tags=["jobs"])
def read_memory(job: TheJob, service: TheService) -> MemoryReport:
    """The job's own memory counters after each step, also while it runs."""
    return MemoryReport(steps=list(service.events.records(job.id, "memory")))


@router.get("/filters/{filter_id}/memory", tags=["filters"])
def read_filter_memory(found: TheFilter, service: TheService) -> MemoryReport:
    """The filter's memory counters after each step."""
    return MemoryReport(steps=list(service.events.records(found.id, "memory")))
