"""Lowers expressions, and the assignments and loops that they can hold."""

import ast
import operator
from collections.abc import Callable, Sequence
from functools import partial

from lazysmc.compiler.graph import Block, Call, Constant, Do, Operand
from lazysmc.compiler.refusals import TooLarge
from lazysmc.compiler.scopes import NOTHING, Builder, bound_names, captured_names

_Comprehension = ast.ListComp | ast.DictComp | ast.SetComp
DEEPEST = 100  # expressions within one another
OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.FloorDiv: "floordiv"},
    **{ast.Mod: "mod", ast.Pow: "pow", ast.MatMult: "matmul", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert", ast.Not: "not_"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
    **{ast.Is: "is_", ast.IsNot: "is_not"},
}


class Expressions(Builder):
    _depth = 0

    def function(self, node: ast.FunctionDef | ast.Lambda | ast.GeneratorExp) -> Operand:
        raise NotImplementedError

    def value(self, node: ast.expr | None) -> Operand:
        if node is None or isinstance(node, ast.Constant):
            return Constant(node and node.value)
        self._depth += 1
        if self._depth > DEEPEST:
            raise TooLarge(f"an expression is more than {DEEPEST} operations deep")
        line, self.line = self.line, node.lineno
        result = self._value(node)
        self._depth, self.line = self._depth - 1, line
        return result

    def _value(self, node: ast.expr) -> Operand:
        match node:
            case ast.Name():
                return self.read(node.id)
            case ast.Attribute():
                return self.call(getattr, self.value(node.value), Constant(self.mangled(node.attr)))
            case ast.Subscript():
                return self.call(operator.getitem, self.value(node.value), self.value(node.slice))
            case ast.Slice():
                return self.call(slice, *map(self.value, (node.lower, node.upper, node.step)))
            case ast.BinOp():
                return self.call(_function(node.op), self.value(node.left), self.value(node.right))
            case ast.UnaryOp():
                return self.call(_function(node.op), self.value(node.operand))
            case ast.Compare():
                return self._comparison(node)
            case ast.BoolOp():
                return self._first_that_decides([partial(self.value, each) for each in node.values], node)
            case ast.IfExp():
                return self._conditional(node)
            case ast.Call():
                return self._call(node)
            case ast.Tuple() | ast.List():
                return self._display(node.elts, Do.TUPLE if isinstance(node, ast.Tuple) else Do.LIST)
            case ast.Dict():
                return self._dict(node)
            case ast.ListComp() | ast.DictComp() | ast.SetComp():
                return self._comprehension(node)
            case ast.Lambda() | ast.GeneratorExp():
                return self.function(node)
            case ast.JoinedStr():
                values: list[Operand] = []
                return self.call(str.format, Constant(self._template(node, values)), *values)
            case ast.NamedExpr():
                self.store(node.target, value := self.value(node.value))
                return value
            case ast.Yield():
                self.give(self.value(node.value))
                return NOTHING
            case ast.Set():
                return self._set(node)
        return self.refuse(f"it has a {type(node).__name__} expression", "Write it another way.")

    def give(self, value: Operand) -> None:
        self.graph.yields = True
        self.end("yield", value, resumed := self.new_block())
        self.block = resumed

    def test(self, node: ast.expr, yes: Block, no: Block) -> None:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self.test(node.operand, no, yes)
        elif isinstance(node, ast.BoolOp):
            for each in node.values[:-1]:
                rest = self.new_block()
                self.test(each, *((rest, no) if isinstance(node.op, ast.And) else (yes, rest)))
                self.block = rest
            self.test(node.values[-1], yes, no)
        else:
            self.branch(self.value(node), yes, no)

    def branch(self, value: Operand, yes: Block, no: Block) -> None:
        self.end("branch", self.call(operator.truth, value), yes, no)
        self.block = yes

    def _conditional(self, node: ast.IfExp) -> str:
        result, yes, no, after = self.fresh(), self.new_block(), self.new_block(), self.new_block()
        self.test(node.test, yes, no)
        for self.block, each in ((yes, node.body), (no, node.orelse)):
            self.assign(result, Do.COPY, self.value(each))
            self.jump(after)
        return result

    def _first_that_decides(self, parts: Sequence[Callable[[], Operand]], node: ast.expr) -> str:
        result, after = self.fresh(), self.new_block()
        for part in parts[:-1]:
            rest = self.new_block()
            order = (after, rest) if isinstance(getattr(node, "op", None), ast.Or) else (rest, after)
            self.branch(self.assign(result, Do.COPY, part()), *order)
            self.block = rest
        self.assign(result, Do.COPY, parts[-1]())
        self.jump(after)
        return result

    def _comparison(self, node: ast.Compare) -> Operand:
        operands = [self.value(node.left)]

        def compare() -> Operand:
            kind, right = node.ops[len(operands) - 1], node.comparators[len(operands) - 1]
            if not isinstance(kind, ast.In | ast.NotIn):
                operands.append(self.value(right))
                return self.call(_function(kind), *operands[-2:])
            if isinstance(right, ast.Set) and right is node.comparators[-1]:  # a tuple is quicker to make
                operands.append(self._display(right.elts, Do.TUPLE))
                self.call(Do.HASHED, self.call(Do.TUPLE, *operands[-2:]))
            else:
                operands.append(self.value(right))
            found = self.call(operator.contains, operands[-1], operands[-2])
            return found if isinstance(kind, ast.In) else self.call(operator.not_, found)

        return compare() if len(node.ops) == 1 else self._first_that_decides([compare] * len(node.ops), node)

    def _call(self, node: ast.Call) -> str:
        function = self.value(node.func)
        arguments = [self._argument(each, at_once=len(node.args) > 1) for each in node.args]
        for each in node.keywords:
            arguments.append(
                self.value(each.value) if each.arg else self.call(Do.NAMED, self.value(each.value))
            )
        if len(node.args) == 1 and isinstance(node.args[0], ast.Starred):  # Python takes these last
            arguments[0] = self.call(Do.SPREAD, arguments[0])
        names = ["*" if isinstance(each, ast.Starred) else None for each in node.args]
        names += [each.arg or "**" for each in node.keywords]
        if isinstance(node.func, ast.Name) and node.func.id == "super" and not arguments:
            if "_lz_source" in self.variables or any(name != each for name, each in self.variables.items()):
                return self.refuse("it calls super() in a comprehension", "Call it before.")
            arguments = [self.read(name) for name in ("__class__", *self.graph.signature.parameters)[:2]]
        self.line = node.func.end_lineno or self.line
        target = self.fresh()
        self.block.calls.append(
            Call(target, function, tuple(arguments), tuple(names) * any(names), self.line)
        )
        return target

    def _argument(self, node: ast.expr, *, at_once: bool) -> Operand:
        if not isinstance(node, ast.Starred):
            return self.value(node)
        return self.call(Do.SPREAD, self.value(node.value)) if at_once else self.value(node.value)

    def _display(self, items: list[ast.expr], kind: Do) -> str:
        if not any(isinstance(each, ast.Starred) for each in items):
            return self.call(kind, *map(self.value, items))
        made = self.call(Do.LIST)
        for each in items:
            starred = isinstance(each, ast.Starred)
            self.method(made, "extend" if starred else "append", self.value(each.value if starred else each))  # type: ignore[attr-defined]
        return made if kind is Do.LIST else self.call(tuple, made)

    def _dict(self, node: ast.Dict) -> str:
        pairs = list(zip(node.keys, node.values, strict=True))
        plain = node.keys.index(None) if None in node.keys else len(pairs)
        made = self.call(Do.DICT, *(self.value(each) for pair in pairs[:plain] for each in pair))
        for key, value in pairs[plain:]:
            if key is None:
                self.method(made, "update", self.value(value))
            else:
                self.call(operator.setitem, made, self.value(key), self.value(value))
        return made

    def _set(self, node: ast.Set) -> str:
        made, after = self.fresh(), self.new_block()
        if not any(isinstance(each, ast.Name) for each in ast.walk(node)):
            self.assign(made, Do.FOLDED, Constant(node.lineno), Constant(node.col_offset))
            self.branch(self.call(operator.is_, made, NOTHING), self.new_block(), after)
        starred = [isinstance(each, ast.Starred) for each in node.elts]
        leading = [self.value(each) for each in node.elts[: [*starred, True].index(True)]]
        self.assign(made, set, self.call(Do.TUPLE, *leading))
        for each in node.elts[len(leading) :]:
            name, item = ("update", each.value) if isinstance(each, ast.Starred) else ("add", each)
            self.method(made, name, self.value(item))
        self.jump(after)
        return made

    def method(self, owner: Operand, name: str, *arguments: Operand) -> str:
        return self.call(operator.call, self.call(getattr, owner, Constant(name)), *arguments)

    def _template(self, node: ast.JoinedStr, values: list[Operand]) -> str:
        template = ""
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                values.append(self.value(part.value))
                conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
                form = (
                    self._template(part.format_spec, values)
                    if isinstance(part.format_spec, ast.JoinedStr)
                    else ""
                )
                template += f"{{{conversion}:{form}}}"
            elif isinstance(part, ast.Constant):
                template += str(part.value).replace("{", "{{").replace("}", "}}")
        return template

    def _comprehension(self, node: _Comprehension) -> str:
        source = self.value(node.generators[0].iter)
        made = self.call({ast.ListComp: Do.LIST, ast.DictComp: Do.DICT}.get(type(node), set))

        def add() -> None:
            if isinstance(node, ast.DictComp):
                self.call(operator.setitem, made, self.value(node.key), self.value(node.value))
            else:
                self.method(made, "append" if isinstance(node, ast.ListComp) else "add", self.value(node.elt))

        self.loops(node, source, add)
        return made

    def loops(
        self,
        node: _Comprehension | ast.GeneratorExp,
        source: Operand,
        add: Callable[[], None],
    ) -> None:
        """The loops of a comprehension, whose variables are its own."""
        names = sorted({*map(self.mangled, bound_names(each.target for each in node.generators))})
        hidden = {name: self.variables.get(name) for name in names}
        captured = set(map(self.mangled, captured_names(ast.iter_child_nodes(node))))
        for name in names:
            self.variables[name] = variable = self.assign(self.fresh(name), Do.UNSET)
            if name in captured:
                self.boxed.add(self.assign(variable, Do.BOX, variable))
        head = after = self.new_block()
        for number, each in enumerate(node.generators):
            head = self.loop(each.target, self.value(each.iter) if number else source, head)
            for condition in each.ifs:
                self.test(condition, passed := self.new_block(), head)
                self.block = passed
        add()
        self.jump(head, after)
        for name, before in hidden.items():
            del self.variables[name]
            self.variables |= {name: before} if before else {}

    def loop(self, target: ast.expr, source: Operand, done: Block) -> Block:
        """Begin the body of a `for`, and return its head."""
        items, count = self.call(Do.ITERABLE, source), self.call(Do.FIRST)
        self.jump(head := self.new_block())
        head.loops = True
        item = self.call(Do.ADVANCE, items, count)
        self.assign(count, Do.FOLLOWING, count)
        self.end("branch", self.call(Do.IS_UNSET, item), done, body := self.new_block())
        self.block = body
        self.store(target, item)
        return head

    def store(self, target: ast.expr, value: Operand) -> None:
        match target:
            case ast.Name():
                self.write(target.id, value)
            case ast.Attribute():
                self.call(setattr, self.value(target.value), Constant(self.mangled(target.attr)), value)
            case ast.Subscript():
                self.call(operator.setitem, self.value(target.value), self.value(target.slice), value)
            case ast.Tuple() | ast.List():
                for each, item in zip(target.elts, self.unpacked(value, target.elts), strict=True):
                    self.store(each.value if isinstance(each, ast.Starred) else each, item)

    def unpacked(self, value: Operand, targets: Sequence[ast.AST]) -> list[str]:
        count = len(targets)
        star = next(
            (i for i, each in enumerate(targets) if isinstance(each, ast.Starred | ast.MatchStar)), count
        )
        items = self.call(Do.UNPACK, value, Constant(count - (star < count)), Constant(star < count))
        keys: list[Operand] = [Constant(i if i < star else i - count) for i in range(count)]
        if star < count:
            keys[star] = self.call(slice, Constant(star), Constant(star + 1 - count or None), NOTHING)
        return [self.call(operator.getitem, items, key) for key in keys]


def _function(kind: ast.AST) -> object:
    return getattr(operator, OPERATORS[type(kind)])
