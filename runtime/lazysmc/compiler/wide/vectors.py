"""Writes one instruction for all lanes. Those outside the mask hold anything, and must do no harm."""

import re

from lazysmc.compiler.native._cells import GROUP_OFFSETS, OFFSETS, Size
from lazysmc.compiler.wide.parsing import Instruction, Operand

LANES = int(Size.GROUP)
MASK = f"i{LANES}"
_STREAM_BYTES = 32
_EACH = {"math.exp": "exp_each", "math.log": "log_each"}
_WITH_SETTING = ("llvm.abs.", "llvm.is.fpclass.")  # their last argument is a constant, and stays one


def wide(kind: str) -> str:
    return f"<{LANES} x {kind}>"


def _suffix(kind: str) -> str:
    return {"double": "f64", "ptr": "p0"}.get(kind, kind)


class Vectors:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._slots: dict[str, str] = {}
        self._declared: dict[str, str] = {}
        self.emit = self._lines.append

    def module(self, signature: str) -> str:
        body = [*self._slots.values(), *self._lines]
        return "\n".join([*self._declared.values(), f"define {signature} nounwind {{", *body, "}"])

    def let(self, instruction: str) -> str:
        self.emit(f"{(name := f'%w{len(self._lines)}')} = {instruction}")
        return name

    def branch(self, condition: str, label: str) -> None:
        """Or else go on."""
        self.emit(f"br i1 {condition}, label %{label}, label %w{len(self._lines)}\nw{len(self._lines)}:")

    def slot(self, name: str, kind: str, start: str = "undef") -> str:
        self._slots.setdefault(name, f"%{name} = alloca {kind}\nstore {kind} {start}, ptr %{name}")
        return f"%{name}"

    def splat(self, kind: str, value: str) -> str:
        first = self.let(f"insertelement {wide(kind)} poison, {kind} {value}, i64 0")
        return self.let(
            f"shufflevector {wide(kind)} {first}, {wide(kind)} poison, {wide('i32')} zeroinitializer"
        )

    def _flags(self, mask: str) -> str:
        return self.let(f"bitcast {MASK} {mask} to {wide('i1')}")

    def _where(self, mask: str, kind: str, yes: str, no: str) -> str:
        return self.let(f"select {wide('i1')} {self._flags(mask)}, {wide(kind)} {yes}, {wide(kind)} {no}")

    def store(self, slot: str, kind: str, value: str, mask: str) -> None:
        both = self._where(mask, kind, value, self.let(f"load {wide(kind)}, ptr {slot}"))
        self.emit(f"store {wide(kind)} {both}, ptr {slot}")

    def _at(self, base: str, offset: object) -> str:
        return self.let(f"getelementptr i8, ptr {base}, i64 {offset}")

    def _call(self, result: str, callee: str, arguments: list[Operand]) -> str:
        self._declared[callee] = (
            f"declare {result} @{callee}({', '.join(x.type for x in arguments)}) nounwind"
        )
        for each in arguments:
            if each.text.startswith("@"):
                self._declared.setdefault(each.text[1:], f"declare void {each.text}()")
        text = f"call {result} @{callee}({', '.join(map(' '.join, arguments))})"
        if result != "void":
            return self.let(text)
        self.emit(text)
        return ""

    def scalar(self, instruction: Instruction, values: list[str]) -> str:
        operands = [
            Operand(each.type, value) for each, value in zip(instruction.operands, values, strict=True)
        ]
        if instruction.operation != "call":
            return self._plain(instruction, instruction.type, operands)
        if instruction.detail == "recall":
            operands[:2] = Operand("ptr", "%context"), instruction.operands[1]
        return self._call(instruction.type, instruction.detail, operands)

    def _plain(self, instruction: Instruction, result: str, operands: list[Operand]) -> str:
        operation, detail, listed = (
            instruction.operation,
            instruction.detail,
            ", ".join(map(" ".join, operands)),
        )
        if operation in ("load", "getelementptr"):
            return self.let(f"{operation} {detail or result}, {listed}")
        if operation in ("select", "fneg", "freeze"):
            return self.let(f"{operation} {listed}")
        if operation == "overflows":
            pair, suffix = f"{{ {operands[0].type}, {result} }}", "i64" if result == "i1" else f"v{LANES}i64"
            both = self._call(pair, f"llvm.{detail}.with.overflow.{suffix}", operands)
            return self.let(f"extractvalue {pair} {both}, 1")
        if len(operands) == 1:
            return self.let(f"{operation} {listed} to {result}")
        return self.let(f"{operation} {detail} {' '.join(operands[0])}, {operands[1].text}")

    def vector(self, instruction: Instruction, values: list[str], mask: str) -> str:
        kind, operation = instruction.type, instruction.operation
        if operation in ("sdiv", "udiv", "srem", "urem"):
            values = [values[0], self._where(mask, kind, values[1], self.splat(kind, "1"))]
        operands = [
            Operand(wide(x.type), value) for x, value in zip(instruction.operands, values, strict=True)
        ]
        if operation == "load":
            flags = Operand(wide("i1"), self._flags(mask))
            arguments = [*operands, Operand("i32", "1"), flags, Operand(wide(kind), "zeroinitializer")]
            return self._call(wide(kind), f"llvm.masked.gather.v{LANES}{_suffix(kind)}.v{LANES}p0", arguments)
        if operation == "getelementptr":  # a field's number must stay a scalar
            for place, index in enumerate(instruction.operands):
                if place and not index.text.startswith("%"):
                    operands[place] = index
        if operation != "call":
            return self._plain(instruction, wide(kind), operands)
        callee = instruction.detail
        if callee.startswith("llvm."):
            operands[-1] = instruction.operands[-1] if callee.startswith(_WITH_SETTING) else operands[-1]
            return self._call(wide(kind), re.sub(r"\w+$", rf"v{LANES}\g<0>", callee), operands)
        if callee.startswith(("take.", "give.")):
            return self._in_group(self._at("%group", callee.partition(".")[2]), values, mask)
        if callee in _EACH or callee == "c.random_standard_normal":
            return self._together(callee, values[0], mask)
        return self._in_turn(instruction, values, mask)

    def _in_group(self, row: str, values: list[str], mask: str) -> str:
        kind = wide("i64")
        held = self.let(f"load {kind}, ptr {row}, align 8")
        if values:
            self.emit(f"store {kind} {self._where(mask, 'i64', values[0], held)}, ptr {row}, align 8")
        return held

    def _together(self, callee: str, value: str, mask: str) -> str:
        kind = wide("double")
        room = Operand("ptr", self.slot("room", kind))
        if callee in _EACH:
            harmless = self._where(mask, "double", value, self.splat("double", "1.0"))
            self.emit(f"store {kind} {harmless}, ptr {room.text}")
            self._call("void", _EACH[callee], [room, Operand("i64", str(LANES))])
        else:
            bits = Operand("ptr", self._at("%context", OFFSETS["bits"]))
            streams = Operand("ptr", self._at("%group", GROUP_OFFSETS["streams"]))
            self._call("void", "draw_normals", [bits, streams, Operand("i64", self._widened(mask)), room])
        return self.let(f"load {kind}, ptr {room.text}")

    def _widened(self, mask: str) -> str:
        return self.let(f"zext {MASK} {mask} to i64")

    def _in_turn(self, instruction: Instruction, values: list[str], mask: str) -> str:
        """Call a function of the C library or a kernel for each lane in the mask."""
        kinds = [each.type for each in instruction.operands]
        rooms = [self.slot(f"room.{i}.{kind}", wide(kind)) for i, kind in enumerate(kinds)]
        for kind, room, value in zip(kinds, rooms, values, strict=True):
            self.emit(f"store {wide(kind)} {value}, ptr {room}" * (kind != "ptr"))
        results, slot = (
            self.slot(f"room.{instruction.type}", wide(instruction.type)),
            self.slot("rest", "i64"),
        )
        self.emit(f"store i64 {self._widened(mask)}, ptr {slot}")
        self.emit(f"br label %{(loop := f'w{len(self._lines)}')}\n{loop}:")
        rest = self.let(f"load i64, ptr {slot}")
        lane = self._call("i64", "llvm.cttz.i64", [Operand("i64", rest), Operand("i1", "true")])
        arguments = [
            self._stream(lane)
            if kind == "ptr"
            else self.let(f"load {kind}, ptr {self._item(kind, room, lane)}")
            for kind, room in zip(kinds, rooms, strict=True)
        ]
        result = self.scalar(instruction, arguments)
        self.emit(f"store {instruction.type} {result}, ptr {self._item(instruction.type, results, lane)}")
        rest = self.let(f"and i64 {rest}, {self.let(f'sub i64 {rest}, 1')}")
        self.emit(f"store i64 {rest}, ptr {slot}")
        self.branch(self.let(f"icmp ne i64 {rest}, 0"), loop)
        return self.let(f"load {wide(instruction.type)}, ptr {results}")

    def _item(self, kind: str, room: str, lane: str) -> str:
        return self.let(f"getelementptr {kind}, ptr {room}, i64 {lane}")

    def _stream(self, lane: str) -> str:
        """The context's generator, set to this lane's stream."""
        bits = self._at("%context", OFFSETS["bits"])
        state = self._item(f"[{_STREAM_BYTES} x i8]", self._at("%group", GROUP_OFFSETS["streams"]), lane)
        self.emit(f"store ptr {state}, ptr {bits}")
        return bits
