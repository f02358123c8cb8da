"""Rewrites a body until each yield is a statement or the whole right side of one, in no `for` loop."""

import ast
from typing import Any

from lazysmc.coroutines.syntax import Unsupported, call_through, count_yields, expression, statements

# The operands of each kind of expression, in the order in which Python evaluates them.
_OPERANDS: dict[type, tuple[str, ...]] = {
    ast.Attribute: ("value",),
    ast.BinOp: ("left", "right"),
    ast.Call: ("func", "args", "keywords"),
    ast.Compare: ("left", "comparators"),
    ast.Dict: (),
    ast.List: ("elts",),
    ast.NamedExpr: ("value",),
    ast.Set: ("elts",),
    ast.Slice: ("lower", "upper", "step"),
    ast.Starred: ("value",),
    ast.Subscript: ("value", "slice"),
    ast.Tuple: ("elts",),
    ast.UnaryOp: ("operand",),
    ast.keyword: ("value",),
}
_ADVICE = "give it a line of its own, as in `value = yield`"
_TRY = (ast.Try, ast.TryStar)


class Lowering:
    def __init__(self) -> None:
        self.temporaries: list[str] = []

    def block(self, body: list[Any]) -> list[Any]:
        return [new for statement in body for new in self._statement(statement)]

    def _temporary(self) -> str:
        self.temporaries.append(f"_lz_value{len(self.temporaries)}")
        return self.temporaries[-1]

    def _statement(self, node: Any) -> list[Any]:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not count_yields(node):
            return [node]
        for handler in node.handlers if isinstance(node, _TRY) else ():
            self._name_exception(handler)
        if not count_yields(node):
            self._inner_blocks(node)
            return [node]
        before: list[Any] = []
        first = len(self.temporaries)
        match node:
            case ast.For() if count_yields(*node.body, *node.orelse) and not count_yields(node.target):
                return self._loop(node)
            case ast.For() if not count_yields(node.target):
                node.iter = self._value(node.iter, before)
            case ast.While() if not count_yields(node.test):
                pass
            case ast.While() if not node.orelse:
                node.body[:0] = statements("if not TEST: break", node, TEST=node.test)
                node.test = expression("True", node)
            case ast.If():
                node.test = self._value(node.test, before)
            case ast.Try() if not count_yields(*(each.type for each in node.handlers if each.type)):
                pass
            case ast.Expr() | ast.Return():
                node.value = self._value(node.value, before, whole=isinstance(node, ast.Expr))
            case ast.Assign() if not count_yields(*node.targets):
                node.value = self._value(node.value, before, whole=True)
            case ast.AnnAssign() if node.value and not count_yields(node.target, node.annotation):
                node.value = self._value(node.value, before)
            case ast.AugAssign() if not count_yields(node.target):
                node = self._augmented(node, before)
            case ast.With():
                raise Unsupported(node, "cannot yield inside `with`; use try and finally")
            case ast.Match():
                raise Unsupported(node, "cannot yield inside `match`; use if and elif")
            case ast.TryStar():
                raise Unsupported(node, "cannot yield in a `try` that has `except*`")
            case _:
                raise Unsupported(node, f"cannot yield in this part of the statement; {_ADVICE}")
        used = self.temporaries[first:]
        self._inner_blocks(node)
        return [*before, node, *(statements(" = ".join([*used, "None"]), node) if used else ())]

    def _inner_blocks(self, node: Any) -> None:
        for part in (node, *getattr(node, "handlers", ()), *getattr(node, "cases", ())):
            for name in ("body", "orelse", "finalbody"):
                if hasattr(part, name):
                    setattr(part, name, self.block(getattr(part, name)))

    def _name_exception(self, handler: ast.ExceptHandler) -> None:
        """`as` can bind no field, so spell out what it does."""
        if name := handler.name:
            text = f"{name} = _lz_caught\ntry: BODY\nfinally: {name} = None; del {name}"
            handler.body = statements(text, handler, BODY=handler.body)
        handler.name = "_lz_caught"

    def _loop(self, node: ast.For) -> list[Any]:
        if isinstance(node.iter, ast.GeneratorExp):
            raise Unsupported(node.iter, "cannot yield in a loop over a generator expression; use a list")
        items, index = self._temporary(), self._temporary()
        text = (
            f"{items} = _lz_indexed(ITEMS); {index} = 0\n"
            f"while {index} < _lz_len({items}):\n"
            f"    {index} += 1; TARGET = {items}[{index} - 1]; BODY\n"
            f"{items} = None"
        )
        new = statements(text, node, ITEMS=_copyable(node.iter), TARGET=node.target, BODY=node.body)
        new[2].orelse = node.orelse
        return self.block(new)

    def _augmented(self, node: Any, before: list[Any]) -> Any:
        target, total = node.target, self._temporary()
        for name in _OPERANDS.get(type(target), ()):
            setattr(target, name, self._keep(getattr(target, name), before))
        old = expression(ast.unparse(target), target)
        before += statements(f"{total} = OLD", node, OLD=old)
        node.value = self._value(node.value, before)
        node.target = statements(f"{total} = 0", node)[0].targets[0]
        before.append(node)
        return statements(f"TARGET = {total}", node, TARGET=target)[0]

    def _keep(self, node: Any, before: list[Any]) -> Any:
        """Evaluate an operand now, since a later one yields."""
        if isinstance(node, ast.Constant):
            return node
        if isinstance(node, ast.Starred | ast.keyword):
            text = "(*VALUE,)" if isinstance(node, ast.Starred) else "VALUE" if node.arg else "{**VALUE}"
            node.value = self._keep(expression(text, node, VALUE=node.value), before)
            return node
        name = self._temporary()
        before += statements(f"{name} = VALUE", node, VALUE=node)
        return expression(name, node)

    def _value(self, node: Any, before: list[Any], whole: bool = False) -> Any:
        """Return `node` without its yields, which go to `before` with all that must precede them."""
        if node is None or not count_yields(node):
            return node
        if isinstance(node, ast.Yield | ast.YieldFrom):
            node.value = self._value(node.value, before)
            if isinstance(node, ast.YieldFrom):
                node.value = _callee(node.value)
            return node if whole else self._keep(node, before)
        if isinstance(node, ast.BoolOp | ast.IfExp):
            name = self._temporary()
            before += self.block(_branches(node, name))
            return expression(name, node)
        places = _places(node)
        last = max(at for at, (holder, key) in enumerate(places) if count_yields(holder[key]))
        for holder, key in places[:last]:
            value = self._value(holder[key], before)
            holder[key] = self._keep(
                expression("_lz_kept(F)", value, F=value) if key == "func" else value, before
            )
        holder, key = places[last]
        holder[key] = self._value(holder[key], before)
        return node


def _places(node: Any) -> list[tuple[Any, Any]]:
    """Where each operand is held, as a container and a key."""
    chained = isinstance(node, ast.Compare) and len(node.ops) > 1
    if type(node) not in _OPERANDS or chained or None in getattr(node, "keys", ()):
        raise Unsupported(node, f"cannot yield inside this expression; {_ADVICE}")
    if isinstance(node, ast.Dict):
        return [(side, at) for at in range(len(node.keys)) for side in (node.keys, node.values)]
    places: list[tuple[Any, Any]] = []
    for name in _OPERANDS[type(node)]:
        if isinstance(part := getattr(node, name), list):
            places += [(part, at) for at in range(len(part))]
        elif part is not None:
            places.append((vars(node), name))
    return places


def _branches(node: ast.BoolOp | ast.IfExp, name: str) -> list[Any]:
    if isinstance(node, ast.IfExp):
        text = f"if TEST: {name} = A\nelse: {name} = B"
        return statements(text, node, TEST=node.test, A=node.body, B=node.orelse)
    rest = statements(f"{name} = A", node, A=node.values[-1])
    for value in reversed(node.values[:-1]):
        text = f"{name} = A\nif {'' if isinstance(node.op, ast.And) else 'not'} {name}: REST"
        rest = statements(text, node, A=value, REST=rest)
    return rest


def _callee(node: Any) -> Any:
    if isinstance(node, ast.GeneratorExp):
        raise Unsupported(node, "cannot `yield from` a generator expression; use a list")
    if isinstance(node, ast.Call):
        return call_through("_lz_call", node)
    return expression("_lz_Delegate(ITEMS)", node, ITEMS=node)


def _copyable(node: Any) -> Any:
    """Let `loops` stand in for the built-in iterators, whose copies would cost their length."""
    match node:
        case ast.Call(func=ast.Name(id="enumerate" | "zip" | "reversed")):
            node.args = [_copyable(each) for each in node.args]
            return call_through("_lz_adapt", node)
        case ast.Call(func=ast.Attribute(value, "keys" | "values" | "items" as view), args=[], keywords=[]):
            return expression(f"_lz_view(ITEMS, {view!r})", node, ITEMS=value)
    return node
