"""Names the place of a value in a user's state, such as `Tracker.sensors[2].port`."""

import contextlib
import reprlib
from collections import deque
from collections.abc import Iterator
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._shared import is_shared

_SHOWN_STEPS = 12


def parts(value: Any) -> Iterator[tuple[str, Any]]:
    """What a value holds, each with the text that leads from the value to it."""
    if isinstance(value, Fields):
        yield from ((f".{name}", part) for name, part in read_fields(value).items())
        return
    if isinstance(value, type | ModuleType | FunctionType):
        return
    if isinstance(value, MethodType):
        yield from ((".__self__", value.__self__), (".__func__", value.__func__))
        return
    if isinstance(value, dict):
        for key, part in value.items():
            yield from ((f"[{reprlib.repr(key)}]", part), (".keys()", key))
    elif isinstance(value, tuple) and hasattr(value, "_fields"):
        yield from zip((f".{name}" for name in value._fields), value, strict=True)
    elif isinstance(value, list | tuple | deque):
        yield from ((f"[{index}]", part) for index, part in enumerate(value))
    elif isinstance(value, set | frozenset):
        yield from (("{...}", part) for part in value)
    with contextlib.suppress(TypeError):
        yield from ((f".{name}", part) for name, part in vars(value).items())
    for base in type(value).__mro__:
        for name, slot in vars(base).items():
            if type(slot) is MemberDescriptorType and not name.startswith("__"):
                with contextlib.suppress(AttributeError):
                    yield f".{name}", slot.__get__(value)


def path_to(root: Any, target: Any) -> str | None:
    """The shortest path from `root` to `target`, or None if there is none."""
    came_from: dict[int, tuple[Any, Any, str]] = {id(root): (root, None, "")}
    pending = deque([root])
    while pending and id(target) not in came_from:
        holder = pending.popleft()
        for step, part in parts(holder):
            if id(part) not in came_from and not isinstance(part, int | float | str) and not is_shared(part):
                came_from[id(part)] = (part, holder, step)
                pending.append(part)
    if id(target) not in came_from:
        return None
    steps: list[str] = []
    while target is not root:
        _, target, step = came_from[id(target)]
        steps.append(step)
    return type(root).__name__ + join_steps(steps[::-1])


def join_steps(steps: list[str]) -> str:
    """A path as text, without its middle if it is long."""
    if len(steps) > _SHOWN_STEPS:
        half = _SHOWN_STEPS // 2
        steps = [*steps[:half], f" <{len(steps) - _SHOWN_STEPS} more> ", *steps[-half:]]
    return "".join(steps)
