import os
from typing import Literal

import psutil
from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from lazysmc_service.routes import Responses, TheService
from lazysmc_service.schemas import example
from lazysmc_service.schemas.jobs import Status
from lazysmc_workers.footprint import Footprint

router = APIRouter(tags=["health"])

_METRICS: Responses = {200: {"content": {"text/plain": {"example": 'lazysmc_jobs{status="queued"} 2.0\n'}}}}


class Health(BaseModel):
    model_config = example({"status": "ok"})

    status: Literal["ok"] = "ok"


class Workers(BaseModel):
    processes: int
    threads: int = Field(description="In each process; each runs one job at a time.")


class MemoryUse(BaseModel):
    """In bytes."""

    used: int = Field(description="Resident in the server and all its processes.")
    available: int = Field(description="On the machine.")
    total: int = Field(description="On the machine.")


class ServerStatus(BaseModel):
    model_config = example(
        {
            "workers": {"processes": 2, "threads": 4},
            "jobs": {"queued": 0, "running": 1, "succeeded": 7, "failed": 0, "cancelled": 0},
            "memory": {"used": 310_000_000, "available": 6_000_000_000, "total": 8_000_000_000},
        }
    )

    workers: Workers
    jobs: dict[Status, int] = Field(description="How many have each status; `queued` is the queue.")
    memory: MemoryUse


@router.get("/healthz")
async def read_health() -> Health:
    """Needs no token."""
    return Health()


@router.get("/metrics", response_class=PlainTextResponse, responses=_METRICS)
def read_metrics(request: Request) -> PlainTextResponse:
    """Jobs by status, requests, free disk space and the server's own process, in Prometheus's text format."""
    return PlainTextResponse(request.app.state.metrics.text(), media_type="text/plain; version=0.0.4")


@router.get("/v1/status")
def read_status(service: TheService) -> ServerStatus:
    """The workers, the queue and the memory in use."""
    used, machine = Footprint(os.getpid()).measure(), psutil.virtual_memory()
    return ServerStatus(
        workers=Workers(processes=service.settings.processes, threads=service.settings.threads),
        jobs=service.jobs.count_by_status(),
        memory=MemoryUse(used=used, available=machine.available, total=machine.total),
    )
