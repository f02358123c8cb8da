"""Turns a job's step records into batches of events."""

import json
import threading
from collections import deque

from lazysmc.results.result import StepRecord
from lazysmc_workers.rpc import Parent

BATCH_LIMIT = 500
PLACE = ("step", "sweep", "replicate")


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
                for waiting in range(len(self._pending), 0, -BATCH_LIMIT):
                    self._send([self._pending.popleft() for _ in range(min(waiting, BATCH_LIMIT))])
            except Exception as error:
                self._failure = error

    def _send(self, batch: list[StepRecord]) -> None:
        records = [record.to_json() for record in batch]
        memory = [
            {name: record[name] for name in PLACE if name in record} | record.pop("memory")
            for record in records
        ]
        last = batch[-1]
        progress = {"step": last.done, "steps": last.total, "log_evidence": records[-1]["log_evidence"]}
        events = {
            "progress": progress | {"records": records},
            "memory": memory[-1] | {"step": progress["step"], "records": memory},
        }
        self._parent.send(
            {
                "kind": "events",
                "job": self._job,
                "records": len(records),
                "progress": progress,
                # Encoded here, so that the server stores and sends them without parsing.
                "events": [(name, json.dumps(data, allow_nan=False)) for name, data in events.items()],
            }
        )
