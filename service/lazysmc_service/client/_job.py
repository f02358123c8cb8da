"""A job on a server."""

import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

from tqdm import tqdm

from lazysmc.errors import LazySMCError
from lazysmc_service.client._connection import Connection, route
from lazysmc_service.client._errors import JobFailed
from lazysmc_service.client._events import Event, follow
from lazysmc_service.client._result import RemoteResult
from lazysmc_service.schemas.jobs import Job

Format = Literal["jsonl", "csv"]


class RemoteJob:
    """A handle, which holds only the job's id. Leaving or interrupting a wait does not cancel the job."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        self._connection, self.id = connection, job_id

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._connection.url}>"

    def info(self) -> Job:
        """Its status, spec, progress, result and error, as they are now."""
        return Job.model_validate(self._connection.request("GET", route("jobs", self.id)))

    def cancel(self) -> Job:
        return Job.model_validate(self._connection.request("POST", route("jobs", self.id, "cancel")))

    def delete(self) -> None:
        """Remove the job with its result and samples."""
        self._connection.delete(route("jobs", self.id))

    def events(self, *, timeout: float | None = None) -> Iterator[Event]:
        """Yield each event once, from the first to `done`, across lost connections and restarts."""
        return follow(self._connection, "job", self.id, timeout)

    def wait(self, *, timeout: float | None = None, progress: bool | None = None) -> Job:
        """Return the job once it has ended in any way. `progress` shows a bar; by default, on a terminal."""
        hidden = None if progress is None else not progress
        with tqdm(desc=self.id, unit="step", leave=False, disable=hidden) as bar:
            for event in self.events(timeout=timeout):
                if event.name == "progress" and not bar.disable:
                    bar.total = event.data["steps"]
                    if (evidence := event.data.get("log_evidence")) is not None:
                        bar.set_postfix_str(f"log evidence {float(evidence):.2f}", refresh=False)
                    bar.update(event.data["step"] - bar.n)
        return self.info()

    def result(self, *, timeout: float | None = None, progress: bool | None = None) -> RemoteResult:
        """Wait for the result. Raises JobFailed if the job fails or is cancelled."""
        job = self.info()
        if job.finished is None:
            job = self.wait(timeout=timeout, progress=progress)
        if job.status != "succeeded" or job.result is None:
            raise JobFailed(job)
        if job.spec.get("task") == "simulation":
            raise LazySMCError(f"job {self.id} is a simulation and has no posterior; see wait().result")
        return RemoteResult(self._connection, self.id, job.result)

    def download(
        self,
        target: str | os.PathLike[str] | BinaryIO,
        *,
        format: Format | None = None,
        resample: bool = False,
        draws: int | None = None,
        series: str | None = None,
    ) -> None:
        """Write the samples to an open file, or to a path, where they appear whole or not at all.

        The format is by default CSV for a path that ends in .csv, and otherwise JSON Lines.
        """
        if not isinstance(target, str | os.PathLike):
            path = route("jobs", self.id, "samples")
            target.writelines(
                self._connection.download(path, format=format, resample=resample, draws=draws, series=series)
            )
            return
        final = Path(target).expanduser()
        format = format or ("csv" if final.suffix.lower() == ".csv" else "jsonl")
        if final.exists() and not final.is_file():  # a pipe or a device must not be replaced
            with final.open("wb") as file:
                return self.download(file, format=format, resample=resample, draws=draws, series=series)
        final = final.resolve()
        unfinished = final.with_name(f"{final.name}.{secrets.token_hex(4)}.part")
        try:
            with unfinished.open("wb") as file:
                self.download(file, format=format, resample=resample, draws=draws, series=series)
            unfinished.replace(final)
        finally:
            unfinished.unlink(missing_ok=True)
