import contextlib
from typing import get_args

import psutil
from fastapi import APIRouter

from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.schemas.jobs import Status
from lazysmc_service.schemas.views import MemoryUse, ServerStatus, Workers

router = APIRouter(tags=["health"])


@router.get("/status")
def read_status(service: TheService) -> ServerStatus:
    """The workers, the queue and the memory in use."""
    server, machine, used = psutil.Process(), psutil.virtual_memory(), 0
    for process in (server, *server.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            used += process.memory_info().rss
    counts = service.jobs.count_by_status()
    return ServerStatus(
        workers=Workers(processes=service.settings.processes, threads=service.settings.threads),
        jobs={status: counts.get(status, 0) for status in get_args(Status)},
        memory=MemoryUse(used=used, available=machine.available, total=machine.total),
    )
