"""Finds a function's source, and makes sure that it is what Python is running."""

import ast
import contextlib
import dis
import functools
import linecache
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType

from lazysmc import heapq
from lazysmc.compiler.refusals import TooLarge, Unsupported
from lazysmc.random import mixture

Definition = ast.FunctionDef | ast.Lambda
MOST_LINES = 2000  # of one function
_LIBRARY = str(Path(__file__).parent / "library"), heapq.__file__, mixture.__file__
_JUMPS = frozenset(dis.hasjrel)
# These depend on what else was compiled with the function: a notebook compiles each statement alone.
_INCIDENTAL = ("PUSH_NULL", "EXTENDED_ARG", "NOP", "NOT_TAKEN", "PRECALL", "JUMP_", "RESUME")


def is_library(code: CodeType) -> bool:
    """Whether it is the compiler's own stand-in for something built in."""
    return code.co_filename.startswith(_LIBRARY)


def read(function: FunctionType) -> Definition:
    return _read_once(function) if is_library(function.__code__) else _read(function)


def _read(function: FunctionType) -> Definition:
    code, name = function.__code__, function.__qualname__
    if max((line or 0 for *_, line in code.co_lines()), default=0) - code.co_firstlineno > MOST_LINES:
        raise TooLarge(f"{name} has more than {MOST_LINES:,} lines")
    text = ""
    for _ in range(2):
        text = "".join(linecache.getlines(code.co_filename, function.__globals__)) or _command(code)
        node = _find(code, text)
        if node is not None and (is_library(code) or _is_running(code, node, text)):
            return node
        linecache.checkcache(code.co_filename)
    if text:
        raise Unsupported(f"the source of {name} is not the code that is running", "Load its file again.")
    raise Unsupported(f"{name} has no source to read", "Define it in a file or a notebook.")


_read_once = functools.cache(_read)


@functools.lru_cache(maxsize=256)
def inner_function(outer: FunctionType, start: tuple[int, int]) -> FunctionType | None:
    """That whose source starts at this line and column, if it needs none of the outer one's variables."""
    for code in nested(outer.__code__):
        if code.co_firstlineno == start[0] and not code.co_freevars and code.co_name != "<genexpr>":
            made = FunctionType(code, outer.__globals__)
            with contextlib.suppress(Unsupported):
                if (node := read(made)).col_offset == start[1] and node.lineno == start[0]:
                    return made
    return None


def _command(code: CodeType) -> str:
    """The program of `python -c`."""
    if code.co_filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1]
    return ""


@functools.lru_cache(maxsize=32)
def _compiled(text: str, tree: bool) -> object:
    flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT | ast.PyCF_ONLY_AST * tree
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python has given them once
        try:
            return compile(text, "<model>", "exec", flags, dont_inherit=True)
        except (SyntaxError, ValueError):
            return None


def _find(code: CodeType, text: str) -> Definition | None:
    tree, line = _compiled(text, True), code.co_firstlineno
    pending, found = [tree] if isinstance(tree, ast.AST) else [], None
    while pending:  # outer nodes first, so the innermost match stays
        node = pending.pop()
        first = min(getattr(each, "lineno", line) for each in (node, *getattr(node, "decorator_list", ())))
        if not first <= line <= (getattr(node, "end_lineno", None) or line):
            continue
        if first == line and isinstance(node, ast.FunctionDef | ast.Lambda):
            named = getattr(node, "name", "<lambda>") == code.co_name
            found = (
                node if named and (isinstance(node, ast.FunctionDef) or _holds(node.body, code)) else found
            )
        pending += ast.iter_child_nodes(node)
    return found


def _holds(body: ast.expr, code: CodeType) -> bool:
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [each.positions for each in dis.get_instructions(code) if not each.opname.startswith("RETURN_V")]
    return all(
        start <= (span.lineno, span.col_offset) and (span.end_lineno, span.end_col_offset) <= end
        for span in spans
        if span and span.end_col_offset
    )


def _is_running(code: CodeType, node: Definition, text: str) -> bool:
    module = _compiled(text, False)
    twins = [
        each
        for each in (nested(module) if isinstance(module, CodeType) else ())
        if (each.co_name, each.co_firstlineno) == (code.co_name, code.co_firstlineno)
    ]
    if code in twins:
        return True
    # Test runners rewrite an assert, and -O drops it. One that fails goes to Python in any case.
    asserts = [each for each in ast.walk(node) if isinstance(each, ast.Assert)]
    skipped = {line for each in asserts for line in range(each.lineno, (each.end_lineno or 0) + 1)}
    return any(_outline(code, skipped) == _outline(twin, skipped) for twin in twins)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _outline(function: CodeType, skipped: set[int]) -> set[object]:
    outline = set[object]()
    for code in nested(function):
        outline.add(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        for each in dis.get_instructions(code):
            span = each.positions
            if (
                span
                and span.lineno
                and span.lineno not in skipped
                and not each.opname.startswith(_INCIDENTAL)
            ):
                action = each.opname.replace("METHOD", "ATTR").split("_")[:2]
                plain = each.opcode not in _JUMPS and not isinstance(each.argval, CodeType)
                outline.add((span, *action, repr(each.argval) if plain else ""))
    return outline
