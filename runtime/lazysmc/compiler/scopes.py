"""Builds one function's graph, and knows where each name lives."""

import ast
import inspect
from collections.abc import Iterable, Iterator
from typing import Literal, Self

from lazysmc.compiler.graph import Block, Call, Constant, Do, End, Graph, Operand

NOTHING = Constant(None)
_INNER = (ast.FunctionDef, ast.Lambda, ast.GeneratorExp)
_Parameter = inspect.Parameter


def bound_names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Those that this code binds in its own scope."""
    for node in nodes:
        match node:
            case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.FunctionDef(name=name):
                yield name
            case ast.alias():
                yield node.asname or node.name.partition(".")[0]
            case ast.comprehension():
                yield from bound_names([node.iter, *node.ifs])
            case ast.Lambda():
                pass
            case _:
                if isinstance(named := getattr(node, "name", None), str):  # a pattern, a handler or a class
                    yield named
                yield from bound_names(ast.iter_child_nodes(node))


def captured_names(nodes: Iterable[ast.AST]) -> set[str]:
    """Those that the functions and generator expressions in this code may take from it."""
    names = set[str]()
    for node in nodes:
        if not isinstance(node, _INNER):
            names |= captured_names(ast.iter_child_nodes(node))
            continue
        mentioned = [each for each in ast.walk(node) if isinstance(each, ast.Name | ast.Nonlocal)]
        if isinstance(node, ast.GeneratorExp):
            outside: list[ast.AST] = [node.generators[0].iter]
            own = set(bound_names(each.target for each in node.generators))
        else:
            outside = [node.args, *getattr(node, "decorator_list", ())]
            own = {each.arg for each in ast.iter_child_nodes(node.args) if isinstance(each, ast.arg)}
        skipped = {each for part in outside for each in ast.walk(part)}
        for each in set(mentioned) - skipped:
            names |= ({each.id} if isinstance(each, ast.Name) else set(each.names)) - own
        names |= captured_names(outside)
    return names


class Builder:
    def __init__(self, name: str, arguments: ast.arguments, body: list[ast.AST], outer: Self | str) -> None:
        """`outer` is the enclosing function's builder, or else the name of the enclosing class."""
        self.outer = None if isinstance(outer, str) else outer
        self.owner: str = outer if isinstance(outer, str) else outer.owner
        self.graph, self.line, self._count = Graph(name, self._signature(arguments)), 0, 0
        self.block = self.new_block()
        declared = [
            each for node in body for each in _own_nodes(node) if isinstance(each, ast.Global | ast.Nonlocal)
        ]
        self.globals = {name for each in declared if isinstance(each, ast.Global) for name in each.names}
        own = {*map(self.mangled, bound_names(body)), *self.graph.signature.parameters}
        own -= {name for each in declared for name in each.names}
        self.variables = {name: name for name in own}  # a comprehension gives its own new names
        self.boxed = own & set(map(self.mangled, captured_names(body)))
        for each in sorted(self.boxed):
            self.assign(each, Do.BOX, each)

    def _signature(self, arguments: ast.arguments) -> inspect.Signature:
        groups = {
            _Parameter.POSITIONAL_ONLY: arguments.posonlyargs,
            _Parameter.POSITIONAL_OR_KEYWORD: arguments.args,
            _Parameter.VAR_POSITIONAL: [arguments.vararg] if arguments.vararg else [],
            _Parameter.KEYWORD_ONLY: arguments.kwonlyargs,
            _Parameter.VAR_KEYWORD: [arguments.kwarg] if arguments.kwarg else [],
        }
        return inspect.Signature(
            [_Parameter(self.mangled(each.arg), kind) for kind, group in groups.items() for each in group]
        )

    def mangled(self, name: str) -> str:
        private = name.startswith("__") and not name.endswith("__") and self.owner.strip("_")
        return f"_{self.owner.lstrip('_')}{name}" if private else name

    def fresh(self, name: str = "") -> str:
        self._count += 1
        return f"{name}.{self._count}"

    def new_block(self) -> Block:
        self.graph.blocks.append(Block(len(self.graph.blocks)))
        return self.graph.blocks[-1]

    def assign(self, target: str, function: object, *arguments: Operand) -> str:
        self.block.calls.append(Call(target, Constant(function), arguments, (), self.line))
        return target

    def call(self, function: object, *arguments: Operand) -> str:
        return self.assign(self.fresh(), function, *arguments)

    def refuse(self, reason: str, advice: str) -> str:
        return self.call(Do.REFUSE, Constant(reason), Constant(advice))

    def end(
        self, how: Literal["jump", "branch", "return", "yield"], operand: Operand, *targets: Block
    ) -> None:
        self.block.end = End(how, operand, targets, self.line)

    def jump(self, target: Block, then: Block | None = None) -> None:
        """Go on writing in `then`, or else in the target."""
        self.end("jump", NOTHING, target)
        self.block = then or target

    def variable(self, name: str) -> str | None:
        """None for a name from outside the compiled functions."""
        if (
            name not in self.variables
            and name not in self.globals
            and self.outer
            and self.outer.variable(name)
        ):
            self.variables[name] = name
            self.graph.free.append(name)
            self.boxed.add(name)
        return self.variables.get(name)

    def read(self, name: str) -> str:
        variable = self.variable(self.mangled(name))
        if variable is None:
            return self.call(Do.OUTER, Constant(self.mangled(name)), Constant(name in self.globals))
        return self.call(Do.UNBOX if variable in self.boxed else Do.READ, variable)

    def write(self, name: str, value: Operand) -> None:
        variable = self.variable(self.mangled(name))
        if variable is None:
            self.refuse(
                f"it assigns to {name}, which all particles share", "Keep it in an attribute of self."
            )
        elif variable in self.boxed:
            self.call(Do.REBOX, variable, value)
        else:
            self.assign(variable, Do.COPY, value)


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, ast.FunctionDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _own_nodes(child)
