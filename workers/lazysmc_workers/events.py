"""Turns the step records of a job or a live filter into the events that its followers get."""

from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

from lazysmc import StepRecord
from lazysmc_workers.blocks import PLACE, Packed, in_blocks, members, pack_block


class Batch(TypedDict):
    records: int
    progress: dict[str, Any]
    events: list[Packed]  # one block, which stands for a `progress` event and a `memory` event


def batches(steps: Sequence[StepRecord]) -> Iterator[Batch]:
    taken = 0
    for lines, record in in_blocks(step.to_json() for step in steps):
        taken += len(lines)
        last = steps[taken - 1]
        progress = {"step": last.done, "steps": last.total, "log_evidence": record["log_evidence"]}
        memory = {name: record[name] for name in PLACE if name in record} | record["memory"]
        block = pack_block(lines, members(progress), members(memory | {"step": last.done}))
        yield Batch(records=len(lines), progress=progress, events=[block])
