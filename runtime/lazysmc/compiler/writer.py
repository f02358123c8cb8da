"""Writes one block as LLVM's text. Rules work through it, and get the types of their values as they go."""

import struct
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from lazysmc.compiler import kinds
from lazysmc.compiler.instances import Piece, Unit, Use
from lazysmc.compiler.kinds import BOOL, FLOAT, INT, NEVER, NP_FLOAT, OPAQUE, TEXT, Atom, Fact, Site, Type
from lazysmc.compiler.native._cells import OFFSETS, Kind, Reason, Size
from lazysmc.compiler.native._kernels import ADDRESSES
from lazysmc.compiler.outside import MISSING
from lazysmc.compiler.refusals import Unsupported, advice_on

CELL = int(Size.CELL_BYTES)
ARGUMENTS = 8  # the most that a kernel takes


class Stop(Exception):
    """The code does not go on from here, as far as the types are known."""


@dataclass(eq=False, slots=True)
class Value:
    """A type, and LLVM's operands for the two halves of a cell."""

    type: Type
    tag_text: str
    bits: str
    test: "tuple[Value, Type, Type] | None" = None  # it is true or false as another value has these types

    @property
    def tag(self) -> int:
        """If it has only one."""
        for atom in self.type:
            return atom.tag
        raise ValueError("it has no type")

    @property
    def kind(self) -> int:
        return self.tag & 255

    @property
    def known(self) -> Any:
        """The bool, the integer or the text that it always is, or else None."""
        (atom, *others) = self.type
        return atom.detail if not others and atom.tag in (BOOL, INT, TEXT) else None

    @property
    def sites(self) -> list[Site]:
        return kinds.sites_of(self.type)

    def narrowed(self, to: Type) -> "Value":
        return typed(to, self.tag_text, self.bits)


def typed(given: Type, tag: str, bits: str) -> Value:
    tags = {atom.tag for atom in given}
    return Value(given, str(tags.pop()) if len(tags) == 1 else tag, bits)


def made(tag: int, bits: object = 0, detail: object = None) -> Value:
    return Value(kinds.only(tag) if detail is None else frozenset([Atom(tag, detail)]), str(tag), str(bits))


NOTHING, NO_VALUE, UNKNOWN = made(kinds.NONE), made(kinds.UNSET), made(OPAQUE)


class Writer:
    def __init__(self, unit: Unit, piece: Piece) -> None:
        self.unit, self.piece, self.catalogue = unit, piece, unit.catalogue
        self.label = self._prefix = f"b{piece.block.number}"
        self.line = 0
        self.path: tuple[Hashable, ...] = ()  # tells one call or allocation from the others of its instance
        self._count = 0
        piece.text, piece.uses, piece.successors = [f"{self.label}:"], [], []
        self.emit = piece.text.append

    def name(self) -> str:
        self._count += 1
        return f"{self._prefix}.{self._count}"

    def let(self, instruction: str) -> str:
        self._count += 1
        name = f"%{self._prefix}.{self._count}"
        self.emit(f"{name} = {instruction}")
        return name

    def start(self, label: str) -> None:
        self.label = label
        self.emit(f"{label}:")

    def require(self, condition: str, reason: Reason = Reason.ERROR) -> None:
        self.emit(f"br i1 {condition}, label %{(label := self.name())}, label %leave{reason:d}")
        self.start(label)

    def leave(self, reason: Reason = Reason.ERROR) -> NoReturn:
        self.emit(f"br label %leave{reason:d}")
        raise Stop

    def identify(self, value: Value) -> None:
        """Its identity counts."""
        for site in value.sites:
            if site.copied:
                self.unit.identified.setdefault(site, (self.piece.instance, self.line))

    def act(self) -> None:
        """Before a draw or a write."""
        if self.piece.instance.compares:
            self.leave(Reason.OTHER)
        self.piece.acts = True

    def refuse(self, reason: str, advice: str) -> NoReturn:
        self.piece.uses.append(Use(self.line, Unsupported(reason, advice)))
        self.leave(Reason.TYPE)

    def name_of(self, value: Value) -> str:
        name = self.catalogue.class_of(value.tag).__name__
        return "None" if value.tag == kinds.NONE else f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"

    def split(self, values: Sequence[Value], write: Callable[..., Value], count: int | None = None) -> Value:
        """Write a case for each tag of the first `count` values."""
        for place, value in enumerate(values[:count]):
            if not value.tag_text.startswith("%"):
                continue
            cases = {
                tag: partial(
                    self.split, [*values[:place], value.narrowed(group), *values[place + 1 :]], write, count
                )
                for tag, group in kinds.by_tag(value.type).items()
            }
            return self.switch(value.tag_text, cases, Reason.TYPE)
        path, self.path = self.path, (*self.path, *(value.tag for value in values[:count]))
        try:
            return write(*values)
        finally:
            self.path = path

    def switch(self, operand: str, cases: Mapping[int, Callable[[], Value]], otherwise: Reason) -> Value:
        """What is refused in one case leaves at run time, so long as another works."""
        labels = {number: self.name() for number in cases}
        arms = " ".join(f"i64 {number}, label %{label}" for number, label in labels.items())
        self.emit(f"switch i64 {operand}, label %leave{otherwise:d} [{arms}]")
        return self._merge({labels[number]: case for number, case in cases.items()}, optional=True)

    def choose(self, condition: str, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
        cases = {self.name(): yes, self.name(): no}
        self.emit("br i1 {}, label %{}, label %{}".format(condition, *cases))
        return self._merge(cases, optional=False)

    def _merge(self, cases: dict[str, Callable[[], Value]], *, optional: bool) -> Value:
        after, results, stopped, uses = self.name(), {}, list[int](), self.piece.uses
        for label, case in cases.items():
            self.start(label)
            first, path = len(uses), self.path
            try:
                result = case()
            except Stop:
                stopped += range(first, len(uses))
            else:
                results[self.label] = result
                self.emit(f"br label %{after}")
            self.path = path
        if not results:
            raise Stop
        for place in stopped if optional else ():
            uses[place] = uses[place]._replace(optional=True)
        self.start(after)
        tag = self.let("phi i64 " + ", ".join(f"[{x.tag_text}, %{label}]" for label, x in results.items()))
        bits = self.let("phi i64 " + ", ".join(f"[{x.bits}, %{label}]" for label, x in results.items()))
        return typed(kinds.join_all(each.type for each in results.values()), tag, bits)

    def read(self, fact: Fact) -> Type:
        fact.readers[self.piece] = None
        return fact.type

    def contents(self, holder: Value, slot: int | str) -> Type:
        return kinds.join_all(self.read(site.slots[slot]) for site in holder.sites)

    def look_up(self, get: Callable[[Any, Any, Any], object], owner: object, name: str) -> Any:
        """What the library's own code reads cannot change, and needs no guard."""
        return (
            get(owner, name, MISSING)
            if self.piece.instance.is_library
            else self.unit.outside.guarded(get, owner, name)
        )

    def site(self, label: Hashable = None, **facts: Any) -> Site:
        key = self.piece, self.path, label, *facts.values()
        if key not in self.unit.sites:
            self.unit.sites[key] = Site(**facts)
        return self.unit.sites[key]

    def constant(self, value: Any) -> Value:
        """Of a Python value that is known now."""
        if type(value) is str:
            return made(TEXT, self.catalogue.number_of(value), value)
        if type(value) is bool:
            return made(BOOL, int(value), value)
        if value is None:
            return made(kinds.NONE)
        outside, met = self.unit.outside, self.unit.outside.values.get(id(value))
        atom = met[1] if met else outside.describe(value, kinds.OUTSIDE, (BOOL, INT, TEXT))
        if atom.tag == OPAQUE:
            if callable(value):  # a call can say more
                return self.callable(value)
            self.refuse_to_hold(atom.detail)
        if atom.tag & 255 >= kinds.TUPLE:
            outside.values[id(value)] = value, atom
            cell = self.cell(self.let(f"load ptr, ptr {self.slot('outside')}"), f"\0outside {id(value)}\0")
            return self.load(cell, frozenset([atom]), far=False)
        if atom.tag in (FLOAT, NP_FLOAT):
            return made(atom.tag, struct.unpack("q", struct.pack("d", value))[0])
        bits = (
            self.catalogue.number_of(value)
            if atom.tag == TEXT
            else int(value)
            if atom.tag in kinds.NUMBERS
            else 0
        )
        return made(atom.tag, bits, atom.detail)

    def callable(self, function: object) -> Value:
        return made(self.catalogue.constant(function))

    def refuse_to_hold(self, cls: type) -> NoReturn:
        if cls is int:
            self.leave(Reason.BIG)
        if cls.__name__ == "ndarray":
            self.refuse(
                "it uses an array of another dtype or rank",
                "Use float64, int64 or bool, in 1 to 4 dimensions.",
            )
        name = f"{cls.__module__}.{cls.__qualname__}"
        otherwise = "Keep to real numbers, text, containers, arrays, distributions and plain classes."
        self.refuse(f"it uses a value of type {name.removeprefix('builtins.')}", advice_on(name, otherwise))

    def real(self, number: Value) -> str:
        return self.let(
            f"{'bitcast' if number.tag in (FLOAT, NP_FLOAT) else 'sitofp'} i64 {number.bits} to double"
        )

    def from_real(self, operand: str, tag: int = FLOAT) -> Value:
        return made(tag, self.let(f"bitcast double {operand} to i64"))

    def from_truth(self, operand: str, tag: int = BOOL) -> Value:
        return made(tag, self.let(f"zext i1 {operand} to i64"))

    def slot(self, name: str) -> str:
        """The address of a field of the context."""
        return self.let(f"getelementptr i8, ptr %c, i64 {OFFSETS[name]}")

    def cell(self, base: str, place: object) -> str:
        return self.let(f"getelementptr %cell, ptr {base}, i64 {place}")

    def inside(self, block: Value | str, place: object = 0) -> str:
        """The address of one of a block's cells. Its header is at -1."""
        header = self.let(f"inttoptr i64 {block if isinstance(block, str) else block.bits} to ptr")
        return (
            self.cell(header, place + 1) if isinstance(place, int) else self.cell(self.cell(header, 1), place)
        )

    def bits_at(self, cell: str) -> str:
        return self.let(f"load i64, ptr {self.let(f'getelementptr i64, ptr {cell}, i64 1')}")

    def load(self, cell: str, expected: Type, *, far: bool = True) -> Value:
        """Types are only what we expect of memory. Because each load checks, a wrong one does no harm."""
        groups = kinds.by_tag(expected)
        opaque = groups.pop(OPAQUE, NEVER)
        if opaque and not groups:
            if UNKNOWN.type <= opaque:
                return UNKNOWN
            self.refuse_to_hold(min((atom.detail for atom in opaque), key=str))
        if not groups:
            self.leave(Reason.TYPE)
        tag, bits, label = self.let(f"load i64, ptr {cell}"), self.bits_at(cell), self.name()
        if far and any(each & 255 >= kinds.TUPLE for each in groups):
            bits = self.let(f"call i64 @near(ptr %c, i64 {tag}, i64 {bits})")
            tag = self.let(f"and i64 {tag}, \0tag mask\0")
        checks = {
            each: self.name()
            for each, (atom, *_) in groups.items()
            if each <= TEXT and atom.detail is not None
        }
        arms = " ".join(f"i64 {each}, label %{checks.get(each, label)}" for each in groups)
        self.emit(f"switch i64 {tag}, label %leave{Reason.TYPE:d} [{arms}]")
        for each, check in checks.items():
            self.start(check)
            same = self.let(f"icmp eq i64 {bits}, {self.constant(next(iter(groups[each])).detail).bits}")
            self.emit(f"br i1 {same}, label %{label}, label %leave{Reason.TYPE:d}")
        self.start(label)
        return typed(expected - opaque, tag, bits)

    def store(self, cell: str, value: Value) -> None:
        self.emit(f"store i64 {value.tag_text}, ptr {cell}")
        self.emit(f"store i64 {value.bits}, ptr {self.let(f'getelementptr i64, ptr {cell}, i64 1')}")

    def allocate(self, atom: Atom, cells: Sequence[Value], count: object = None) -> Value:
        """A block of these cells; or of `count`, of which the rest have no value."""
        size = self.let(f"mul i64 {len(cells) if count is None else count}, {CELL}")
        block = self.let(f"call ptr @allocate(ptr %c, i64 {self.let(f'add i64 {size}, {CELL}')})")
        if count is not None:
            self.emit(f"call void @llvm.memset.p0.i64(ptr {self.cell(block, 1)}, i8 0, i64 {size}, i1 false)")
        self.store(block, made(Kind.HEADER.value, len(cells) if count is None else count))
        for place, value in enumerate(cells, 1):
            self.store(self.cell(block, place), value)
        return made(atom.tag, self.let(f"ptrtoint ptr {block} to i64"), atom.detail)

    def symbol(self, name: str, address: int, declaration: str) -> str:
        """`declaration` has {} for the name."""
        self.unit.symbols[name] = address, f"declare {declaration.format(f'@{name}')}"
        return f"@{name}"

    def kernel(self, name: str, arguments: Sequence[Value], result: Type | None = None) -> Value:
        cells = "%arguments"
        if len(arguments) > ARGUMENTS:
            cells = self.let(f"call ptr @allocate(ptr %c, i64 {CELL * len(arguments)})")
        for place, value in enumerate(arguments):
            self.store(self.cell(cells, place), value)
        function = self.symbol(f"kernel.{name}", ADDRESSES[name], "void {}(ptr, ptr) nounwind")
        self.emit(f"call void {function}(ptr %c, ptr {cells})")
        return NOTHING if result is None else self.load(cells, result, far=False)
