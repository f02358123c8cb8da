"""Measures what each field of a particle costs to copy."""

import contextlib
import sys
import time
from typing import Any

import numpy as np

from lazysmc import CopyError, Model, Object, deep_copy
from lazysmc.memory import Heap
from lazysmc.memory._reach import survey
from lazysmc.memory._seals import seal_of
from lazysmc.modelling.sharing import plain_objects
from lazysmc_workers.check.report import Cost
from lazysmc_workers.check.values import fields_of, is_marked, walk

_SHOWN = 5
_ROUNDS = 5
_MANY_PARTS = 50


class _Holder(Object):
    def __init__(self, value: Any) -> None:
        self.value = value


def costliest_fields(particle: Model) -> list[Cost]:
    costs = []
    for name, value in fields_of(particle).items():
        if not isinstance(value, int | float | str | None) and not is_marked(value):
            with contextlib.suppress(CopyError):  # the run reports it
                costs.append(Cost(f"{type(particle).__name__}.{name}", _microseconds(value), _size(value)))
    return sorted(costs, key=lambda cost: -cost.microseconds)[:_SHOWN]


def unsealed_simulators(particle: Model) -> list[str]:
    """The fields that hold a large object of a class that is no Object, and not under `lz.foreign`."""
    return [
        f"{type(particle).__name__}.{name}"
        for name, value in fields_of(particle).items()
        for root in plain_objects([value])
        if root is value
        and not is_marked(root)
        and not seal_of(root)
        and len(survey([root]).values) > _MANY_PARTS
    ]


def _microseconds(value: object) -> float:
    times = []
    with Heap("lazy-sro"):
        holder = _Holder(value)
        for _ in range(_ROUNDS):
            began = time.perf_counter()
            holder = deep_copy(holder)
            _ = holder.value
            times.append(time.perf_counter() - began)
    return round(min(times) * 1e6, 1)


def _size(root: object) -> int:
    return sum(
        value.nbytes if isinstance(value, np.ndarray) else sys.getsizeof(value)
        for _, value in walk(root)
        if not is_marked(value)
    )
