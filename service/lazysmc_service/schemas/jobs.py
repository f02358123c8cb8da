"""The shapes of the replies. A job's request is `lazysmc_workers.specs.JobSpec`."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Number = float | Literal["Infinity", "-Infinity", "NaN"]


class Problem(BaseModel):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"title": "Not Found", "status": 404, "detail": "there is no job 'a1'"}]
        }
    )

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[dict[str, Any]] = Field(default=[], description="Each fault, with its field or its cell.")


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class ModelInfo(BaseModel):
    name: str
    description: str
    parameters: dict[str, Any] = Field(description="A JSON schema.")
    columns: Any = Field(description="The columns that the model asks for; null means one numeric column.")
    reads: str = Field(description="What it takes: `table`, `groups`, `tokens` or `tree`.")
    default_method: str


class BrokenModel(BaseModel):
    source: str
    message: str


class ModelList(BaseModel):
    models: list[ModelInfo]
    errors: list[BrokenModel] = Field(description="What could not be loaded from the models folder.")


class DatasetInfo(BaseModel):
    """An uploaded file. The further fields say how it was read."""

    model_config = ConfigDict(extra="allow")

    id: str
    name: str
    size: int = Field(description="In bytes.")
    sha256: str
    created: datetime


class DatasetList(BaseModel):
    datasets: list[DatasetInfo] = Field(description="Newest first.")
    next: str | None = Field(description="Pass it as `before` for the next page; null on the last.")


class Progress(BaseModel):
    step: int = Field(default=0, description="The number of steps that are done.")
    steps: int | None = Field(default=None, description="The number in all; null until the first is done.")
    log_evidence: Number | None = Field(default=None, description="Of the steps that are done.")


class JobError(BaseModel):
    """The further fields give the place: `step`, `particle`, `file` and `line`, or `row` and `column`."""

    model_config = ConfigDict(extra="allow")

    type: str
    message: str


class Granted(BaseModel):
    processes: int | None = Field(description="Null if the server's cluster decides.")
    threads: int = Field(description="In each process.")
    notes: list[str] = Field(description="Why this is less than the job asked for, if it is.")


class JobSummary(BaseModel):
    id: str
    status: Status
    spec: dict[str, Any] = Field(description="The request with its defaults and its seed, without `data`.")
    granted: Granted | None = Field(description="Its share of the server; null until it starts.")
    progress: Progress
    error: JobError | None
    created: datetime
    started: datetime | None
    finished: datetime | None


class Job(JobSummary):
    result: dict[str, Any] | None = Field(
        description="Of a job that succeeded, or that failed because every particle had zero weight. "
        "A simulation's names the `dataset` that it made."
    )


class JobList(BaseModel):
    jobs: list[JobSummary] = Field(description="Newest first.")
    next: str | None = Field(description="Pass it as `before` for the next page; null on the last.")


class MemoryReport(BaseModel):
    steps: list[dict[str, Any]] = Field(description="The job's counters after each step so far.")
