"""Notices randomness that does not come from the run's streams, and so is not fixed by its seed."""

import ctypes
import gc
import inspect
import pickle
import random
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType, FunctionType, ModuleType

import numpy as np

from lazysmc.population.threads import THREAD_NAME

_ADVICE = "Draw with lz.sample instead, such as lz.sample(lz.Normal(0, 1))."
_GLOBAL = (
    "The model draws from {}, so the seed does not fix the result, and threads or processes change it. "
    + _ADVICE
)
_NUMPY, _PYTHON = _GLOBAL.format("np.random"), _GLOBAL.format("Python's random module")
_KEPT = (
    "The model keeps a random generator in its state. The seed does not control it, and copies of a particle "
    "repeat each other's draws or take turns at it. " + _ADVICE
)
WARNINGS = (_NUMPY, _PYTHON, _KEPT)

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_FIRST_LOOKS = 4
_WORK_PER_LOOK = 1000  # particle-steps, after the first looks
_TWISTER_BYTES = 625 * 4  # its words and its position
_SEARCH_LIMIT = 2000  # objects


def earned_among(warnings: Iterable[Iterable[str]]) -> list[str]:
    """Those of `WARNINGS` that any of these lists has, in that order."""
    found = {text for texts in warnings for text in texts}
    return [text for text in WARNINGS if text in found]


class Lookout:
    def __init__(self, model: type) -> None:
        self._model = model
        self._seen: set[str] = set()
        self._credit = _FIRST_LOOKS * _WORK_PER_LOOK

    @contextmanager
    def watching(self, particles: int) -> Iterator[None]:
        """Compare the global generators before and after the model runs."""
        self._credit += particles
        if self._credit < _WORK_PER_LOOK:
            yield
            return
        self._credit -= _WORK_PER_LOOK
        numpy_state, python_state = _numpy_state(), random.getstate()
        yield
        if _numpy_state() != numpy_state:
            self._seen.add(_NUMPY)
        # Servers and schedulers draw from `random` on threads of their own.
        if random.getstate() != python_state and (_is_alone() or _mentions_random(self._model)):
            self._seen.add(_PYTHON)

    def warnings(self, particle: object) -> list[str]:
        return [text for text in WARNINGS if text in self._seen or (text is _KEPT and _keeps_one(particle))]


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


def _keeps_one(particle: object) -> bool:
    """Follows the collector's view of references, since reading fields could copy or draw them."""
    pending, seen = deque([particle]), {id(particle)}
    while pending:
        value = pending.popleft()
        kind = type(value)
        if issubclass(kind, _GENERATORS):
            return True
        # A scipy distribution holds a generator, which lz.sample does not use.
        if issubclass(kind, type | ModuleType | FunctionType | FrameType) or str(kind.__module__).startswith(
            "scipy."
        ):
            continue
        for each in gc.get_referents(value)[:_SEARCH_LIMIT]:
            if len(seen) < _SEARCH_LIMIT and type(each) not in (float, int, str) and id(each) not in seen:
                seen.add(id(each))
                pending.append(each)
    return False
