"""`lz.foreign`."""

from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, TypeVar

from lazysmc.memory._classify import captured_by, is_immutable
from lazysmc.memory._object import Fields
from lazysmc.memory._seals import seal
from lazysmc.memory._shared import is_leased, is_shared
from lazysmc.memory.containers import plain
from lazysmc.memory.containers.disguise import Disguise

_T = TypeVar("_T")


def foreign(value: _T, reseed: Callable[[_T, int], object] | None = None) -> _T:
    """Seal a simulator that was not written for lazysmc, and return it.

    It keeps real types inside, and is copied whole when a further child of a particle first touches it.
    Before each step, its `random.Random` and numpy generators get seeds of that particle's own.
    For any other randomness, `reseed(value, seed)` is then called with an integer below 2**32.
    """
    name = type(value).__name__
    if isinstance(value, Fields):
        raise TypeError(f"{name} is an lz.Object; give lz.foreign the generator or the simulator in it")
    if is_leased(value):
        seal(value, None, 0)  # the lender takes this for a write, and gives each particle its own
        return value
    if is_shared(value) and not isinstance(value, tuple):
        raise TypeError(
            f"this {name} is shared by all particles, because of lz.shared or because it cannot be copied; "
            "lz.foreign needs one that each particle can have a copy of"
        )
    if isinstance(value, type):
        raise TypeError(f"lz.foreign needs an instance, not the class: write {value.__name__}()")
    if reseed is not None:
        _check(reseed, value)
    if isinstance(value, Disguise):
        value = plain(value)
    if not is_immutable(value):
        seal(value, reseed)
    elif reseed is not None:
        raise TypeError(f"a {name} is the same in all particles, so there is nothing in it to reseed")
    return value


def _check(reseed: Any, value: object) -> None:
    if not callable(reseed):
        raise TypeError(f"reseed must be a function of the value and a seed, got {reseed!r}")
    held = captured_by(reseed) if type(reseed) in (FunctionType, MethodType) else []
    if any(each is value or isinstance(each, Fields) for each in held):
        raise TypeError(
            "reseed holds on to one particle's state, and would miss the copies; "
            "use only its arguments, as in `lambda sim, seed: sim.set_seed(seed)`"
        )
