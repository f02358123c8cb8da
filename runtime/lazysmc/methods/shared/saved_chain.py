"""A chain's state as bytes. Each kept sweep is packed once, however often the chain is saved."""

import copy
import pickle
from collections.abc import Callable
from typing import Any, Protocol

from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.resuming import pack_for, unpack_for


class State(Protocol):
    kept: list[Any]  # it only grows


class Chain(Protocol):
    @property
    def is_over(self) -> bool: ...

    def sweep(self) -> None: ...

    def to_save(self) -> State: ...

    def outcome(self) -> Outcome: ...


class Packer:
    """For one chain."""

    def __init__(self, task: Task[Any]) -> None:
        self._task = task
        self._stretches: list[bytes] = []
        self._packed = 0  # of the kept sweeps

    def pack(self, state: State) -> bytes:
        kept, stop = state.kept, len(state.kept)
        # A chain that stays where it is keeps one object again and again, and pickle must see those together.
        while stop > self._packed and kept[stop - 1] is kept[-1]:
            stop -= 1
        if stop > self._packed:
            self._stretches.append(pack_for(self._task, kept[self._packed : stop]))
            self._packed = stop
        rest = copy.copy(state)
        rest.kept = kept[stop:]
        return pickle.dumps((self._stretches, pack_for(self._task, rest)))

    def unpack(self, blob: bytes) -> Any:
        stretches, rest = pickle.loads(blob)
        earlier = [each for stretch in stretches for each in unpack_for(self._task, stretch)]
        state = unpack_for(self._task, rest)
        state.kept[:0] = earlier
        self._stretches, self._packed = stretches, len(earlier)
        return state


def run_chain(make: Callable[[Task[Any], Any], Chain], task: Task[Any]) -> Outcome:
    """`make` is given a saved state, or None."""
    packer = Packer(task)
    chain = make(task, task.slot.resume(packer.unpack))
    while not chain.is_over:
        chain.sweep()
        task.slot.offer(lambda: packer.pack(chain.to_save()))
    return chain.outcome()
