"""What a process is told about a finished job."""

from typing import Any, TypedDict

from lazysmc_workers.jobs.messages import Upload


class StoredJob(TypedDict):
    spec: dict[str, Any]
    data: str  # those of its request. This and `result` are JSON, which the server does not parse
    source: str | None
    covariate_source: Upload | None
    result: str  # without the histories
