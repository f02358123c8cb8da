import json

from fastapi import APIRouter

from lazysmc_service.routes.dependencies import TheJob, TheService
from lazysmc_service.schemas.jobs import MemoryReport

router = APIRouter(tags=["jobs"])


@router.get("/jobs/{job_id}/memory")
def read_memory(job: TheJob, service: TheService) -> MemoryReport:
    """The job's own memory counters after each step, also while it runs."""
    batches = (json.loads(event.data) for event in service.events.so_far(job.id) if event.name == "memory")
    return MemoryReport(steps=[record for batch in batches for record in batch["records"]])
