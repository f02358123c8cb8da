"""Translates one block: its calls one after another, and then its end."""

import contextlib
import operator
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import Rest, call, invoke
from lazysmc.compiler.graph import Block, Call, Constant, Do, Graph, Operand
from lazysmc.compiler.instances import Piece, Unit
from lazysmc.compiler.writer import NO_VALUE, UNKNOWN, Stop, Value, Writer, made, typed

RUNNING, FINISHED = -1, -2  # a generator's frame starts with one of these, or with the block to go on at


def variable(name: str, half: str) -> str:
    return f'%"{name} {half}"'


def translate(unit: Unit, piece: Piece) -> None:
    with contextlib.suppress(Stop):
        _Translation(unit, piece).write()


class _Translation:
    def __init__(self, unit: Unit, piece: Piece) -> None:
        self.w, self.unit, self.piece, self.instance = Writer(unit, piece), unit, piece, piece.instance
        self.values: dict[str, Value] = {}
        self.written: set[str] = set()
        self._shown: int | None = None  # the line that the context has

    def write(self) -> None:
        if self.piece.block.loops:
            self.w.emit("call void @burn(ptr %c)")
        for number, each in enumerate(self.piece.block.calls):
            self.w.line, self.w.path = each.line, (number,)
            try:
                self.values[each.target] = self._call(each)
            except Stop:
                if not self.unit.lenient or self.instance.is_library or each.function == Constant(Do.RAISE):
                    raise
                self.values[each.target] = UNKNOWN
            self.written.add(each.target)
        self._end()

    def _value(self, operand: Operand) -> Value:
        w = self.w
        if isinstance(operand, Constant):
            return (
                w.callable(operand.value) if isinstance(operand.value, Graph) else w.constant(operand.value)
            )
        if operand not in self.values:
            tag, bits = (w.let(f"load i64, ptr {variable(operand, half)}") for half in ("tag", "bits"))
            self.values[operand] = typed(self.piece.types[operand], tag, bits)
        return self.values[operand]

    def _call(self, each: Call) -> Value:
        w, function = self.w, each.function
        arguments = [self._value(operand) for operand in each.arguments]
        if isinstance(function, Constant) and function.value is Do.COPY:
            return arguments[0]
        if (
            isinstance(function, Constant)
            and function.value is Do.READ
            and NO_VALUE.type.isdisjoint(arguments[0].type)
        ):
            return arguments[0]
        if not self.instance.is_library and each.line != self._shown:
            place = self.unit.places.setdefault(self.instance.place(each.line), len(self.unit.places))
            w.emit(f"store i64 {place}, ptr {w.slot('place')}")
        uses, self._shown = len(self.piece.uses), each.line
        if isinstance(function, Constant):
            result = invoke(w, function.value, *arguments)
        else:
            result = call(w, self._value(function), *self._spread(arguments, each.names))
        if len(self.piece.uses) > uses:
            self._shown = None
        return result

    def _spread(
        self, given: list[Value], names: tuple[str | None, ...]
    ) -> tuple[list[Value], dict[str, Value]]:
        w, arguments, keywords = self.w, list[Value](), list[tuple[str, Value]]()
        for value, name in zip(given, names or [None] * len(given), strict=True):
            if name is None or (name in ("*", "**") and value.type == UNKNOWN.type):
                arguments.append(value)
            elif name == "**":
                keys = value.sites[0].names or ()
                keywords += [(key, invoke(w, operator.getitem, value, w.constant(key))) for key in keys]
            elif name != "*":
                keywords.append((name, value))
            elif (count := invoke(w, len, value).known) is None:
                arguments.append(Rest(value.type, value.tag_text, value.bits))
            else:
                arguments += [invoke(w, operator.getitem, value, w.constant(place)) for place in range(count)]
        if len(dict(keywords)) < len(keywords):
            w.leave()
        return arguments, dict(keywords)

    def _end(self) -> None:
        w, (how, operand, targets, _), graph = self.w, self.piece.block.end, self.instance.graph
        value = self._value(operand)
        if how == "return" and graph.yields:
            self._suspend(FINISHED, NO_VALUE)
        elif how == "return":
            self.unit.grow(self.instance.result, value.type)
            self._return(value)
        elif how == "yield":
            self.unit.grow(self.instance.result, value.type)
            for name in targets[0].live:
                w.store(w.cell("%frame", 2 + graph.saved.index(name)), self._value(name))
            self._enter(targets[0])
            self._suspend(targets[0].number, value)
        else:
            self._go(value, targets)

    def _suspend(self, point: int, value: Value) -> None:
        self.w.store(self.w.cell("%frame", 1), made(kinds.INT, point))
        self._return(value)

    def _return(self, value: Value) -> None:
        self.w.emit(
            f"store i64 {value.tag_text}, ptr %returned.tag\nstore i64 {value.bits}, ptr %returned.bits"
        )
        self.w.emit("br label %return")

    def _go(self, condition: Value, targets: tuple[Block, ...]) -> None:
        w = self.w
        for name in sorted(self.written & {name for target in targets for name in target.live}):
            w.emit(f"store i64 {self.values[name].tag_text}, ptr {variable(name, 'tag')}")
            w.emit(f"store i64 {self.values[name].bits}, ptr {variable(name, 'bits')}")
        if len(targets) == 1 or condition.known is not None:
            target = targets[condition.known is False]
            self._enter(target)
            return w.emit(f"br label %b{target.number}")
        for side, target in enumerate(targets, 1):
            self._enter(target, *((condition.test[0], condition.test[side]) if condition.test else ()))
        truth = w.let(f"icmp ne i64 {condition.bits}, 0")
        w.emit(f"br i1 {truth}, label %b{targets[0].number}, label %b{targets[1].number}")

    def _enter(self, block: Block, tested: Any = None, outcome: Any = None) -> None:
        """The variables that hold the value that was `tested` have the type of the `outcome`."""
        types = {}
        for name in block.live:
            value = self.values.get(name)
            types[name] = (
                self.piece.types[name] if value is None else outcome if value is tested else value.type
            )
        self.piece.successors.append(self.unit.enter(self.instance, block, types))
