"""A job on a server."""

import math
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO

from tqdm import tqdm

from lazysmc import Predictions
from lazysmc.errors import LazySMCError
from lazysmc.jsonable import to_jsonable
from lazysmc.results.predictions import PATHS
from lazysmc_service.client._connection import Connection, once, route
from lazysmc_service.client._errors import JobFailed, RequestError
from lazysmc_service.client._events import Event, deadline_after, follow
from lazysmc_service.client._files import Format, save
from lazysmc_service.client._filter import RemoteFilter
from lazysmc_service.client._outlooks import RemoteForecast, fetch_forecast, fetch_predictions
from lazysmc_service.client._result import RemoteResult
from lazysmc_service.client._steps import Stepping
from lazysmc_service.schemas.jobs import Job, JobSummary

REPLY_SECONDS = 1.0  # that one reply may take, however short the timeout
STEP_SECONDS = 0.001  # and further, for each step's record in a result
ASKING_SECONDS = 3.0
FEW_STEPS = 500  # the events of so many cost no more than asking where they end


class RemoteJob(Stepping):
    """A handle, which holds only the job's id. Leaving or interrupting a wait does not cancel the job."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        super().__init__(connection, route("jobs", job_id))
        self.id = job_id

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._connection.url}>"

    def info(self, *, history: bool = True) -> Job:
        """Its status, spec, progress, result and error, as they are now. `history` is the bulk of a result."""
        return self._read(history=history)

    def cancel(self) -> Job:
        return Job.model_validate(self._connection.request("POST", route("jobs", self.id, "cancel")))

    def rename(self, name: str | None) -> JobSummary:
        reply = self._connection.request("PATCH", route("jobs", self.id), json={"name": name})
        return JobSummary.model_validate(reply)

    def delete(self) -> None:
        """Remove the job with its result and samples."""
        self._connection.delete(route("jobs", self.id))

    def events(self, *, timeout: float | None = None) -> Iterator[Event]:
        """Yield each event once, from the first to `done`, across lost connections and restarts."""
        return follow(self._connection, "job", self.id, timeout)

    def wait(
        self, *, timeout: float | None = None, progress: bool | None = None, history: bool = True
    ) -> Job:
        """Return the job once it has ended in any way. `progress` shows a bar; by default, on a terminal."""
        began, deadline = time.monotonic(), deadline_after(timeout, 0)
        job = self._read(deadline_after(timeout, REPLY_SECONDS), history=False)
        steps = job.progress.step
        if job.finished is None:
            hidden = None if progress is None else not progress
            with tqdm(desc=self.id, unit="step", leave=False, disable=hidden) as bar, self._telling_why(bar):
                after = self._present(deadline_after(timeout, REPLY_SECONDS)) if steps > FEW_STEPS else 0
                for event in follow(
                    self._connection, "job", self.id, timeout, time.monotonic() - began, after
                ):
                    if event.name == "progress":
                        steps, bar.total = event.data["step"], event.data["steps"]
                        if (evidence := event.data.get("log_evidence")) is not None:
                            bar.set_postfix_str(f"log evidence {float(evidence):.2f}", refresh=False)
                        bar.update(steps - bar.n)
        # The job has ended in time. Without time to send its result, a short timeout could never give one.
        deadline = max(deadline, time.monotonic() + REPLY_SECONDS + STEP_SECONDS * steps)
        return job if job.finished and not history else self._read(deadline, history=history)

    @contextmanager
    def _telling_why(self, bar: "tqdm[Any]") -> Iterator[None]:
        """No event says that a job waits for its cluster, so a bar that stands still asks."""
        over = threading.Event()

        def ask() -> None:
            step = bar.n
            while not over.wait(ASKING_SECONDS):
                if step == (step := bar.n):
                    with suppress(LazySMCError, RuntimeError):  # the wait reports it; or the client is closed
                        reason = self._read(deadline_after(ASKING_SECONDS, 0), history=False).waiting
                        if reason and not over.is_set():
                            bar.set_postfix_str(f"waits, since {reason}")

        if not bar.disable:
            threading.Thread(target=ask, daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def _present(self, deadline: float) -> int:
        """The id of the latest event, so that a wait need not read those before it."""
        try:
            query = {"source": "progress", "stop": 0}
            reply = self._connection.request("GET", f"{self._path}/steps", params=query, deadline=deadline)
        except RequestError:  # an older server; any other cause comes up again in the events
            return 0
        return int(reply["last_event"])

    def _read(self, deadline: float = math.inf, **query: bool) -> Job:
        reply = self._connection.request("GET", route("jobs", self.id), params=query, deadline=deadline)
        return Job.model_validate(reply)

    def result(
        self, *, timeout: float | None = None, progress: bool | None = None, history: bool = True
    ) -> RemoteResult:
        """Wait for the result. Raises JobFailed if the job fails or is cancelled.

        Without `history`, the result fetches its steps' records only if they are needed.
        """
        job = self.wait(timeout=timeout, progress=progress, history=history)
        if job.status != "succeeded" or job.result is None:
            raise JobFailed(job)
        if job.spec.get("task") == "simulation":
            raise LazySMCError(f"job {self.id} is a simulation and has no posterior; see wait().result")
        return RemoteResult(self._connection, self.id, job.result)

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: Any = None,
        seed: int | None = None,
        series: str | None = None,
    ) -> RemoteForecast:
        """Wait for the job, and forecast as `lazysmc.Result.forecast` does."""
        self.result(history=False)
        return fetch_forecast(self._connection, self._path, steps, times, covariates, seed, series)

    def predictions(
        self, *, paths: int = PATHS, seed: int | None = None, series: str | None = None
    ) -> Predictions:
        """Wait for the job, and predict its data as `lazysmc.Result.predictions` does."""
        self.result(history=False)
        return fetch_predictions(self._connection, self._path, paths=paths, seed=seed, series=series)

    def to_filter(
        self,
        *,
        series: str | None = None,
        particles: int | None = None,
        method: str | None = None,
        seed: int | None = None,
        idempotency_key: str | None = None,
    ) -> RemoteFilter:
        """Wait for the job, and start a live filter that has its fitted parameters and has taken in its data.

        The filter holds those values fixed; its `info().carried` has them.
        """
        self.result(history=False)
        body = to_jsonable({"series": series, "particles": particles, "method": method, "seed": seed})
        reply = self._connection.post(f"{self._path}/filter", body, once(idempotency_key))
        return RemoteFilter(self._connection, reply["id"])

    def download(
        self,
        target: str | os.PathLike[str] | BinaryIO,
        *,
        format: Format | None = None,
        resample: bool = False,
        draws: int | None = None,
        series: str | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> None:
        """Write the samples to an open file, or to a path, where they appear whole or not at all.

        The format is by default CSV for a path that ends in .csv, and otherwise JSON Lines.
        """
        query = {
            "resample": resample,
            "draws": draws,
            "series": series,
            "limit": limit,
            "offset": offset or None,
        }
        save(target, format, partial(self._connection.download, route("jobs", self.id, "samples"), **query))
