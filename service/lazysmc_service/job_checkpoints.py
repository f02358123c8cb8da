"""The checkpoint files of the jobs that have not ended. Only workers read and write what is in them."""

import contextlib
from collections.abc import Container
from pathlib import Path

from lazysmc_workers.files import staged


class JobCheckpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def path(self, job_id: str) -> Path:
        return self._folder / job_id

    def publish(self, job_id: str) -> None:
        """Call it once the store has the records that the worker sent before."""
        with contextlib.suppress(OSError):
            staged(self.path(job_id)).replace(self.path(job_id))

    def prepare(self, job_id: str) -> Path:
        """For a new attempt, without what a lost worker had staged."""
        staged(self.path(job_id)).unlink(missing_ok=True)
        return self.path(job_id)

    def remove(self, job_id: str) -> None:
        self.prepare(job_id).unlink(missing_ok=True)

    def sweep(self, unfinished: Container[str]) -> None:
        for file in self._folder.iterdir():
            if file.name not in unfinished and file.is_file():
                file.unlink()
