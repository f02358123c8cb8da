"""The fixed point of a program's types.

An instance is a function for the types of some calls. Each of its blocks is translated, to types and to text at once,
and again whenever a type that it used has grown. So when nothing grows any more, the last texts are the program.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

from lazysmc.compiler.catalogue import Catalogue
from lazysmc.compiler.graph import Block, Graph
from lazysmc.compiler.kinds import BOOL, TEXT, Fact, Site, Type, join
from lazysmc.compiler.library.ordering import are_equal, follows, precedes
from lazysmc.compiler.outside import Outside
from lazysmc.compiler.refusals import Place, TooLarge, Unsupported
from lazysmc.compiler.source import is_library

MOST_CALLS = 20_000  # in all instances; each operator, attribute and variable that is read counts as one
DEEPEST = 40  # calls within one another, recursion apart
_MOST_TRANSLATED = 20 * MOST_CALLS


class Features(NamedTuple):
    """What a run asks of its program, besides `start`, `step` and `report`."""

    delayed: bool = True
    recording: bool = False
    simulating: bool = False
    inventing: bool = False
    looking_ahead: bool = False


class Use(NamedTuple):
    """A call that a piece makes, or what it refuses."""

    line: int
    what: "Instance | Unsupported"
    optional: bool = False  # it is for one of several types, and another has worked


@dataclass(eq=False)
class Piece:
    instance: "Instance"
    block: Block
    types: dict[str, Type]  # of the live variables, on the way in
    text: list[str] = field(default_factory=list)
    uses: list[Use] = field(default_factory=list)
    successors: list["Piece"] = field(default_factory=list)
    acts: bool = False  # it may draw or write


@dataclass(eq=False)
class Instance:
    function: FunctionType  # whose globals it sees; for an inner function, the outermost
    graph: Graph
    number: int
    caller: "Instance | None"  # the first
    call: Hashable
    pieces: dict[Block, Piece] = field(default_factory=dict)
    pending: dict[Piece, None] = field(default_factory=dict)
    result: Fact = field(default_factory=Fact)  # what it returns, or yields
    running: bool = False
    compares: bool = False  # for a sort, and so must have no effect

    def __post_init__(self) -> None:
        self.is_library = is_library(self.function.__code__)
        self.depth: int = 0 if self.caller is None else self.caller.depth + 1

    def place(self, line: int) -> Place:
        return Place(self.function.__code__.co_filename, line)

    def reached(self) -> list[Piece]:
        found = dict.fromkeys([self.pieces[self.graph.blocks[0]]])
        pending = list(found)
        while pending:
            following = [each for each in pending.pop().successors if each not in found]
            found.update(dict.fromkeys(following))
            pending += following
        return sorted(found, key=lambda piece: piece.block.number)

    def uses(self) -> list[Use]:
        return [use for piece in self.reached() for use in piece.uses]


class Unit:
    """All that one compilation knows."""

    def __init__(
        self,
        model: type,
        given: Mapping[str, Any],
        features: Features,
        translate: Callable[["Unit", Piece], None],
    ) -> None:
        self.given, self.features, self._translate = given, features, translate
        self.catalogue = Catalogue(model)
        self.outside = Outside(self.catalogue)
        self.model = Site()  # a slot for each field that the code names
        self.initial: dict[str, Type] = {}  # of those fields, before `start`
        self.assigned: dict[str, tuple[Instance, int]] = {}
        self.facts: defaultdict[Hashable, Fact] = defaultdict(Fact)  # those that belong to no site
        self.sites: dict[Hashable, Site] = {}
        self.instances: dict[Hashable, Instance] = {}
        self.graphs: dict[FunctionType, Graph] = {}
        self.symbols: dict[
            str, tuple[int, str]
        ] = {}  # the address and the declaration of what the code calls
        self.places: dict[Place, int] = {}
        self.lenient = False  # go on past what is refused, so as to find the rest
        self.writes_arrays = False  # the model's own code does
        self.tells_nans_apart = False  # as `x in items` does, by identity
        self.numbers_objects = False  # it hashes them by their identity
        self.identified: dict[Site, tuple[Instance, int]] = {}  # what it tells from its copies, and where
        self.written_outside: set[Site] = set()
        self.own: list[str] = []  # the fields that each particle has for itself
        self._unsettled: dict[Instance, None] = {}
        self._size = self._translated = 0

    def describe_field(self, fields: Mapping[str, Any], name: str) -> Type:
        """A switch or a mode is part of the type, so that the code for the other cases need not compile."""
        return frozenset([self.outside.describe(fields[name], name, (BOOL, TEXT))] if name in fields else [])

    def instance(
        self, key: Hashable, function: FunctionType, graph: Graph, caller: Instance | None, call: Hashable
    ) -> Instance:
        compares = function in (precedes, follows, are_equal) or (caller is not None and caller.compares)
        if (key := (key, compares)) not in self.instances:
            made = Instance(function, graph, len(self.instances), caller, call, compares=compares)
            self.instances[key] = made
            if made.depth > DEEPEST:
                raise TooLarge(f"its calls are more than {DEEPEST} deep")
        return self.instances[key]

    def grow(self, fact: Fact, more: Type) -> None:
        if (grown := join(fact.type, more)) != fact.type:
            fact.type = grown
            for piece in fact.readers:
                self.unsettle(piece)

    def enter(self, instance: Instance, block: Block, types: dict[str, Type]) -> Piece:
        """Control can reach the block with these types."""
        piece = instance.pieces.get(block)
        if piece is None:
            piece = instance.pieces[block] = Piece(instance, block, {})
            self._size += len(block.calls)
            if self._size > MOST_CALLS:
                raise TooLarge(f"it has more than {MOST_CALLS:,} operations")
        elif (types := {name: join(piece.types[name], each) for name, each in types.items()}) == piece.types:
            return piece
        piece.types = types
        self.unsettle(piece)
        return piece

    def unsettle(self, piece: Piece) -> None:
        piece.instance.pending[piece] = self._unsettled[piece.instance] = None

    def settle(self, instance: Instance) -> None:
        if instance.running:
            return
        instance.running = True
        while instance.pending:
            piece = next(iter(instance.pending))
            del instance.pending[piece]
            self._translated += len(piece.block.calls) + 1
            if self._translated > _MOST_TRANSLATED:
                raise TooLarge("its types take too long to work out")
            self._translate(self, piece)
        instance.running = False
        self._unsettled.pop(instance, None)

    def forget(self) -> None:
        """Drop the texts and the instance's values, once the program is made."""
        self.given, self.instances, self.sites, self.assigned, self.facts = {}, {}, {}, {}, defaultdict(Fact)
        self.model, self.identified = Site(), {}

    def settle_all(self) -> None:
        while self._unsettled:
            self.settle(next(reversed(self._unsettled)))
