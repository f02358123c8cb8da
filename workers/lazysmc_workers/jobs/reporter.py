"""Takes a job's step records to the server, and its cancellation to the filter."""

import threading
from collections import deque

from lazysmc import StepRecord
from lazysmc_workers.events import batches
from lazysmc_workers.rpc import Parent


class Cancelled(Exception):
    """Raised into the filter loop to end it."""


class Reporter:
    """The filter only appends to a queue. Another thread encodes and sends, so no reader can slow it."""

    def __init__(self, parent: Parent, job: str, recorded: int) -> None:
        self.cancelled = False
        self._parent = parent
        self._job = job
        self._skip = recorded
        self._pending: deque[StepRecord] = deque()
        self._flushing = threading.Lock()
        self._failure: Exception | None = None

    def on_step(self, record: StepRecord) -> None:
        if self.cancelled:
            raise Cancelled
        self.check()
        if self._skip:
            self._skip -= 1
        else:
            self._pending.append(record)

    def on_attempts(self, step: int, attempts: int) -> None:
        if self.cancelled:
            raise Cancelled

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
