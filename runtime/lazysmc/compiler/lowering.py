"""Lowers a function's statements to a graph."""

import ast
import builtins
import functools
import itertools
import operator
import sys
from collections import deque
from types import FunctionType
from typing import NamedTuple

from lazysmc.compiler import source
from lazysmc.compiler.expressions import OPERATORS, Expressions
from lazysmc.compiler.graph import Block, Constant, Do, Graph, Operand, find_live
from lazysmc.compiler.scopes import NOTHING

_YIELDS = (ast.Yield, ast.YieldFrom)  # a generator that is dropped would still have to end its block
_SOURCE = ast.arguments([ast.arg("_lz_source")], [], None, [], [], None, [])  # of a generator expression


def lower(function: FunctionType) -> Graph:
    path = function.__code__.co_qualname.split(".")
    classes = [name for name, after in itertools.pairwise(path) if "<locals>" not in (name, after)]
    return _lowered(source.read(function), classes[-1] if classes else "")


@functools.lru_cache(maxsize=1024)
def _lowered(node: source.Definition, owner: str) -> Graph:
    return Lowering.of(node, owner)


def _yields(node: ast.AST) -> bool:
    inner = isinstance(node, ast.FunctionDef | ast.Lambda)
    return isinstance(node, _YIELDS) or (not inner and any(map(_yields, ast.iter_child_nodes(node))))


def _annotation_acts(node: ast.FunctionDef) -> bool:
    """Some versions of Python work it out at the `def`, and others only when asked."""
    annotations = [
        node.returns,
        *(each.annotation for each in ast.walk(node.args) if isinstance(each, ast.arg)),
    ]
    parts = (part for each in annotations if each for part in ast.walk(each))
    return any(isinstance(part, ast.Call | ast.NamedExpr) for part in parts)


class _Loop(NamedTuple):
    head: Block
    after: Block
    endings: int  # those that were open at its start


class Lowering(Expressions):
    _loops: tuple[_Loop, ...] = ()
    _endings: tuple[Operand | list[ast.stmt], ...] = ()  # the open context managers, and bodies of `finally`

    @classmethod
    def of(cls, node: source.Definition | ast.GeneratorExp, outer: "Lowering | str") -> Graph:
        if isinstance(node, ast.GeneratorExp):
            # A walrus in it binds the enclosing function's variable, so it has none of its own.
            self = cls("<genexpr>", _SOURCE, [], outer)
            self.line = node.lineno
            self.loops(node, "_lz_source", lambda: self.give(self.value(node.elt)))
        else:
            body: list[ast.stmt] = (
                node.body
                if isinstance(node, ast.FunctionDef)
                else [ast.Return(node.body, lineno=node.lineno)]
            )
            self = cls(getattr(node, "name", "<lambda>"), node.args, [*body], outer)
            self.line = node.lineno
            self.graph.yields = any(_yields(each) for each in body)
            self.body(body)
        self.end("return", NOTHING)
        self.graph.start = node.lineno, node.col_offset
        find_live(self.graph)
        return self.graph

    def function(self, node: ast.FunctionDef | ast.Lambda | ast.GeneratorExp) -> Operand:
        defaults = {}
        if not isinstance(node, ast.GeneratorExp):
            given = node.args
            positional = [*given.posonlyargs, *given.args][::-1][: len(given.defaults)][::-1]
            pairs = zip([*positional, *given.kwonlyargs], [*given.defaults, *given.kw_defaults], strict=True)
            defaults = {self.mangled(each.arg): self.value(default) for each, default in pairs if default}
        graph = self.of(node, self)
        graph.defaults = list(defaults)
        boxes = [self.variables[name] for name in graph.free]
        made = self.call(Do.FUNCTION, Constant(graph), *boxes, *defaults.values())
        if isinstance(node, ast.GeneratorExp):
            return self.call(operator.call, made, self.call(Do.ITERABLE, self.value(node.generators[0].iter)))
        return made

    def body(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.line = statement.lineno
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(value=ast.YieldFrom(value=items)):
                item, after = ast.Name(self.fresh(), ast.Store()), self.new_block()
                self.variables[item.id] = item.id
                head = self.loop(item, self.value(items), after)
                self.give(item.id)
                self.jump(head, after)
            case ast.Expr():
                self.value(node.value)
            case ast.Assign():
                value = self.value(node.value)
                for target in node.targets:
                    self.store(target, value)
            case ast.AnnAssign(value=given):
                if given is not None:
                    self.store(node.target, self.value(given))
            case ast.AugAssign():
                self._update(node)
            case ast.If():
                yes, no, after = self.new_block(), self.new_block(), self.new_block()
                self.test(node.test, yes, no)
                for self.block, each in ((yes, node.body), (no, node.orelse)):
                    self.body(each)
                    self.jump(after)
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Break() | ast.Continue():
                head, after, endings = self._loops[-1]
                self._exit(endings)
                self.jump(after if isinstance(node, ast.Break) else head, self.new_block())
            case ast.Return():
                value = self.value(node.value)
                self._exit(0)
                self.end("return", value)
                self.block = self.new_block()
            case ast.Raise(exc=raised):
                # A particle that is ruled out is forgiven an ordinary error, and only Python can tell the others.
                cls = getattr(builtins, getattr(getattr(raised, "func", raised), "id", ""), None)
                ordinary = isinstance(cls, type) and issubclass(cls, Exception) and cls is not MemoryError
                self.call(Do.RAISE, Constant(ordinary))
            case ast.Assert() if sys.flags.optimize:
                pass
            case ast.Assert():
                yes, no = self.new_block(), self.new_block()
                self.test(node.test, yes, no)
                self.block = no
                self.call(Do.RAISE, Constant(True))
                self.jump(yes)
            case ast.Try(finalbody=[_, *_]) | ast.With() if _yields(node):
                self.refuse("it yields inside `with` or before `finally`", "Yield after it.")
            case ast.Try() | ast.With():
                self._guarded(node)
            case ast.Match():
                self._match(node)
            case ast.FunctionDef() if _annotation_acts(node):
                self.refuse("it calls a function in an annotation", "Move the call out of it.")
            case ast.FunctionDef():
                decorators, made = [self.value(each) for each in node.decorator_list], self.function(node)
                for decorator in reversed(decorators):
                    made = self.call(operator.call, decorator, made)
                self.write(node.name, made)
            case ast.Delete():
                for target in node.targets:
                    self._delete(target)
            case ast.Import() | ast.ImportFrom():
                self._import(node)
            case ast.Pass() | ast.Global() | ast.Nonlocal():
                pass
            case _:
                self.refuse(f"it has a {type(node).__name__} statement", "Move that out of the method.")

    def _update(self, node: ast.AugAssign) -> None:
        function, target = getattr(operator, f"i{OPERATORS[type(node.op)].rstrip('_')}"), node.target
        if isinstance(target, ast.Name):
            return self.write(target.id, self.call(function, self.read(target.id), self.value(node.value)))
        owner, named = self.value(target.value), isinstance(target, ast.Attribute)
        key = (
            Constant(self.mangled(target.attr))
            if isinstance(target, ast.Attribute)
            else self.value(target.slice)
        )
        before = self.call(getattr if named else operator.getitem, owner, key)
        after = self.call(function, before, self.value(node.value))
        self.call(setattr if named else operator.setitem, owner, key, after)

    def _loop(self, node: ast.For | ast.While) -> None:
        done, after = self.new_block(), self.new_block()
        if isinstance(node, ast.For):
            head = self.loop(node.target, self.value(node.iter), done)
        else:
            self.jump(head := self.new_block())
            head.loops = True
            self.test(node.test, body := self.new_block(), done)
            self.block = body
        self._loops += (_Loop(head, after, len(self._endings)),)
        self.body(node.body)
        self._loops = self._loops[:-1]
        self.jump(head, done)
        self.body(node.orelse)
        self.jump(after)

    def _guarded(self, node: ast.Try | ast.With) -> None:
        """Only the way without an error: one leaves the step to Python, which runs the handler."""
        outer = self._endings
        self.graph.catches |= bool(getattr(node, "handlers", None) or getattr(node, "finalbody", None))
        for item in node.items if isinstance(node, ast.With) else ():
            manager = self.value(item.context_expr)
            entered = self.method(manager, "__enter__")
            self._endings += (manager,)
            if item.optional_vars:
                self.store(item.optional_vars, entered)
        if isinstance(node, ast.Try) and node.finalbody:
            self._endings += (node.finalbody,)
        self.body([*node.body, *getattr(node, "orelse", ())])
        self._exit(len(outer))
        self._endings = outer

    def _exit(self, kept: int) -> None:
        endings, loops = self._endings, self._loops
        for place in reversed(range(kept, len(endings))):
            self._endings, self._loops = (
                endings[:place],
                tuple(each for each in loops if each.endings <= place),
            )
            if isinstance(ending := endings[place], list):
                self.body(ending)
            else:
                self.method(ending, "__exit__", NOTHING, NOTHING, NOTHING)
        self._endings, self._loops = endings, loops

    def _delete(self, target: ast.expr) -> None:
        if isinstance(target, ast.Subscript):
            self.call(operator.delitem, self.value(target.value), self.value(target.slice))
        elif isinstance(target, ast.Name):
            self.read(target.id)
            self.write(target.id, self.call(Do.UNSET))
        elif isinstance(target, ast.Attribute):
            self.call(delattr, self.value(target.value), Constant(self.mangled(target.attr)))
        else:
            for each in getattr(target, "elts", ()):
                self._delete(each)

    def _import(self, node: ast.Import | ast.ImportFrom) -> None:
        for each in node.names:
            name, bound = getattr(node, "module", each.name), each.asname or each.name.partition(".")[0]
            if getattr(node, "level", 0):
                self.refuse(f"it imports {name or each.name}", "Import it at the top of the file.")
            elif isinstance(node, ast.Import):
                self.call(Do.MODULE, Constant(name))
                self.write(bound, self.call(Do.MODULE, Constant(name if each.asname else bound)))
            else:
                self.write(
                    bound, self.call(getattr, self.call(Do.MODULE, Constant(name)), Constant(each.name))
                )

    def _match(self, node: ast.Match) -> None:
        subject, after = self.value(node.subject), self.new_block()
        for case in node.cases:
            following, captures = self.new_block(), dict[str, Operand]()
            self._pattern(case.pattern, subject, following, captures)
            for name, value in captures.items():
                self.write(name, value)
            if case.guard:
                self.test(case.guard, passed := self.new_block(), following)
                self.block = passed
            self.body(case.body)
            self.jump(after, following)
        self.jump(after)

    def _pattern(self, node: ast.pattern, subject: Operand, no: Block, captures: dict[str, Operand]) -> None:
        def need(function: object, *arguments: Operand) -> None:
            self.branch(self.call(function, *arguments), self.new_block(), no)

        match node:
            case ast.MatchValue():
                need(operator.eq, subject, self.value(node.value))
            case ast.MatchSingleton():
                need(operator.is_, subject, Constant(node.value))
            case ast.MatchAs() | ast.MatchStar():
                if inner := getattr(node, "pattern", None):
                    self._pattern(inner, subject, no, captures)
                captures |= {node.name: subject} if node.name else {}
            case ast.MatchOr() if not any(getattr(each, "name", None) for each in ast.walk(node)):
                matched = self.new_block()
                for each in node.patterns:
                    self._pattern(each, subject, following := self.new_block(), captures)
                    self.jump(matched, following)
                self.jump(no, matched)
            case ast.MatchSequence(patterns=parts):
                starred = any(isinstance(each, ast.MatchStar) for each in parts)
                need(isinstance, subject, Constant(list | tuple | range | deque))
                need(
                    operator.ge if starred else operator.eq,
                    self.call(len, subject),
                    Constant(len(parts) - starred),
                )
                for each, item in zip(parts, self.unpacked(subject, parts), strict=True):
                    self._pattern(each, item, no, captures)
            case ast.MatchClass():
                need(isinstance, subject, cls := self.value(node.cls))
                for place, each in enumerate(node.patterns):
                    self._pattern(each, self.call(Do.MATCHED, cls, subject, Constant(place)), no, captures)
                for name, each in zip(node.kwd_attrs, node.kwd_patterns, strict=True):
                    self._pattern(each, self.call(getattr, subject, Constant(name)), no, captures)
            case _:
                self.refuse(
                    "it has a pattern that takes a mapping apart, or captures in alternatives", "Use `if`."
                )
