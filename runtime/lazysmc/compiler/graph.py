"""A function as a graph of blocks, in which all that happens is a call."""

import functools
import inspect
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple


class Do(Enum):
    """What Python does without a function that could stand for it. `rules/` has a rule for each."""

    COPY = auto()
    READ = auto()  # a variable, which must have a value
    UNSET = auto()
    OUTER = auto()  # a global, a built-in, or a variable of a function that has returned
    MODULE = auto()  # one that has been imported
    BOX = auto()  # holds a variable that an inner function uses
    UNBOX = auto()
    REBOX = auto()
    FUNCTION = auto()
    TUPLE = auto()
    LIST = auto()
    DICT = auto()
    FOLDED = (
        auto()
    )  # the set of constants that Python has made for the display at a line and a column, or None
    FIRST = auto()  # the count of a loop's turns
    FOLLOWING = auto()
    ITERABLE = auto()
    ADVANCE = auto()  # the item of an iterable at a count, or no value at its end
    IS_UNSET = auto()
    UNPACK = auto()
    SPREAD = auto()  # `*items`, as a tuple of what they are now
    NAMED = auto()  # `**items`, as a new dict
    HASHED = auto()
    MATCHED = auto()  # the part of a subject that a class's pattern takes at a place
    RAISE = auto()
    REFUSE = auto()


class Constant(NamedTuple):
    value: object


Operand = str | Constant  # a text names a variable


class Call(NamedTuple):
    target: str
    function: Operand
    arguments: tuple[Operand, ...]
    names: tuple[str | None, ...]  # for each argument, if there are any: None, "*", "**" or its keyword
    line: int


class End(NamedTuple):
    how: Literal["jump", "branch", "return", "yield"]
    operand: Operand
    targets: tuple["Block", ...]
    line: int


@dataclass(eq=False)
class Block:
    number: int
    calls: list[Call] = field(default_factory=list)
    end: End = field(init=False)
    live: list[str] = field(default_factory=list)  # the variables that are read from here on
    loops: bool = False  # it is the head of a loop


@dataclass(eq=False)
class Graph:
    name: str
    signature: inspect.Signature
    free: list[str] = field(default_factory=list)  # boxes of enclosing functions, passed before the arguments
    defaults: list[str] = field(default_factory=list)  # of an inner function: the parameters that have one
    blocks: list[Block] = field(default_factory=list)
    yields: bool = False
    catches: bool = False
    start: tuple[int, int] = (0, 0)  # the line and the column of its source

    @property
    def parameters(self) -> list[str]:
        return [*self.free, *self.signature.parameters]

    @functools.cached_property
    def placed(self) -> list[str]:
        """The parameters that take an argument by its place."""
        return [name for name, x in self.signature.parameters.items() if x.kind <= x.POSITIONAL_OR_KEYWORD]

    @property
    def saved(self) -> list[str]:
        """What a generator keeps in its frame."""
        resumed = [block.end.targets[0] for block in self.blocks if block.end.how == "yield"]
        return list(dict.fromkeys([*self.parameters, *(name for each in resumed for name in each.live)]))


def find_live(graph: Graph) -> None:
    live, written = {}, {}
    for block in graph.blocks:
        read = live[block] = {block.end.operand} if isinstance(block.end.operand, str) else set[str]()
        for call in reversed(block.calls):
            read.discard(call.target)
            read.update(name for name in (call.function, *call.arguments) if isinstance(name, str))
        written[block] = {call.target for call in block.calls}
    changed = True
    while changed:
        changed = False
        for block in reversed(graph.blocks):
            for target in block.end.targets:
                if added := live[target] - written[block] - live[block]:
                    live[block] |= added
                    changed = True
    for block in graph.blocks:
        block.live = sorted(live[block])
