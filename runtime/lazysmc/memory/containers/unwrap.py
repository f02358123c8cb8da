"""Real containers for code that accepts no other."""

from collections import Counter, OrderedDict, defaultdict, deque
from typing import Any, TypeVar

from lazysmc.memory.namespace import Namespace

_T = TypeVar("_T")
_WRITABLE = (list, deque, dict, defaultdict, OrderedDict, Counter, Namespace)


def plain(value: _T) -> _T:
    """A copy of nested lists, dicts, sets, deques and tuples in which none is lazy, as some compiled code needs.

    What the containers hold, objects included, is not copied.
    """
    copies: dict[int, tuple[Any, Any]] = {}
    pending: list[Any] = []
    result: _T = _convert(value, copies, pending)
    while pending:
        container = pending.pop()
        for key, part in list(container.items() if isinstance(container, dict) else enumerate(container)):
            container[key] = _convert(part, copies, pending)
    return result


# Not a closure: one that calls itself is a cycle, and would keep the copies until a collection.
def _convert(part: Any, copies: dict[int, tuple[Any, Any]], pending: list[Any]) -> Any:
    cls = part.__class__
    if isinstance(part, tuple) and (cls is tuple or hasattr(cls, "_fields")):
        return tuple.__new__(cls, [_convert(item, copies, pending) for item in part])
    if cls is not set and cls not in _WRITABLE:
        return part
    if id(part) not in copies:
        copies[id(part)] = part, part.copy()
        if cls is not set:
            pending.append(copies[id(part)][1])
    return copies[id(part)][1]
