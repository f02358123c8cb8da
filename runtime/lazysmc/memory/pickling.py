"""`pickle` for Objects, without recursion along them.

The first Object that a pickler meets is written blank, followed by a flat list of moves. Each move writes
one more blank Object or fills one in. Only the pickler knows which Objects it has written before, so
each move is worked out at the moment the pickler asks for it.
"""

import pickle
import threading
import weakref
from collections.abc import Iterator
from typing import Any

from lazysmc.memory._object import Fields
from lazysmc.memory.state import blank, objects_in, reduces_itself, restore

_thread = threading.local()


def ignore(*values: Any) -> None:
    """Unpickling the arguments was all there was to do."""


class _Walk:
    """A depth-first walk, which fills an Object after those it holds, as they may be its keys."""

    def __init__(self, root: Fields) -> None:
        self.stack: list[tuple[Fields, Any, Iterator[Fields]]] = []
        self.root = root
        self.offered: Fields | None = None
        self.enter(root)

    def enter(self, instance: Fields) -> None:
        state = instance.__getstate__()
        self.stack.append((instance, state, objects_in(state)))

    def moves(self) -> Iterator["_Move | _Seals"]:
        while self.stack:
            yield _Move(self)
        yield _Seals(self.root)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (), None, self.moves()


class _Move:
    def __init__(self, walk: _Walk) -> None:
        self.walk = walk

    def __reduce__(self) -> tuple[Any, ...]:
        walk = self.walk
        walk.offered = None
        if not walk.stack:  # picklers read ahead
            return ignore, ()
        child = next(walk.stack[-1][2], None)
        if child is None:
            return restore, walk.stack.pop()[:2]
        walk.offered, _thread.walk = child, weakref.ref(walk)
        return ignore, (child,)


class _Seals:
    """The last move: `foreign` values stay so."""

    def __init__(self, root: Fields) -> None:
        self.root = root

    def __reduce__(self) -> tuple[Any, ...]:
        from lazysmc.memory._seals import seals_in  # it needs Object, which needs this module

        seals = seals_in(self.root)
        if not seals:
            return ignore, ()
        import cloudpickle  # `reseed` is often a lambda

        return _reseal, ([value for value, _ in seals], cloudpickle.dumps([seal for _, seal in seals]))


def _reseal(values: list[Any], seals: bytes) -> None:
    from lazysmc.memory._seals import put_seals

    put_seals(list(zip(values, pickle.loads(seals), strict=True)))


def reduce(instance: Fields) -> str | tuple[Any, ...]:
    if reduces_itself(instance):
        return object.__reduce_ex__(instance, 4)
    walk = getattr(_thread, "walk", lambda: None)()
    if walk is not None and walk.offered is instance:
        walk.offered = None
        walk.enter(instance)
        return blank, (type(instance),)
    return blank, (type(instance),), _Walk(instance), None, None, ignore
