"""Takes a job's step records to the server, and its cancellation to the filter."""

import math
import threading
import time
from collections import deque
from typing import Any

from lazysmc import StepRecord
from lazysmc.parallel.dask_waiting import AwaitedCluster
from lazysmc.remedies import Advice, Change
from lazysmc_workers.events import batches
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.jobs.messages import Assignment, Sent
from lazysmc_workers.jobs.sending import parcels
from lazysmc_workers.rpc import Parent

MOST_PENDING = 20_000  # with more, the store is locked or behind, and the filter waits for it


class Cancelled(Exception):
    """Raised into the filter loop to end it."""


class Paused(Exception):
    """The same, for a job that goes back to the queue."""


class Reporter:
    """The filter only appends to a queue. Another thread encodes and sends, so no reader can slow it."""

    def __init__(self, parent: Parent, assignment: Assignment) -> None:
        self.cancelled = False
        self.pause_by = math.inf  # on the monotonic clock, whether or not it has saved by then
        self.has_differed = False  # an attempt before its checkpoint did not repeat the records
        self._parent = parent
        self._job = assignment["job"]
        self._recorded, self.taken = assignment["recorded"], 0
        self._unconfirmed = {place: Fingerprint(*each) for place, each in assignment["witnesses"]}
        self._pending: deque[StepRecord] = deque()
        self._flushing = threading.Lock()
        self._failure: Exception | None = None
        self._waiting: str | None = None
        self.doubts: set[str] = set()  # that the cluster casts on the result
        address = assignment["cluster"]
        self.cluster = AwaitedCluster(address, self._on_wait, self.doubts.add) if address else None

    def on_step(self, record: StepRecord) -> None:
        self._heed()
        self.check()
        place, self.taken = self.taken, self.taken + 1
        if place >= self._recorded:
            self._pending.append(record)
            if len(self._pending) >= MOST_PENDING:
                self.flush()
        elif place in self._unconfirmed and self._unconfirmed[place] == Fingerprint().after(
            [record.to_json()]
        ):
            del self._unconfirmed[place]

    def skip(self, count: int) -> None:
        """The records that a checkpoint has spared this attempt."""
        skipped = range(self.taken, self.taken + count)
        self._unconfirmed = {place: each for place, each in self._unconfirmed.items() if place not in skipped}
        self.taken += count

    def differs_so_far(self) -> bool:
        return self.has_differed or any(place < self.taken for place in self._unconfirmed)

    def warnings(self) -> list[str]:
        """For the job's result, if this attempt did not repeat the records of those before."""
        if not (self._unconfirmed or self.has_differed):
            return []
        return [
            Advice(
                "The job was interrupted, and gave other numbers when it ran again from its seed: lazysmc, or "
                "something that the model imports or reads, has changed, or the model has randomness that its seed "
                "does not fix. This result is all from the last attempt, but the job's events keep "
                f"{self._recorded} records from before it.",
                Change("Run again", {}),
            )
        ]

    def send_result(self, result: dict[str, Any]) -> Sent:
        count = 0
        for parcel in parcels(result):
            if self.cancelled:
                raise Cancelled
            self._parent.send("result", job=self._job, number=count, parcel=parcel)
            count += 1
        return Sent(parcels=count, log_evidence=result.get("log_evidence"))

    def on_attempts(self, step: int, attempts: int) -> None:
        self._heed()

    def _on_wait(self, reason: str | None) -> None:
        self._heed()
        if reason != self._waiting:
            self._waiting = reason
            self._parent.send("waiting", job=self._job, reason=reason)

    def _heed(self) -> None:
        if self.cancelled:
            raise Cancelled
        if time.monotonic() > self.pause_by:
            raise Paused

    def check(self) -> None:
        """Raise, on the job's own thread, what went wrong in `flush`."""
        if self._failure:
            raise self._failure

    def flush(self) -> None:
        with self._flushing:
            try:
                for batch in batches([self._pending.popleft() for _ in range(len(self._pending))]):
                    self._parent.send("events", job=self._job, **batch)
            except Exception as error:
                self._failure = error
