"""A chain's state as bytes. Each kept sweep is packed once, however often the chain is saved."""

import copy
import io
import pickle
from collections.abc import Callable
from typing import Any, Protocol

from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.resuming import pack_for, unpack_for
from lazysmc.modelling.draws import Drawn
from lazysmc.modelling.model import Model
from lazysmc.population.packing import explained


class State(Protocol):
    kept: list[Any]  # it only grows


class Chain(Protocol):
    @property
    def is_over(self) -> bool: ...

    def sweep(self) -> None: ...

    def to_save(self) -> State: ...

    def outcome(self) -> Outcome: ...


class _WithoutParticles(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, 5)
        self.particles: list[object] = []

    def reducer_override(self, value: object) -> Any:
        if not isinstance(value, Model | Drawn):
            return NotImplemented
        self.particles.append(value)
        return Model, (len(self.particles) - 1,)


class _WithParticles(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, particles: list[object]) -> None:
        super().__init__(file)
        self._particles = particles

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._particles.__getitem__ if found is Model else found


class Packer:
    """For one chain."""

    def __init__(self, task: Task[Any]) -> None:
        self._task = task
        self._stretches: list[tuple[bytes, bytes]] = []
        self._packed = 0  # of the kept sweeps

    def pack(self, state: State) -> bytes:
        kept, stop = state.kept, len(state.kept)
        # A chain that stays where it is keeps one object again and again, and pickle must see those together.
        while stop > self._packed and kept[stop - 1] is kept[-1]:
            stop -= 1
        if stop > self._packed:
            self._stretches.append(self._pack(kept[self._packed : stop]))
            self._packed = stop
        rest = copy.copy(state)
        rest.kept = kept[stop:]
        return pickle.dumps((self._stretches, self._pack(rest)))

    def unpack(self, blob: bytes) -> Any:
        stretches, rest = pickle.loads(blob)
        earlier = [each for stretch in stretches for each in self._unpack(*stretch)]
        state = self._unpack(*rest)
        state.kept[:0] = earlier
        self._stretches, self._packed = stretches, len(earlier)
        return state

    def _pack(self, value: object) -> tuple[bytes, bytes]:
        """Only particles and draws need the care of `pack_for`. Plain pickle takes the rest far faster."""
        writer = _WithoutParticles(numbers := io.BytesIO())
        with explained("a chain's state cannot be saved"):
            writer.dump(value)
        return numbers.getvalue(), pack_for(self._task, writer.particles)

    def _unpack(self, numbers: bytes, particles: bytes) -> Any:
        return _WithParticles(io.BytesIO(numbers), unpack_for(self._task, particles)).load()


def run_chain(make: Callable[[Task[Any], Any], Chain], task: Task[Any]) -> Outcome:
    """`make` is given a saved state, or None."""
    packer = Packer(task)
    chain = make(task, task.slot.resume(packer.unpack))
    while not chain.is_over:
        chain.sweep()
        task.slot.offer(lambda: packer.pack(chain.to_save()))
    return chain.outcome()
