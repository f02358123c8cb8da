"""When code has refused a lazy container, says which field holds it and what to write instead."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from types import TracebackType
from typing import Any

from lazysmc.errors import LazySMCError
from lazysmc.memory.containers.call_site import Operand, operands
from lazysmc.memory.containers.disguise import Disguise
from lazysmc.memory.paths import parts, path_to

_LAZY_CLASS = re.compile(r"\bLazy(?:List|Dict|Counter|DefaultDict|OrderedDict|Set|Deque)\b")
# Mistakes that a real container would not put right. Only two of the real classes take attributes.
_OWN_MISTAKE = re.compile(
    r"unhashable|unsupported operand|not supported between|not callable|not subscriptable|indices must be"
    r"|real number|as an integer|\bLazy\w+\.\w+\(\)|(?<!Counter)(?<!OrderedDict)' object has no attribute"
)
_UNKNOWN_TYPE = re.compile(r"unmarshallable|cannot represent|unsupported type")
_MOST_SEARCHED, _MOST_NAMED = 100_000, 3


def advice(cause: BaseException, model: type) -> str | None:
    text = str(cause)
    named = _LAZY_CLASS.search(text)
    if isinstance(cause, LazySMCError) or _OWN_MISTAKE.search(text):
        return None
    if not (named or isinstance(cause, TypeError) or _UNKNOWN_TYPE.search(text)):
        return None
    levels = list(_levels(cause.__traceback__))
    held = (value for level in levels for value in level.tb_frame.f_locals.values())
    particle = next((value for value in held if type(value) is model), None)
    calls = [operands(level.tb_frame, level.tb_lasti) for level in reversed(levels)]
    suspects = _of_class(named[0], calls, particle) if named else _passed(calls)
    if not (suspects or named):
        return None
    places = dict.fromkeys(path_to(particle, value) or name for name, value in suspects[:_MOST_NAMED])
    which = " or ".join(f"`{place}`" for place in places) or "This"
    why = f"{which} is a lazy container, as a long list, dict, set or deque is after a copy."
    cure = "Pass" if named else "If this call needs a real one, pass"
    cure += " `lz.plain(x)`, a real nested copy, to code that only reads it"
    return f"{why} {cure}; or store it as `lz.foreign(x)`, which stays real and is copied whole."


def _levels(level: TracebackType | None) -> Iterator[TracebackType]:
    while level is not None:
        yield level
        level = level.tb_next


def _passed(calls: list[list[Operand]]) -> list[tuple[str, Any]]:
    """The lazy containers that the innermost call with any was given, unless its own method failed."""
    for call in calls:
        if found := [(each.name, each.value) for each in call if each.direct and _is_lazy(each.value)]:
            return [each for each in found if each[0] != "self"]
    return []


def _of_class(name: str, calls: list[list[Operand]], particle: object) -> list[tuple[str, Any]]:
    """The likeliest instances of a lazy class: those that a call names, those in what it names, or any."""
    given = [[(each.name, each.value) for each in call if each.direct] for call in calls]
    mentioned = (_within((each.name, each.value) for each in call) for call in calls)
    for candidates in (*given, *mentioned, _within([("", particle)])):
        if found := [each for each in candidates if type(each[1]).__name__ == name]:
            return found
    return []


def _within(roots: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """The roots and what they reach, nearest first, each with the name of its root."""
    pending, met = deque(roots), dict[int, Any]()
    while pending:
        name, value = pending.popleft()
        if id(value) not in met and not isinstance(value, int | float | str):
            met[id(value)] = value
            yield name, value
            room = max(_MOST_SEARCHED - len(met) - len(pending), 0)
            pending += [(name, part) for _, part in islice(parts(value), room)]


def _is_lazy(value: object) -> bool:
    return issubclass(type(value), Disguise)
