"""Reads the expression that a frame is evaluating, where Python's protocols do not say why a method was called."""

import dis
import functools
import inspect
from itertools import islice
from types import CodeType, FrameType
from typing import Any, NamedTuple

from lazysmc.memory._object import Fields, read_fields

_NAME_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_COMPUTATIONS = ("CALL", "BINARY_")
_BINARY_OP = dis.opmap["BINARY_OP"]
_AUGMENTED = {compile(f"a {sign}= b", "", "exec").co_code for sign in "+-*|&^"}
_AUGMENTED_OPERANDS = {code[code[::2].index(_BINARY_OP) * 2 + 1] for code in _AUGMENTED}

_Place = tuple[int, int]  # a line and a column


class Operand(NamedTuple):
    name: str  # dotted
    value: Any
    direct: bool  # as `a` is in `f(a, g(b), c[0])`, unlike `b` and `c`


class _Expression(NamedTuple):
    callee: str | None  # the last name in what it calls
    names: list[tuple[list[str], bool]]  # each dotted name in it, and whether that is direct


def _span(line: Any = 0, last_line: Any = 0, column: Any = 0, last_column: Any = 0) -> tuple[_Place, _Place]:
    return (line or 0, column or 0), (last_line or 0, last_column or 0)


@functools.lru_cache(maxsize=256)
def _expression(code: CodeType, offset: int) -> _Expression:
    start, end = _span(*next(islice(code.co_positions(), max(offset, 0) // 2, None), ()))
    callee, chained = None, False
    names, inner = list[tuple[list[str], _Place]](), list[tuple[_Place, _Place]]()
    for instruction in dis.get_instructions(code):
        first, last = _span(*instruction.positions or ())
        if instruction.opname == "EXTENDED_ARG":
            continue
        if instruction.offset >= offset or first < start or last > end:
            chained = False
        elif any(load in instruction.opname for load in _NAME_LOADS):
            loaded = instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
            names += [([name], first) for name in loaded]
            callee, chained = loaded[0] if first == start else callee, True
        elif instruction.opname in _ATTRIBUTE_LOADS:
            callee = instruction.argval if first == start else callee
            if chained:
                names[-1][0].append(instruction.argval)
        else:
            chained = False
            if instruction.opname.startswith(_COMPUTATIONS) and (first, last) != (start, end):
                inner.append((first, last))
    return _Expression(callee, [(name, not any(a <= at < b for a, b in inner)) for name, at in names])


@functools.lru_cache(maxsize=256)
def is_dropped(code: CodeType, offset: int) -> bool:
    """Whether the call at `offset` is a statement, whose value nothing sees."""
    rest = (each.opname for each in dis.get_instructions(code) if each.offset >= offset)
    if next(rest, None) == "PRECALL":
        next(rest)
    return next(rest, None) == "POP_TOP"


def is_augmented(code: CodeType, offset: int) -> bool | None:
    """Whether the operator at `offset` is one such as `+=`. None if there is no operator."""
    opcode, operand = code.co_code[offset : offset + 2]
    return operand in _AUGMENTED_OPERANDS if opcode == _BINARY_OP else None


@functools.lru_cache(maxsize=256)
def is_local_update(code: CodeType, offset: int) -> bool:
    """Whether the operation at `offset` is one such as `name += value`."""
    rest = (each.opname for each in dis.get_instructions(code) if each.offset > offset)
    return bool(is_augmented(code, offset)) and next(rest).startswith(
        ("STORE_FAST", "STORE_DEREF", "STORE_NAME")
    )


def callee_of(frame: FrameType) -> str | None:
    return _expression(frame.f_code, frame.f_lasti).callee


def operands(frame: FrameType, offset: int) -> list[Operand]:
    """The dotted names in the expression at `offset`. No property is run."""
    found, scopes = [], (frame.f_locals, frame.f_globals, frame.f_builtins)
    for (first, *rest), direct in _expression(frame.f_code, offset).names:
        value: Any = next((scope[first] for scope in scopes if first in scope), None)
        for name in rest:
            fields = read_fields(value) if issubclass(type(value), Fields) else {}
            value = fields[name] if name in fields else inspect.getattr_static(value, name, None)
        found.append(Operand(".".join([first, *rest]), value, direct))
    return found
