"""Notices randomness that does not come from the run's streams, and so is not fixed by its seed."""

import ctypes
import inspect
import pickle
import random
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np

from lazysmc.memory import Heap
from lazysmc.memory._seals import loose_generators
from lazysmc.population.habits import ASKED_IDLY, CHANGED_IN_PLACE, READS_THE_CLOCK, SCORED_BESIDE_PROPOSAL
from lazysmc.population.threads import THREAD_NAME

_ADVICE = "Draw with lz.sample instead, such as lz.sample(lz.Normal(0, 1))."
_GLOBAL = (
    "The model draws from {}, so the seed does not fix the result, and threads or processes change it. "
    + _ADVICE
)
_NUMPY, _PYTHON = _GLOBAL.format("np.random"), _GLOBAL.format("Python's random module")
_TORCH = _GLOBAL.format("torch's global generator")
_KEPT = (
    "The model keeps a random generator in its state. The seed does not control it, and copies of a particle "
    "repeat each other's draws or take turns at it. Store the generator, or the simulator that holds it, as "
    "lz.foreign(value); or draw with lz.sample instead."
)
WARNINGS = (_NUMPY, _PYTHON, _TORCH, _KEPT, ASKED_IDLY, SCORED_BESIDE_PROPOSAL, CHANGED_IN_PLACE)

UNWATCHED = nullcontext()

_FIRST_LOOKS = 4
_WORK_PER_LOOK = 1000  # particle-steps, after the first looks
_TWISTER_BYTES = 625 * 4  # its words and its position


def earned_among(warnings: Iterable[Iterable[str]]) -> list[str]:
    """Those of `WARNINGS` that any of these lists has, in order, and then those on shared values and the clock."""
    found = {text for texts in warnings for text in texts}
    changes = sorted(text for text in found if text.startswith(("The model changes ", READS_THE_CLOCK)))
    return [text for text in WARNINGS if text in found] + changes


class Lookout:
    def __init__(self, model: type) -> None:
        self._model = model
        self.seen: set[str] = set()
        self._credit = _FIRST_LOOKS * _WORK_PER_LOOK

    def watching(self, particles: int) -> AbstractContextManager[None]:
        """Compare the global generators before and after the model runs."""
        self._credit += particles
        return UNWATCHED if self._credit < _WORK_PER_LOOK else self._looking()

    @contextmanager
    def _looking(self) -> Iterator[None]:
        self._credit -= _WORK_PER_LOOK
        numpy_state, python_state, torch_state = _numpy_state(), random.getstate(), _torch_state()
        yield
        if torch_state is not None and _torch_state() != torch_state:
            self.seen.add(_TORCH)
        if _numpy_state() != numpy_state:
            self.seen.add(_NUMPY)
        # Servers and schedulers draw from `random` on threads of their own.
        if random.getstate() != python_state and (_is_alone() or _mentions_random(self._model)):
            self.seen.add(_PYTHON)

    def warnings(self, heap: Heap, particle: object) -> list[str]:
        """The heap knows of each generator that was ever copied; the particle may have one that never was."""
        kept = heap.unseeded or loose_generators(particle)
        return [text for text in WARNINGS if text in self.seen or (text is _KEPT and kept)]


def _numpy_state() -> object:
    bits = np.random.get_bit_generator()  # type: ignore[attr-defined,no-untyped-call,unused-ignore]
    if type(bits) is np.random.MT19937:  # its `state` takes longer to build than a small step
        return ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES)
    return pickle.dumps(bits.state)


def _is_alone() -> bool:
    this = threading.current_thread()
    return all(thread is this or thread.name == THREAD_NAME for thread in threading.enumerate())


def _mentions_random(model: type) -> bool:
    """Whether the code of the model's methods, or their modules, refer to the random module."""
    for cls in model.__mro__:
        if cls.__module__.startswith("lazysmc."):
            continue
        for method in filter(inspect.isfunction, vars(cls).values()):
            if "random" in method.__code__.co_varnames or any(
                each is random
                or (inspect.isroutine(each) and isinstance(getattr(each, "__self__", None), random.Random))
                for each in list(method.__globals__.values())
            ):
                return True
    return False


def _torch_state() -> object:
    torch = sys.modules.get("torch")
    return torch.get_rng_state().numpy().tobytes() if hasattr(torch, "get_rng_state") else None  # type: ignore[union-attr]
