import os
from typing import Literal

import psutil
from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from lazysmc_service import machine
from lazysmc_service.owners import OPERATOR
from lazysmc_service.routes import Caller, Responses, TheService, Whose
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
    available: int = Field(description="Of the total.")
    total: int = Field(description="The machine's, or its container's limit.")


class ServerStatus(BaseModel):
    model_config = example(
        {
            "workers": {"processes": 2, "threads": 4},
            "jobs": {"queued": 0, "running": 1, "succeeded": 7, "failed": 0, "cancelled": 0},
            "memory": {"used": 310_000_000, "available": 6_000_000_000, "total": 8_000_000_000},
        }
    )

    workers: Workers
    jobs: dict[Status, int] = Field(description="How many of those that the token sees have each status.")
    memory: MemoryUse


class Identity(BaseModel):
    model_config = example({"name": "lab", "sees_all": False})

    name: str = Field(description="The `owner` of what the token makes.")
    sees_all: bool = Field(description="Whether this is the server's own token, and not a named one.")


@router.get("/v1/me")
async def read_identity(caller: Caller) -> Identity:
    """Whose token this is."""
    return Identity(name=caller, sees_all=caller == OPERATOR)


@router.get("/healthz")
async def read_health() -> Health:
    """Needs no token."""
    return Health()


@router.get("/metrics", response_class=PlainTextResponse, responses=_METRICS)
def read_metrics(request: Request, owner: Whose) -> PlainTextResponse:
    """Jobs by status, requests, free disk space and the server's own process, in Prometheus's text format.

    For one owner, there are only its jobs and the disk.
    """
    return PlainTextResponse(request.app.state.metrics.text(owner), media_type="text/plain; version=0.0.4")


@router.get("/v1/status")
def read_status(service: TheService, owner: Whose) -> ServerStatus:
    """The workers, the queue and the memory in use."""
    used, total = Footprint(os.getpid()).measure(), machine.memory()
    available = max(min(psutil.virtual_memory().available, total - used), 0)
    return ServerStatus(
        workers=Workers(processes=service.settings.processes, threads=service.settings.threads),
        jobs=service.jobs.count_by_status(owner),
        memory=MemoryUse(used=used, available=available, total=total),
    )
