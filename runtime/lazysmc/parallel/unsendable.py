"""The error for a value that cannot go to another process, with the path that leads to it."""

import contextlib
from collections import deque
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from lazysmc.errors import CopyError
from lazysmc.memory.paths import join_steps, parts


def refusal(culprit: object, roots: list[object], error: Exception) -> CopyError:
    path = _path(roots, culprit) or "a part of the model"
    return CopyError(
        f"{path} cannot be sent to another process: it is a {type(culprit).__name__} ({error}). "
        "Make it at the top level of a model file or an imported module, as NAME = lz.shared(...), "
        "and each process will use its own; or run on threads."
    )


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    """Also what classes and functions hold, since those of a script travel with it."""
    if isinstance(value, FunctionType):
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                yield f" -> {name}", cell.cell_contents
        for name in value.__code__.co_names:
            if name in value.__globals__:
                yield f" -> {name}", value.__globals__[name]
    elif isinstance(value, type):
        for base in value.__mro__:
            yield from ((f".{name}", part) for name, part in vars(base).items())
    else:
        yield from parts(value)
        if type(value).__module__.partition(".")[0] not in ("builtins", "lazysmc", "numpy"):
            yield "", type(value)


def _path(roots: list[object], culprit: object) -> str | None:
    came_from: dict[int, tuple[Any, Any, str]] = {
        id(root): (root, None, type(root).__name__) for root in roots
    }
    pending, alike = deque(roots), None
    while pending and id(culprit) not in came_from:
        holder = pending.popleft()
        for step, part in _parts(holder):
            if id(part) not in came_from and not isinstance(part, int | float | str):
                came_from[id(part)] = (part, holder, step)
                pending.append(part)
                if alike is None and type(part) is type(culprit):
                    alike = part  # the culprit may be Freeze's private copy of it
    found = culprit if id(culprit) in came_from else alike
    steps: list[str] = []
    while found is not None:
        _, found, step = came_from[id(found)]
        steps.append(step)
    return join_steps(steps[::-1]) or None
