"""Turns the step records of a job or a live filter into the events that its followers get."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

from lazysmc import StepRecord

BATCH_LIMIT = 500
_PLACE = ("step", "sweep", "replicate", "series")


class Batch(TypedDict):
    records: int
    progress: dict[str, Any]
    events: list[tuple[str, str]]  # encoded here, so that the server stores and sends them without parsing


def batches(steps: Sequence[StepRecord]) -> Iterator[Batch]:
    for start in range(0, len(steps), BATCH_LIMIT):
        part = steps[start : start + BATCH_LIMIT]
        records = [record.to_json() for record in part]
        memory = [
            {name: record[name] for name in _PLACE if name in record} | record.pop("memory")
            for record in records
        ]
        last = part[-1]
        progress = {"step": last.done, "steps": last.total, "log_evidence": records[-1]["log_evidence"]}
        events = {
            "progress": progress | {"records": records},
            "memory": memory[-1] | {"step": last.done, "records": memory},
        }
        encoded = [(name, json.dumps(data, allow_nan=False)) for name, data in events.items()]
        yield Batch(records=len(records), progress=progress, events=encoded)
