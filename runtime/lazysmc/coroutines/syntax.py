"""Small tools for reading and writing syntax trees."""

import ast
from collections.abc import Iterator
from typing import Any

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
RESERVED = "_lz_"  # starts every name that the rewriting adds


class Unsupported(Exception):
    def __init__(self, node: ast.AST, reason: str) -> None:
        self.line: int = getattr(node, "lineno", 1)
        self.reason = reason


def own_nodes(*roots: ast.AST) -> Iterator[ast.AST]:
    """The nodes, without the bodies of the functions that they define."""
    pending = list(roots)
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, FUNCTIONS):
            pending += [node.args, *getattr(node, "decorator_list", ())]
        else:
            pending += ast.iter_child_nodes(node)


def count_yields(*roots: ast.AST) -> int:
    return sum(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(*roots))


class _Filler(ast.NodeTransformer):
    def __init__(self, holes: dict[str, Any]) -> None:
        self.holes = holes

    def visit_Name(self, node: ast.Name) -> Any:
        return self.holes.get(node.id, node)

    def visit_Expr(self, node: ast.Expr) -> Any:
        node.value = self.visit(node.value)
        return (node.value or ast.copy_location(ast.Pass(), node)) if isinstance(node.value, list) else node


def statements(text: str, place: Any, **holes: Any) -> list[Any]:
    """Parse `text` as if it stood at `place`. A name in `holes` stands for a node or a list of statements."""
    tree = ast.parse(text)
    end = place.end_col_offset if place.end_lineno == place.lineno else place.col_offset
    for node in ast.walk(tree):
        if "lineno" in node._attributes:
            vars(node).update(
                lineno=place.lineno, end_lineno=place.lineno, col_offset=place.col_offset, end_col_offset=end
            )
    return list(_Filler(holes).visit(tree).body)


def expression(text: str, place: Any, **holes: Any) -> Any:
    return statements(text, place, **holes)[0].value


def call_through(helper: str, call: ast.Call) -> Any:
    """Turn `f(x)` into `helper(f, x)`."""
    call.func, call.args = expression(helper, call), [call.func, *call.args]
    return call
