"""`copy.copy` and `copy.deepcopy` for Objects. Neither is lazy, and neither recurses along Objects."""

import copy
from typing import Any

from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._plain import FreezeMemo
from lazysmc.memory._shared import is_shared
from lazysmc.memory.state import AnyObject, blank, objects_in, reduces_itself, restore


def shallow_copy(instance: AnyObject) -> AnyObject:
    if reduces_itself(instance):
        return copy._reconstruct(instance, None, *instance.__reduce_ex__(4))  # type: ignore[attr-defined, no-any-return]
    twin = blank(type(instance))
    restore(twin, instance.__getstate__())
    return twin


def _start(instance: AnyObject, memo: dict[int, Any]) -> AnyObject:
    memo.setdefault(id(memo), []).append(instance)  # a handle that died could pass its id on
    twin = memo[id(instance)] = blank(type(instance))
    return twin


def _stand_in(instance: AnyObject) -> AnyObject:
    """Enough of a copy to be hashed and compared."""
    from lazysmc.memory._classify import is_immutable  # it needs Object, which needs this module

    twin = blank(type(instance))
    restore(twin, {name: value for name, value in read_fields(instance).items() if is_immutable(value)})
    return twin


def eager_copy(root: AnyObject, memo: dict[int, Any]) -> AnyObject:
    from lazysmc.memory._classify import is_lazy
    from lazysmc.memory._seals import put_seals, seals_in

    if is_shared(root):
        return root
    freezing = isinstance(memo, FreezeMemo)
    if freezing and is_lazy(root):
        return _stand_in(root)
    if reduces_itself(root):
        return copy._reconstruct(root, memo, *root.__reduce_ex__(4))  # type: ignore[attr-defined, no-any-return]
    outermost = not memo
    twin, state = _start(root, memo), root.__getstate__()
    stack: list[tuple[Fields, Any, Any]] = [(twin, state, iter(()) if freezing else objects_in(state))]
    while stack:
        child = next(stack[-1][2], None)
        if child is None:
            shell, state, _ = stack.pop()
            restore(shell, copy.deepcopy(state, memo))
        elif id(child) not in memo and sum("__deepcopy__" in vars(base) for base in type(child).__mro__) == 1:
            state = child.__getstate__()
            stack.append((_start(child, memo), state, objects_in(state)))
    if outermost:
        put_seals([(memo[id(value)], seal) for value, seal in seals_in(root) if id(value) in memo])
    return twin
