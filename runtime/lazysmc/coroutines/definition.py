"""The decorator: reads a generator function's source, and compiles its resumable form."""

import __future__

import ast
import copy
import functools
import inspect
import itertools
import linecache
from collections.abc import Callable, Generator
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple, TypeVar, cast

from lazysmc.coroutines import frames, loops
from lazysmc.coroutines.lowering import Lowering
from lazysmc.coroutines.reentry import Reentry
from lazysmc.coroutines.scopes import ToFields, bound_in, field_name, lasting_names, parameters
from lazysmc.coroutines.syntax import FUNCTIONS, RESERVED, Unsupported, expression, own_nodes, statements

Function = TypeVar("Function", bound=Callable[..., Generator[Any, Any, Any]])

# Generated code finds these in its closure, where no name of the user's can hide them.
_CALLED: list[Any] = [
    *(frames.Delegate, frames.Signal, frames.assign, frames.binder, frames.call, frames.kept),
    *(frames.untrace, loops.adapt, loops.indexed, loops.view, BaseException, isinstance, len),
]
_HELPERS = {RESERVED + helper.__name__: helper for helper in _CALLED}


class Program(NamedTuple):
    """A method `program(self)`, compiled to keep its variables in `self`."""

    members: dict[str, Any]
    yields_values: bool


def coroutine(function: Function) -> Function:
    """Make a generator function return generators that `deep_copy` can copy.

    Raises SyntaxError, with the line, for anything in it that could not be copied or resumed.
    """
    if not isinstance(function, FunctionType):
        raise TypeError(f"lz.coroutine needs a function, so put it below other decorators; got {function!r}")
    try:
        return cast(Function, _define(function, _source(function)))
    except Unsupported as refusal:
        file = function.__code__.co_filename
        place = (file, refusal.line, None, linecache.getline(file, refusal.line) or None)
        raise SyntaxError(f"the coroutine {function.__name__} {refusal.reason}", place) from None


def _source(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    start = ast.Pass(lineno=code.co_firstlineno, col_offset=0)
    if not code.co_flags & inspect.CO_GENERATOR or code.co_name == "<lambda>":
        raise Unsupported(start, "must be a `def` with a yield in it, and not async")
    try:
        lines, first = inspect.getsourcelines(code)
        indented = lines[0][0].isspace()
        tree = ast.increment_lineno(ast.parse("if 1:\n" * indented + "".join(lines)), first - 1 - indented)
    except (OSError, SyntaxError):
        raise Unsupported(start, "has no source to read; define it in a file or a notebook") from None
    node = cast(ast.If, tree.body[0]).body[0] if indented else tree.body[0]
    if not isinstance(node, ast.FunctionDef) or node.name != code.co_name:
        raise Unsupported(start, "is no longer at this line of its file; load the file again")
    _check(node)
    return node


def _check(function: ast.FunctionDef) -> None:
    first = [*function.args.posonlyargs, *function.args.args][:1]
    for node in own_nodes(*function.body):
        match node:
            case ast.Nonlocal():
                raise Unsupported(node, "cannot use `nonlocal`: all its copies would share the variable")
            case (
                ast.Call(func=ast.Name(id="locals" | "vars" | "dir" as name), args=[])
                | ast.Call(func=ast.Name(id="eval" | "exec" as name), args=[_])
            ):
                raise Unsupported(node, f"cannot use {name}() on its variables, which are kept elsewhere")
            case ast.Call(func=ast.Name(id="super"), args=[]) if first:
                node.args = [expression("__class__", node), expression(first[0].arg, node)]
    for node in (each for statement in function.body for each in ast.walk(statement)):
        if isinstance(node, ast.ClassDef):
            raise Unsupported(node, "cannot define a class; move it outside")
        if isinstance(node, ast.Name) and node.id.startswith(RESERVED):
            raise Unsupported(node, f"cannot use a name that starts with {RESERVED}")
        if any(ast.unparse(each).endswith("coroutine") for each in getattr(node, "decorator_list", ())):
            raise Unsupported(node, "cannot define another coroutine; move it outside")


def _define(function: FunctionType, node: ast.FunctionDef) -> Any:
    names = [each.arg for each in parameters(node.args)]
    members = _members(function, copy.deepcopy(node), None)
    nests = any(isinstance(each, (*FUNCTIONS, ast.GeneratorExp)) for each in own_nodes(*node.body))
    if names and field_name(names[0]) in members and not nests and names[0] not in bound_in(*node.body):
        members["_lz_first"] = field_name(names[0])
    # Pickle finds the class by this name, through the function.
    naming = {"__module__": function.__module__, "__qualname__": f"{function.__qualname__}._lz_class"}
    cls = type(function.__name__, (frames.Frame,), members | naming)

    filling = "".join(
        f"_lz_frame.{field_name(name)} = {name}; " for name in names if field_name(name) in members
    )
    made = statements(f"def f(): _lz_frame = _lz_class(); {filling}return _lz_frame", node)[0]
    made.args = node.args
    maker: Any = functools.wraps(function)(_compile(function, made, {"_lz_class": cls}))
    maker.__defaults__, maker.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
    maker._lz_class, maker._lz_maker = cls, maker
    if node.name == "program" and len(names) == 1 and names[0] not in bound_in(*node.body):
        exits = (ast.Yield, ast.YieldFrom, ast.Return)
        yields_values = any(isinstance(each, exits) and each.value for each in own_nodes(*node.body))
        maker._lz_program = Program(_members(function, node, names[0]), yields_values)
    return maker


def _members(function: FunctionType, node: ast.FunctionDef, owner: str | None) -> dict[str, Any]:
    """What a class needs for its instances to be frames of this function."""
    body = Lowering().block(node.body)
    variables = bound_in(*body) | {each.arg for each in parameters(node.args)}
    fields = (variables & lasting_names(body)) - {"_lz_caught", owner}
    resume = statements("def f(_lz_frame, _lz_at, _lz_sent, _lz_error): pass", node)[0]
    resume.body = Reentry().function(node, ToFields(fields, owner).block(body))
    unbound = {field_name(name): frames.Unbound(name) for name in sorted(fields)}
    return {"_lz_resume": _compile(function, resume, _HELPERS), **unbound}


def _compile(original: FunctionType, node: ast.FunctionDef, helpers: dict[str, Any]) -> FunctionType:
    """Compile `node` with the original's name, file, globals and closure."""
    code = original.__code__
    cells = dict(zip(code.co_freevars, original.__closure__ or (), strict=True))
    cells |= {name: CellType(helper) for name, helper in helpers.items()}
    node.name = "_lz_function"
    text = f"def _lz_outer({', '.join(cells)}): BODY"
    path = code.co_qualname.split(".")
    classes = [name for name, after in itertools.pairwise(path) if "<locals>" not in (name, after)]
    if classes:  # for `self.__private`
        text = f"class {classes[-1]}:\n    {text}"
    module = ast.Module(statements(text, node, BODY=[node]), [])
    flags = code.co_flags & __future__.annotations.compiler_flag
    new = compile(module, code.co_filename, "exec", flags, dont_inherit=True)
    while new.co_name != node.name:
        new = [each for each in new.co_consts if isinstance(each, CodeType) and each.co_name[0] != "<"][-1]
    new = new.replace(co_name=code.co_name, co_qualname=code.co_qualname)
    return FunctionType(new, original.__globals__, None, None, tuple(cells[name] for name in new.co_freevars))
