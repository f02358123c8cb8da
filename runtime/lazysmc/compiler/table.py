"""The table from what a model may call to what compiled code does for it.

An entry is a rule, which writes LLVM's text, or a function of `library/`, which is compiled like the model's own.
"""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

_T = TypeVar("_T")


class AnyOf(Enum):
    """The entries for callables that have none of their own. Their rules get the callable first."""

    CLASS = auto()
    UFUNC = auto()
    CACHED = auto()
    FOREIGN = auto()


class Rule(NamedTuple):
    write: Callable[..., Any]  # takes the writer, and then the call's arguments
    signature: inspect.Signature
    counts: range  # of the arguments that it takes with no keywords
    split: int  # this many of the first arguments reach it with one tag at a time


@dataclass(frozen=True)
class Foreign:
    """A function in C. Its signature is a letter for the result, a colon, and one for each parameter.

    d is a double, i an int64, b a truth, v nothing, p an array's data, and g the stream, which takes no argument.
    Nor does c, the context. o is a delayed variable, and a is any value, as its tag and its bits.
    """

    name: str
    address: int
    signature: str
    reads: bool = False  # some of its integers are addresses

    def __call__(self, *arguments: object) -> Any:
        raise NotImplementedError("only compiled code calls it")


class _ByIdentity(dict[int | str, tuple[object, Any]]):
    """A function of a library that we do not import is listed by its module and name."""

    def add(self, key: object, value: object) -> None:
        self[key if isinstance(key, str) else id(key)] = key, value

    def find(self, key: object) -> Any:
        found = self.get(id(key))
        if found is None and isinstance(key, FunctionType):
            found = self.get(f"{key.__globals__.get('__name__')}.{key.__code__.co_qualname}")
        return found and found[1]


ENTRIES = _ByIdentity()
# For a class that is not written in Python, the class of `library/` with its methods. If that has `fields_of` and
# `rebuild`, which Python runs, its instances can be part of a particle.
STAND_INS: dict[type, Any] = {}


def _counts(signature: inspect.Signature) -> range:
    _writer, *parameters = signature.parameters.values()
    placed = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if any(each.kind is each.KEYWORD_ONLY and each.default is each.empty for each in parameters):
        return range(0)
    most = sys.maxsize if any(each.kind is each.VAR_POSITIONAL for each in parameters) else len(placed)
    return range(sum(each.default is each.empty for each in placed), most + 1)


def rule(*callables: object, split: int = 1) -> Callable[[_T], _T]:
    def register(write: Any) -> Any:
        signature = inspect.signature(write)
        for each in callables:
            ENTRIES.add(each, Rule(write, signature, _counts(signature), split))
        return write

    return register


def standing_for(*callables: object) -> Callable[[_T], _T]:
    def register(function: _T) -> _T:
        for each in callables:
            ENTRIES.add(each, function)
        return function

    return register


def methods_of(*classes: type) -> Callable[[_T], _T]:
    def register(stand_in: _T) -> _T:
        STAND_INS.update(dict.fromkeys(classes, stand_in))
        return stand_in

    return register
