"""Finds the local variables that must outlive a yield, and turns them into fields of the frame."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lazysmc.coroutines.syntax import FUNCTIONS, count_yields, expression, own_nodes, statements

_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def field_name(variable: str) -> str:
    return f"_local_{variable}"


def parameters(arguments: ast.arguments) -> list[ast.arg]:
    every = (
        *arguments.posonlyargs,
        *arguments.args,
        arguments.vararg,
        *arguments.kwonlyargs,
        arguments.kwarg,
    )
    return [each for each in every if each is not None]


def bound_in(*body: ast.AST) -> set[str]:
    """The names that this code makes local."""
    nodes, names, outer = list(own_nodes(*body)), set[Any](), set[str]()
    inner = {name for each in nodes if isinstance(each, ast.comprehension) for name in ast.walk(each.target)}
    for node in nodes:
        match node:
            case ast.Name(ctx=ast.Store() | ast.Del()) if node not in inner:
                names.add(node.id)
            case ast.alias():
                names.add(node.asname or node.name.partition(".")[0])
            case ast.Global() | ast.Nonlocal():
                outer.update(node.names)
            case (
                ast.FunctionDef()
                | ast.AsyncFunctionDef()
                | ast.ExceptHandler()
                | ast.MatchAs()
                | ast.MatchStar()
            ):
                names.add(node.name)
            case ast.MatchMapping():
                names.add(node.rest)
    return names - outer - {None}


def lasting_names(body: list[Any]) -> set[str]:
    """The names that may be read after a yield that followed their assignment, or from a nested function."""
    lasting: set[str] = set()

    def read(fresh: set[str], *roots: Any) -> None:
        for node in own_nodes(*filter(None, roots)):
            if isinstance(node, (*FUNCTIONS, ast.GeneratorExp)):
                for each in ast.walk(node):
                    if isinstance(each, ast.Name | ast.Nonlocal):
                        lasting.update([each.id] if isinstance(each, ast.Name) else each.names)
            name = node.target if isinstance(node, ast.AugAssign) else node
            if isinstance(name, ast.Name) and (name is not node or not isinstance(name.ctx, ast.Store)):
                lasting.update({name.id} - fresh)

    def assigned(*targets: ast.AST) -> set[str]:
        return {each.id for each in targets if isinstance(each, ast.Name)}.union(
            *(assigned(*each.elts) for each in targets if isinstance(each, ast.Tuple | ast.List))
        )

    def follow(block: list[Any], fresh: set[str]) -> set[str]:
        """`fresh` holds the names that are sure to have been assigned since the last yield."""
        for node in block:
            after = set() if count_yields(node) else fresh
            match node:
                case ast.If():
                    read(fresh, node.test)
                    after = follow(node.body, fresh) & follow(node.orelse, fresh)
                case ast.While():
                    read(after, node.test)
                    follow(node.body, after)
                    follow(node.orelse, after)
                case ast.For():
                    read(after, node.iter, node.target)
                    follow(node.body, after | assigned(node.target))
                    follow(node.orelse, after)
                case ast.Try():
                    follow(node.orelse, follow(node.body, fresh))
                    for handler in node.handlers:
                        read(after, handler.type)
                        follow(handler.body, after)
                    follow(node.finalbody, after)
                case ast.Assign():
                    read(fresh, node.value)
                    read(after, *node.targets)
                    after = after | assigned(*node.targets)
                case _:
                    read(fresh, node)
            fresh = after
        return fresh

    follow(body, set())
    return lasting


class ToFields(ast.NodeTransformer):
    """`owner` names a variable that is the frame itself."""

    def __init__(self, fields: set[str], owner: str | None) -> None:
        self._owner, self._uses = owner, 0
        self._names = fields | ({owner} if owner else set())

    def block(self, body: list[Any]) -> list[Any]:
        return list(self.visit(ast.Module(body, [])).body)

    @contextmanager
    def _hiding(self, names: set[str]) -> Iterator[None]:
        before, self._names = self._names, self._names - names
        yield
        self._names = before

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id not in self._names:
            return node
        self._uses += 1
        new = expression("_lz_frame" if node.id == self._owner else f"_lz_frame.{field_name(node.id)}", node)
        new.ctx = node.ctx
        return new

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Any:
        node.value = self.visit(node.value)
        if node.target.id not in self._names:
            return node
        self._uses += 1
        return expression(f"_lz_assign(_lz_frame, {field_name(node.target.id)!r}, A)", node, A=node.value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        self.generic_visit(node)
        node.simple &= isinstance(node.target, ast.Name)
        return node

    def visit_Delete(self, node: ast.Delete) -> Any:
        new = []
        for target in node.targets:  # reading one that is unbound gives the right error
            text = f"{target.id}; del A" if isinstance(target, ast.Name) else "del A"
            new += [self.generic_visit(each) for each in statements(text, node, A=target)]
        return new

    def visit_Nonlocal(self, node: ast.Nonlocal) -> Any:
        node.names = [name for name in node.names if name not in self._names]
        return node if node.names else ast.copy_location(ast.Pass(), node)

    def _copied(self, names: set[str]) -> list[str]:
        """Calls that copy to their fields the variables that Python can bind only as names."""
        self._uses += len(names & self._names)
        return [
            f"_lz_assign(_lz_frame, {field_name(name)!r}, {name})" for name in sorted(names & self._names)
        ]

    def visit_Import(self, node: ast.stmt) -> Any:
        return [node, *statements("\n".join(self._copied(bound_in(node))), node)]

    visit_ImportFrom = visit_Import

    def visit_match_case(self, node: ast.match_case) -> Any:
        self.generic_visit(node)
        if calls := self._copied(bound_in(node.pattern)):
            guard = node.guard or expression("True", node.pattern)
            node.guard = expression(f"[{', '.join(calls)}] and GUARD", node.pattern, GUARD=guard)
        return node

    def _function(self, node: Any) -> Any:
        """One that uses the frame becomes its method, and so follows it into a copy."""
        is_lambda = isinstance(node, ast.Lambda)
        node.args, body = self.visit(node.args), [node.body] if is_lambda else node.body
        declared = {name for each in own_nodes(*body) if isinstance(each, ast.Global) for name in each.names}
        before = self._uses
        with self._hiding(bound_in(*body) | declared | {each.arg for each in parameters(node.args)}):
            node.body = self.visit(node.body) if is_lambda else self.block(body)
        if bound := self._uses > before:
            node.args.posonlyargs.insert(0, ast.copy_location(ast.arg("_lz_frame"), node))
        binder = expression("_lz_binder(_lz_frame)", node)
        if is_lambda:
            return expression("BIND(F)", node, BIND=binder, F=node) if bound else node
        node.returns = node.returns and self.visit(node.returns)
        node.decorator_list = [*map(self.visit, node.decorator_list), *[binder] * bound]
        return [node, *statements("\n".join(self._copied({node.name})), node)]

    def visit(self, node: Any) -> Any:
        if isinstance(node, FUNCTIONS):
            return self._function(node)
        if not isinstance(node, _COMPREHENSIONS):
            return super().visit(node)
        first = node.generators[0]
        items, first.iter = self.visit(first.iter), ast.Constant(None)  # this alone is in the outer scope
        with self._hiding(bound_in(*(each.target for each in node.generators))):
            self.generic_visit(node)
        first.iter = items
        return node
