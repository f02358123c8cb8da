"""Gives each piece of a run its slot in the checkpoint, and passes over one that has ended."""

import functools
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from lazysmc.filtering.advance import ignore
from lazysmc.filtering.checkpoint import NamedSlot, Saved
from lazysmc.filtering.method import Task
from lazysmc.filtering.saving import pack, unpack
from lazysmc.modelling.lending import Lender, Written, audit
from lazysmc.modelling.model import Model

_T = TypeVar("_T")
_LENDING = "lending"


def piece_name(key: int) -> str:
    """Each replicate of each series has a key of its own."""
    return str(key)


def pack_for(task: Task[Any], value: object) -> bytes:
    return pack(value, task.prototypes, observations=_observations(task))


def unpack_for(task: Task[Any], blob: bytes) -> Any:
    return unpack(blob, task.prototypes, observations=_observations(task))


def _observations(task: Task[Any]) -> Sequence[object]:
    return [each for part in task.parts for each in part.series] or task.series.observations


def resumed(run: Callable[[Task[Any]], _T], task: Task[Any], name: str = "") -> _T:
    """What `run` makes of the task. A run within it has no checkpoint."""
    if (checkpoint := task.checkpoint) is None:
        return run(task)
    checkpoint.save_kept()
    slot = NamedSlot(checkpoint, name or piece_name(task.key), task.on_step, task.on_skip)
    outcome: _T | None = slot.resume(functools.partial(unpack_for, task), final=True)
    if outcome is None:
        on_step = ignore if task.on_step is ignore else slot.tell
        outcome = run(replace(task, checkpoint=None, slot=slot, on_step=on_step))
    slot.end(lambda: pack_for(task, outcome))
    return outcome


def lending(task: Task[Any], work: Callable[[Task[Any], Model], _T]) -> _T:
    """As `Lender.run`. Saved particles refer to what they were lent, so a resumed run must lend the same."""
    if (checkpoint := task.checkpoint) is None:
        return Lender(task.prototype).run(lambda prototype: work(task, prototype))[1]
    # It counts the records of false starts.
    whole = NamedSlot(checkpoint, _LENDING, task.on_step, task.on_skip)

    def skip(count: int) -> None:
        whole.records += count
        task.on_skip(count)

    private: list[str] = whole.resume(json.loads) or []
    counted = replace(task, on_step=ignore if task.on_step is ignore else whole.tell, on_skip=skip)

    def attempt(prototype: Model) -> _T:
        checkpoint.audit = functools.partial(audit, prototype)
        return work(counted, prototype)

    def restart(written: Written) -> None:
        private.extend(written.fields)
        checkpoint.clear()
        checkpoint.keep(_LENDING, Saved(json.dumps(private).encode(), whole.records))

    return Lender(task.prototype, frozenset(private)).run(attempt, restart)[1]


def saved_state(task: Task[Any]) -> Any:
    """The record that `offer_state` last saved, or None."""
    return task.slot.resume(functools.partial(unpack_for, task))


def offer_state(task: Task[Any], state: Callable[[], object]) -> None:
    task.slot.offer(lambda: pack_for(task, state()))
