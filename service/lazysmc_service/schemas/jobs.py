"""The shapes of the replies about jobs. A job's request is `lazysmc_workers.specs.JobSpec`."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas import EXAMPLE_TIME, Cursor, Number, Owner, example
from lazysmc_workers.specs import JobName

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_JOB = {
    "id": "5f1c0e7a9b3d2c48",
    "name": "Nile, wide prior",
    "owner": "lab",
    "status": "running",
    "queue_position": None,
    "waiting": None,
    "spec": {"model": "local_level", "dataset": "a07d44e1c2b96f35", "particles": 1000, "seed": 1},
    "granted": {"processes": 1, "threads": 1, "notes": []},
    "progress": {"step": 2, "steps": 3, "log_evidence": -13.1},
    **{"error": None, "created": EXAMPLE_TIME, "started": EXAMPLE_TIME, "finished": None},
}


class Progress(BaseModel):
    step: int = Field(default=0, description="The number of steps that are done.")
    steps: int | None = Field(default=None, description="The number in all; null until the first is done.")
    log_evidence: Number | None = Field(default=None, description="Of the steps that are done.")


class JobError(BaseModel):
    """The further fields give the place: `step`, `particle`, `file` and `line`, or `row` and `column`.

    A `CompileError` also has `obstacles`, each with a `file`, `line`, `source`, `reason` and `advice`.
    Where another request may succeed, `remedy` has a `label` and the `changes` to this one.
    """

    model_config = ConfigDict(extra="allow")

    type: str
    message: str


class Granted(BaseModel):
    processes: int | None = Field(description="Null if the server's cluster decides.")
    threads: int = Field(description="In each process.")
    notes: list[str] = Field(description="Why this is less than the job asked for, if it is.")


class JobSummary(BaseModel):
    model_config = example(_JOB)

    id: str
    name: str | None = None
    owner: Owner = OPERATOR
    status: Status
    queue_position: int | None = Field(
        default=None, description="Of a queued job: 1 if it is next, as the owners take turns."
    )
    waiting: str | None = Field(
        default=None, description="Why the job stands still, while the server's Dask cluster is away."
    )
    spec: dict[str, Any] = Field(
        description="The request with its defaults and seed; without `data`, or `covariates` or `times` over 100 kB."
    )
    granted: Granted | None = Field(description="Its share of the server; null until it starts.")
    progress: Progress
    error: JobError | None
    created: datetime
    started: datetime | None
    finished: datetime | None


class Job(JobSummary):
    model_config = example(_JOB | {"result": None})

    result: dict[str, Any] | None = Field(
        description="Of a job that succeeded, or that failed because every particle had zero weight. "
        "A simulation's names the `dataset` that it made. `engine` is `compiled` or `python`, and `engine_note` "
        "says why it was Python, with the model's line. A result that an earlier version stored may lack both. "
        "`remedies` has a `label` and the `changes` to the request for each `warning` that those can answer."
    )


class JobChange(BaseModel):
    model_config = example({"name": "Nile, wide prior"}, extra="forbid")

    name: JobName


class JobList(BaseModel):
    model_config = example({"jobs": [_JOB], "next": None})

    jobs: list[JobSummary] = Field(description="Newest first.")
    next: Cursor
