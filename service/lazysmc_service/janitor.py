"""A thread that removes ended jobs past their age, and gives back the disk that any deletion has freed."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from lazysmc_service.errors import NotFound
from lazysmc_service.reserve import Reserve
from lazysmc_service.store import Database, DiskFull, Jobs, space
from lazysmc_service.store.waiting import Locked

ROUND_SECONDS = 2.0
AGEING_SECONDS = 60.0
REPLY_SECONDS = 5.0
SPARE_PAGES = 256  # free ones that are left for the next writes, unless something was deleted

log = logging.getLogger("lazysmc")


class Janitor:
    def __init__(
        self,
        database: Database,
        reserve: Reserve,
        jobs: Jobs,
        delete_job: Callable[[str], None],
        keep_days: float | None,
    ) -> None:
        self._database, self._reserve, self._jobs = database, reserve, jobs
        self._delete_job, self._keep_days = delete_job, keep_days
        self._changed = threading.Condition()
        self._asked, self._answered = 0, 0
        self._next_ageing = 0.0
        self._owes_log = True  # a kill may have left a long one
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="janitor", daemon=True)
        self._thread.start()

    def tidy(self) -> None:
        """After a deletion. It returns once the disk is given back, or leaves a long job to go on behind it."""
        with self._changed:
            self._asked = asked = self._asked + 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._answered >= asked or self._stopping, REPLY_SECONDS)

    def close(self) -> None:
        """What is left is taken up at the next start."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.join()

    def _run(self) -> None:
        with self._database.waiting.without_limit(self._check_stop):
            while not self._stopping:
                asked = self._asked
                try:
                    self._round(deleted=asked > self._answered)
                except (Locked, DiskFull):
                    pass  # the next round tries again
                except Exception:
                    log.exception("the janitor met an error and carries on")
                with self._changed:
                    self._answered = asked
                    self._changed.notify_all()
                    self._changed.wait_for(
                        lambda: self._asked > self._answered or self._stopping, ROUND_SECONDS
                    )

    def _check_stop(self, waited: float = 0.0) -> None:
        if self._stopping:
            raise Locked

    def _round(self, *, deleted: bool) -> None:
        self._give_back(deleted=deleted)
        if self._keep_days is None or time.monotonic() < self._next_ageing:
            return
        cutoff = datetime.now(UTC) - timedelta(days=min(self._keep_days, 365_000))
        while old := self._jobs.ended_before(cutoff):
            for job_id in old:
                self._check_stop()
                with contextlib.suppress(NotFound):
                    self._delete_job(job_id)
                    log.info(
                        "job %s removed: it ended over %g days ago (--keep-days)", job_id, self._keep_days
                    )
            self._give_back(deleted=True)
        self._next_ageing = time.monotonic() + AGEING_SECONDS

    def _give_back(self, *, deleted: bool) -> None:
        deleted |= self._repeat(space.remove_discarded)
        if deleted or space.free_pages(self._database) > SPARE_PAGES:
            self._owes_log = True
            self._repeat(space.shorten)
        if self._owes_log or self._database.has_long_log():
            self._owes_log = not self._reserve.spend_on(self._database.empty_log)

    def _repeat(self, step: Callable[[Database], bool]) -> bool:
        """Whether there was anything to do."""
        worked = False
        while self._reserve.spend_on(partial(step, self._database)):
            worked = True
            self._check_stop()
            time.sleep(0.001)  # Python's locks are not fair, and other writers are waiting
        return worked
