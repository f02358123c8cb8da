"""A job's checkpoint, which must never be ahead of the records that the store has.

So the worker only stages it, behind those records. The server puts it in place once it has stored them.
"""

import logging
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lazysmc import Model
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.errors import SettingError
from lazysmc.filtering.checkpoint import Saved
from lazysmc.filtering.checkpoint_file import Contents
from lazysmc_workers.files import staged
from lazysmc_workers.jobs.messages import Assignment
from lazysmc_workers.jobs.reporter import Paused, Reporter
from lazysmc_workers.rpc import Parent
from lazysmc_workers.stamps import stamp_of

_SECONDS_TO_SAVE = 1.0

log = logging.getLogger("lazysmc")


class JobCheckpoint(CheckpointFile):
    """Whatever is wrong with it, the job starts again and does not fail."""

    def __init__(self, parent: Parent, assignment: Assignment, reporter: Reporter) -> None:
        self._parent, self._job, self.reporter = parent, assignment["job"], reporter
        self._recorded = assignment["recorded"]
        self._is_trusted = True  # that a later attempt could go on from it
        self._place(Path(assignment["checkpoint_path"]))

    def pause(self, *, must: bool) -> None:
        """At the next save. Unless it `must`, a job that would lose its work runs on."""
        self.is_urgent = True
        if must:
            self.reporter.pause_by = time.monotonic() + _SECONDS_TO_SAVE

    def stamp_of(self, model: type[Model]) -> str:
        return stamp_of(model)

    def read(self, *, sections: bool = True) -> Contents | None:
        try:
            return super().read(sections=sections)
        except SettingError as error:
            self.warn(str(error))
            return None

    def accepts(self, manifest: Mapping[str, Any]) -> bool:
        try:
            # A power cut may have cost the store its latest records.
            is_usable = super().accepts(manifest) and manifest["told"] <= self._recorded
        except SettingError as error:
            self.warn(str(error))
            return False
        if is_usable:
            self.reporter.has_differed = manifest["has_differed"]
            self._parent.send("resumed", job=self._job, seconds=manifest["seconds"])
        return bool(is_usable)

    def on_skip(self, records: int) -> None:
        self.reporter.skip(records)

    def is_ready(self) -> bool:
        return not staged(self.path).exists()

    def write(self, pieces: dict[str, Saved], seconds: float, *, is_whole: bool) -> None:
        reporter, is_pausing = self.reporter, self.is_urgent
        reporter.flush()
        reporter.check()
        facts = {"seconds": seconds, "told": reporter.taken, "has_differed": reporter.differs_so_far()}
        is_written = self.write_to(staged(self.path), pieces, facts)
        if is_written:
            self._parent.send("saved", job=self._job, has_advanced=reporter.taken > self._recorded)
        if is_pausing:
            if is_written and is_whole and self._is_trusted:
                raise Paused
            self.is_urgent = False

    def warn(self, message: str) -> None:
        self._is_trusted = False
        log.warning("job %s: %r", self._job, message)
