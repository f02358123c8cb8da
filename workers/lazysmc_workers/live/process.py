"""The process that holds live filters, and answers one request about them at a time."""

import json
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from lazysmc.errors import SettingError
from lazysmc.results.records import StepRecord
from lazysmc_workers.events import batches
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.inspector.sizes import check_size
from lazysmc_workers.jobs.overhearing import listen
from lazysmc_workers.live import checkpoints
from lazysmc_workers.live.held import Held, data_of
from lazysmc_workers.live.replies import forecast_of, written
from lazysmc_workers.rpc import Parent, serve


class Requests:
    def __init__(self, parent: Parent) -> None:
        self._held: dict[str, Held] = {}

    def start(self, filter_id: str, spec: dict[str, Any], origin: str) -> dict[str, Any]:
        held = self._held[filter_id] = Held.start(spec, origin)
        return _described(held)

    def push(self, filter_id: str, most_steps: int, megabytes: int = 0, **entry: object) -> dict[str, Any]:
        """`megabytes` is the limit on uploads, which also says what a file in base64 may unfold to."""
        if megabytes and entry.get("encoding") and isinstance(content := data_of(entry), bytes):
            check_size(content, megabytes)

        def check(record: StepRecord) -> None:
            if record.step >= most_steps:
                message = f"the filter would pass this server's limit of {most_steps:,} steps (--max-steps)"
                raise SettingError(message, field="data")

        held, records, notes = self._held[filter_id].after(entry, check)
        result = held.result(notes)
        events = [event for batch in batches(records) for event in batch["events"]]
        self._held[filter_id] = held  # only now that the answer is complete
        return {"result": result, "events": events}

    def push_text(self, filter_id: str, most_steps: int, entry: str) -> dict[str, Any]:
        return self.push(filter_id, most_steps, **json.loads(entry))

    def replay(self, filter_id: str, last: bool, **entry: object) -> dict[str, Any]:
        """Take in one entry of the log."""
        held, _, notes = self._held[filter_id].after(entry)
        self._held[filter_id] = held
        return {"fingerprint": held.fingerprint, "result": held.result(notes) if last else None}

    def fork(self, filter_id: str, fork_id: str, seed: int | None) -> dict[str, Any]:
        held = self._held[fork_id] = self._held[filter_id].fork(seed)
        return held.result()

    def forecast(self, filter_id: str, format: str, **horizon: Any) -> dict[str, Any]:
        return {"text": written(*forecast_of(self._held[filter_id].live.forecast, horizon), format)}

    def save(self, filter_id: str, path: str) -> dict[str, Any]:
        held = self._held[filter_id]
        held.live._ancestry().save(Path(path))
        return {"time_labels": [row.label for row in held.seen.rows()]}

    def data(self, filter_id: str, start: int | None, limit: int, as_given: bool) -> dict[str, Any]:
        held = self._held[filter_id]
        feed, view = held.live._feed, held.seen.view(start, limit, as_given=as_given)
        header, time = (feed.layout.header, feed.layout.time) if feed.layout else ([], [])
        view |= {
            "value_labels": feed.labels.to_json(),
            "header": header,
            "time_columns": [header[at] for at in time],
        }
        return {"text": json.dumps(view, separators=(",", ":"))}

    def checkpoint(self, filter_id: str, path: str, **place: int) -> dict[str, Any]:
        with checkpoints.Cost() as cost:
            skipped = checkpoints.save(self._held[filter_id], Path(path), place)
        return {"skipped": skipped, "seconds": cost.seconds}

    def restore(
        self, filter_id: str, path: str, spec: dict[str, Any], origin: str, entries: int
    ) -> dict[str, Any]:
        held, place = checkpoints.restore(Path(path), spec, origin, entries)
        self._held[filter_id] = held
        return place | _described(held)

    def drop(self, filter_id: str) -> None:
        self._held.pop(filter_id, None)


def _described(held: Held) -> dict[str, Any]:
    return {"model_sha256": held.model_sha256, "fingerprint": held.fingerprint, "result": held.result()}


def main(connection: Connection) -> None:
    yield_to_server()
    listen()
    serve(connection, Requests)
