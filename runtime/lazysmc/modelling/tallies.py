"""Finds what a function only adds to, as it does to a log or a count of calls. No result can depend on that."""

import ast
import functools
import inspect
import io
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from types import CodeType, SimpleNamespace
from typing import NamedTuple

import numpy as np

_ADDING = frozenset({"append", "appendleft", "extend", "add", "update", "write", "flush"})
_TALLIES = frozenset(
    {int, float, list, dict, set, deque, Counter, defaultdict, np.ndarray, SimpleNamespace, io.StringIO}
)


class Uses(NamedTuple):
    """Of variables and attributes alike, also in inner functions."""

    added_to: frozenset[str]
    others: frozenset[str]


def can_be_a_tally(value: object) -> bool:
    """Whether adding to it runs none of the user's code."""
    return type(value) in _TALLIES


@functools.lru_cache(maxsize=1024)
def uses_in(code: CodeType) -> Uses:
    nodes = list(ast.walk(_definition(code)))
    added = Counter(name for node in nodes for name in _added_to(node))
    every = Counter(
        x.id if isinstance(x, ast.Name) else x.attr for x in nodes if isinstance(x, ast.Name | ast.Attribute)
    )
    names = frozenset(_names(code))
    only = frozenset(name for name in names & added.keys() if added[name] == every[name])
    return Uses(only, names - only)


def _definition(code: CodeType) -> ast.AST:
    """Empty if it has no source."""
    try:
        source = inspect.getsource(code)
        tree = ast.parse("if 1:\n" * source[0].isspace() + source)
    except Exception:  # its file may have been edited in any way
        return ast.Pass()
    first = next((each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)), None)
    return first if first is not None and first.name == code.co_name else ast.Pass()


def _added_to(statement: ast.AST) -> Iterator[str]:
    match statement:
        case ast.Expr(ast.Call(ast.Attribute(target, method))) if method in _ADDING:
            pass
        case ast.AugAssign(target) | ast.Assign([ast.Subscript() as target]):
            pass
        case _:
            return
    while isinstance(target, ast.Subscript | ast.Attribute):
        yield from [target.attr] if isinstance(target, ast.Attribute) else ()
        target = target.value
    yield from [target.id] if isinstance(target, ast.Name) else ()


def _names(code: CodeType) -> Iterator[str]:
    yield from (*code.co_names, *code.co_freevars)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
        elif isinstance(constant, str):  # for `getattr`
            yield constant
