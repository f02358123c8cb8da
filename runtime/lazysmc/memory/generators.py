"""Seeds the random generators in a sealed value."""

import random
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lazysmc.memory._classify import is_immutable
from lazysmc.memory._shared import GLOBAL_GENERATORS, share_unasked
from lazysmc.memory.paths import parts

# A numpy Generator has no state but that of its bit generator.
_KINDS = (random.Random, np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence)


def generator_classes() -> tuple[type, ...]:
    torch = getattr(sys.modules.get("torch"), "Generator", None)
    return (*_KINDS, torch) if isinstance(torch, type) else _KINDS


def seed_all(sealed: object, found: list[Any], seed: int) -> None:
    """Each generator's seed depends on its kind, and on its place among those of that kind."""
    inner = {id(each._bit_generator) for each in found if isinstance(each, np.random.RandomState)}
    for number, kind in enumerate(generator_classes()):
        alike = [each for each in found if isinstance(each, kind) and id(each) not in inner]
        for place, generator in enumerate(_in_order(sealed, alike) if len(alike) > 1 else alike):
            _seed(generator, (place << 8 | number) << 64 | seed)


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, random.Random):
        generator.seed(seed)
    elif isinstance(generator, np.random.BitGenerator | np.random.SeedSequence):
        # Unlike a new state, this renews what `spawn` gives.
        type(generator).__init__(generator, seed)  # type: ignore[arg-type]
    elif not isinstance(generator, np.random.RandomState):
        generator.manual_seed(random.Random(seed).getrandbits(63))
    elif type(bits := generator._bit_generator) is np.random.MT19937:
        generator.seed([seed >> shift & 0xFFFFFFFF for shift in (0, 32, 64, 96)])
    else:
        generator.set_state({**type(bits)(seed).state, "has_gauss": 0, "gauss": 0.0})


def _in_order(sealed: object, alike: list[Any]) -> list[Any]:
    """An order that copies agree on. A copy may order its attributes and its sets in another way."""
    left, ordered = {id(each): each for each in alike}, []
    pending, met = deque([sealed]), {id(sealed): sealed}
    while pending and left:
        for part in _held(pending.popleft()):
            if id(part) in left:
                ordered.append(left.pop(id(part)))
            elif id(part) not in met and not is_immutable(part):
                met[id(part)] = part
                pending.append(part)
    return ordered + sorted(left.values(), key=_state)


def _held(value: Any) -> Iterable[Any]:
    if isinstance(value, np.random.Generator):
        return [value.bit_generator]
    if type(value) in (list, tuple):
        return value  # type: ignore[no-any-return]
    if type(value) is dict:
        return [*value, *value.values()]
    named = [(step, part) for step, part in parts(value) if step != "{...}"]
    return [part for step, part in sorted(named, key=lambda pair: pair[0] if pair[0][0] == "." else "")]


def _state(generator: Any) -> str:
    for getter in ("getstate", "get_state"):
        if hasattr(generator, getter):
            return repr(getattr(generator, getter)())
    return repr(generator.state)


def make_private(holders: list[Any]) -> bool:
    """Put a new generator where these hold a global one, as a scipy distribution does. False if there is none."""
    changed = False
    for holder in holders:
        fields = holder if type(holder) is dict else getattr(holder, "__dict__", {})
        if common := [each for each in _scipy_families() if vars(each) is fields]:
            share_unasked(common[0])
            continue
        for name, value in list(fields.items()):
            if any(value is generator for generator in GLOBAL_GENERATORS):
                fields[name], changed = type(value)(0), True
    return changed


def _scipy_families() -> Iterator[object]:
    """Those such as `scipy.stats.norm` itself, which the whole process uses."""
    members = getattr(sys.modules.get("scipy.stats"), "__dict__", {})
    return (each for each in list(members.values()) if "_random_state" in getattr(each, "__dict__", ()))
