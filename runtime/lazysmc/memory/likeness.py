"""Tells whether two values are so alike that no code could take another course with one than with the other.

In doubt the answer is no. It looks at all parts by turns, and at sequences from their ends, so a recent difference
between two long histories is soon found.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._seals import seal_of

_Pairs = Iterator[tuple[Any, Any]]
_PLAIN = frozenset({bool, int, str, bytes})
_TURN = 32  # pairs


def are_alike(first: object, second: object) -> bool:
    twins: dict[int, tuple[object, object]] = {}  # these keep alive what they have the ids of
    taken: set[int] = set()
    pending: deque[_Pairs] = deque([iter([(first, second)])])
    while pending:
        turn = list(islice(pending[0], _TURN))
        if len(turn) == _TURN:
            pending.rotate(-1)
        else:
            pending.popleft()
        for one, other in turn:
            if one is other:
                continue
            if (cls := one.__class__) is not other.__class__:
                return False
            if cls is float:
                is_same = _are_same_floats(one, other)
            elif cls in _PLAIN:
                is_same = one == other
            elif is_same := id(one) in twins and twins[id(one)][1] is other:
                pass
            elif (id(one) in twins or id(other) in taken) and not issubclass(cls, tuple):
                return False  # an alias on one side alone
            elif is_same := (parts := _parts(one, other)) is not None:
                twins[id(one)] = one, other
                taken.add(id(other))
                pending.append(parts)
            if not is_same:
                return False
    return True


def _are_same_floats(one: float, other: float) -> bool:
    if one == other:
        return bool(one) or math.copysign(1, one) == math.copysign(1, other)
    return one != one and other != other


def _parts(one: Any, other: Any) -> _Pairs | None:
    """What is still to be compared, or None if the two differ already."""
    cls = one.__class__
    if (
        cls is set or seal_of(one) or seal_of(other)
    ):  # a set's table and a seal's seeds have a past of their own
        return None
    if cls is list or cls is tuple:
        return zip(reversed(one), reversed(other), strict=True) if len(one) == len(other) else None
    if cls is dict:
        return _parts([*one, *one.values()], [*other, *other.values()])
    if cls is np.ndarray and not one.dtype.hasobject:
        same = one.dtype == other.dtype and one.shape == other.shape and one.tobytes() == other.tobytes()
        return iter(()) if same else None
    if isinstance(one, Fields):
        fields, others = read_fields(one), read_fields(other)
        # The hash decides the order of any set that it is put in.
        if fields.keys() != others.keys() or Fields.__hash__(one) != Fields.__hash__(other):
            return None
        return ((value, others[name]) for name, value in fields.items())
    try:
        return _parts(_recipe(one), _recipe(other))
    except Exception:
        return None


def _recipe(value: Any) -> list[object]:
    """How `pickle` would make it."""
    recipe = value.__reduce_ex__(4)
    if isinstance(recipe, str):
        raise TypeError("it has only a name")
    maker, arguments, state, items, pairs = [*recipe, None, None, None][:5]
    return [maker, arguments, state, list(items or ()), list(pairs or ())]
