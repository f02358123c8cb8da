"""Compiles a model for one kind of run."""

import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from lazysmc.compiler import kinds, state
from lazysmc.compiler.assembly import assemble, closure
from lazysmc.compiler.blocks import translate
from lazysmc.compiler.catalogue import CACHED, Snapshot
from lazysmc.compiler.instances import Features, Instance, Unit
from lazysmc.compiler.kinds import INT, OUTSIDE, Type
from lazysmc.compiler.library import entries
from lazysmc.compiler.lowering import lower
from lazysmc.compiler.native._cells import OFFSETS
from lazysmc.compiler.native._kernels import ADDRESSES
from lazysmc.compiler.native._values import Store
from lazysmc.compiler.refusals import MAKE_ITS_OWN, Fault, Place, Refusal, TooLarge, Unsupported
from lazysmc.compiler.tiers import Module
from lazysmc.memory._object import read_fields
from lazysmc.modelling.model import Model

Examples = Mapping[Hashable, Sequence[object]]  # of the observations, and of each cached function's answers
_KEPT = 32
_OF_NUMPY = ("loop.", "scalar_flags", "kernel.array", "kernel.matmul", "kernel.zeros")
_programs: list["Program"] = []  # the latest first
_lock = threading.RLock()


class Code(NamedTuple):
    module: Module
    own: list[str]  # the fields of which each particle has its own
    given: list[str]
    store: Store
    outside: int  # the address of the globals' cells
    catches: bool
    views: bool  # two arrays in a particle may share their data
    extras: bool  # a step leaves more than a report
    recurses: bool
    uses_numpy: bool
    is_exact: bool  # it has none of numpy's arithmetic, which agrees with Python's engine only to rounding
    holds_blocks: bool  # its state is more than scalars
    is_draft: bool  # it has yet to see an answer of a cached function, and will then be compiled again
    numbers_objects: bool  # as Python's engine does, for their hashes
    look_ahead_acts: bool  # so the particles must be saved after it
    keeps_no_nan: bool  # the model may ask which NaN it is, and a cell could not tell Python


class Program:
    """Has `code`, or else `refusals`. With `lenient` it has no code, and looks past each refusal for more."""

    def __init__(
        self, prototype: Model, features: Features, examples: Examples, *, lenient: bool = False
    ) -> None:
        self.model, self.features = type(prototype), features
        self._unit = unit = Unit(self.model, read_fields(prototype), features, translate)
        self.catalogue = unit.catalogue
        self.code: Code | None = None
        self._types: dict[Hashable, Type] = {}
        try:
            self.refusals = self._compile(examples, lenient)
        except Unsupported as refusal:
            self.refusals = [self.refusal(refusal)]
        except RecursionError:
            self.refusals = [self.refusal(TooLarge("it is nested too deeply"))]
        except Exception as error:
            self.refusals = [self.refusal(Fault(error))]
        # The fields that are all that keeps it from compiling, if they can be each particle's own.
        only_writes = all(each.advice == MAKE_ITS_OWN for each in self.refusals)
        self.written = state.written_though_shared(unit) if self.refusals and only_writes else []
        self.places = list(unit.places)
        self._had_own = state.held_by_each(unit)
        self.catalogue.settled = True
        unit.forget()

    def _compile(self, examples: Examples, lenient: bool) -> list[Refusal]:
        unit = self._unit
        self._types = self._describe(examples)
        if hasattr(self.model, "_lz_resume"):
            raise Unsupported("it is a coroutine", "Write it as start() and step().")
        if not self.catalogue.is_plain(self.model, upto=(Model,)):
            raise Unsupported(
                "its class has a library's base, or hooks for attributes or copies", "Make it plain."
            )
        for key, given in self._types.items():
            unit.grow(unit.facts[key], given)
        instances = self._analyse(lenient)
        refusals = _refusals(instances.values(), self._first_line)
        if lenient:  # these follow from a value that could not be worked out
            refusals = [each for each in refusals if each.place != self._first_line]
        refusals += state.refusals(unit, self._first_line)
        refusals.sort(key=lambda each: (each.place.file != self._first_line.file, each.place))
        if not (refusals or lenient):
            self.code = self._generate(instances)
        return refusals

    def refusal(self, of: Unsupported) -> Refusal:
        """Of the model as a whole."""
        return Refusal(self._first_line, *of.args)

    @property
    def _first_line(self) -> Place:
        code = getattr(getattr(self.model.step, "__wrapped__", self.model.step), "__code__", None)
        return Place(code.co_filename, code.co_firstlineno) if code else Place(self.model.__name__, 0)

    def _describe(self, examples: Examples) -> dict[Hashable, Type]:
        return {key: self._unit.outside.describe_all(values, OUTSIDE) for key, values in examples.items()}

    def _analyse(self, lenient: bool) -> dict[str, Instance]:
        unit, instances = self._unit, {}
        names = [
            "start",
            "step",
            *["invent"] * self.features.inventing,
            *["look_ahead"] * self.features.looking_ahead,
        ]
        for name in names:
            function = getattr(entries, name)
            graph = lower(function)
            instance = instances[name] = unit.instance(name, function, graph, None, None)
            unit.enter(instance, graph.blocks[0], dict.fromkeys(graph.blocks[0].live, kinds.only(INT)))
            unit.settle_all()
        if lenient:
            unit.lenient = True
            for instance in unit.instances.values():
                for piece in instance.pieces.values():
                    unit.unsettle(piece)
            unit.settle_all()
        return instances

    def _generate(self, instances: dict[str, Instance]) -> Code:
        unit, catalogue = self._unit, self.catalogue
        own = unit.own
        given = [name for name in unit.initial if name not in own]
        late = {f"size {tag}": len(each) + (tag in catalogue.keyed) for tag, each in catalogue.fields.items()}
        holds_blocks = any(
            atom.tag & 255 > kinds.MODEL for name in own for atom in unit.model.slots[name].type
        )
        for base, names in (("row", own), ("given", given)):
            for place, name in enumerate(names):
                late |= {f"base {name}": OFFSETS[base], f"field {name}": place}
        late |= {f"outside {key}": place for place, key in enumerate(unit.outside.values)}
        symbols = {name: address for name, (address, _) in unit.symbols.items() if address}
        symbols |= {name: ADDRESSES[name] for name in ("leave", "poll", "fetch", "item_at")}
        text, size = assemble(unit, instances, late, paged=holds_blocks)
        store = Store(catalogue, "permanent")
        catches = any(each.graph.catches for each in closure(instances.values()))
        ahead = closure([instances["look_ahead"]] if self.features.looking_ahead else [])
        return Code(
            Module(text, symbols, tuple(instances), len(own), size),
            own,
            given,
            store,
            store.row(value for value, _ in unit.outside.values.values()),
            catches=catches,
            views=not (unit.writes_arrays or catches),  # a handler is not compiled, and may write
            extras=self.features.inventing or bool(unit.facts["has_variables"].type),
            recurses=".body(" in text,
            uses_numpy=any(name.startswith(("loop.", "scalar_flags")) for name in symbols),
            is_exact=not any(name.startswith(_OF_NUMPY) for name in symbols),
            keeps_no_nan=unit.tells_nans_apart,
            holds_blocks=holds_blocks,
            look_ahead_acts=any(piece.acts for each in ahead for piece in each.reached()),
            is_draft=any(isinstance(key, CACHED) and not fact.type for key, fact in unit.facts.items()),
            numbers_objects=unit.numbers_objects,
        )

    def changed(self, snapshots: Iterable[Snapshot] = (), *, tables: bool = True) -> str | None:
        """Name a global or a class attribute that is not as it was when this was compiled."""
        watched = [*(self.code.store.watched if self.code else ()), *snapshots] if tables else []
        return self._unit.outside.changed(watched)

    def takes(self, prototype: Model) -> bool:
        """Whether this instance's fields are of the types that it was compiled for."""
        unit, fields = self._unit, read_fields(prototype)
        return all(unit.describe_field(fields, name) == given for name, given in unit.initial.items()) and (
            state.held_by_each(unit, fields) == self._had_own
        )

    def knows(self, key: Hashable, value: object) -> bool:
        return self._unit.outside.describe(value, OUTSIDE) in self._types.get(key, ())

    def is_for(self, prototype: Model, features: Features, examples: Examples) -> bool:
        roomy = self.catalogue.fullness < 0.5
        same = type(prototype) is self.model and features == self.features and roomy
        return (
            same and self._describe(examples) == self._types and self.takes(prototype) and not self.changed()
        )


def program_for(prototype: Model, features: Features, examples: Examples) -> Program:
    with _lock:
        found = next((each for each in _programs if each.is_for(prototype, features, examples)), None)
        program = found or Program(prototype, features, examples)
        _programs[:] = [program, *(each for each in _programs if each is not program)][:_KEPT]
        return program


def _refusals(starts: Iterable[Instance], first_line: Place) -> list[Refusal]:
    """Each at the line of the model's own code that leads to it, in the order of the code."""
    found: dict[Refusal, None] = {}
    seen: set[Any] = set()

    def visit(instance: Instance, place: Place, optional: bool) -> None:
        key = (instance, place, optional) if instance.is_library else instance
        if key in seen:
            return
        seen.add(key)
        for use in sorted(instance.uses(), key=lambda use: use.line):
            here, spare = (place, optional) if instance.is_library else (instance.place(use.line), False)
            if not isinstance(use.what, Unsupported):
                visit(use.what, here, spare or use.optional)
            elif not (spare or use.optional):
                found[Refusal(here, *use.what.args)] = None

    for instance in starts:
        visit(instance, first_line, False)
    return list(found)
