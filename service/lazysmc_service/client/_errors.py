"""What can go wrong between a client and its server."""

from collections.abc import Sequence
from typing import Any

from lazysmc.errors import LazySMCError
from lazysmc_service.schemas.jobs import Job


class Unreachable(LazySMCError):
    """The server gave no answer within the client's patience."""


class Overdue(Unreachable, TimeoutError):
    """A call's `timeout` ran out while the server gave no answer."""


class RequestError(LazySMCError):
    """The server refused a request. `status` is the HTTP status; `errors` has each faulty field or cell."""

    def __init__(self, message: str, status: int = 0, errors: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.status, self.errors = status, list(errors)


class JobFailed(LazySMCError):
    """A job failed or was cancelled. `job` has its `status`, its `error`, and any `result` so far."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        job = self.job
        return f"job {job.id} failed: {job.error.message}" if job.error else f"job {job.id} was {job.status}"
