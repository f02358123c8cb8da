"""Types. A type is the set of the atoms that a value may be, and it only ever grows."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lazysmc.compiler.native._cells import Kind, Tag

(UNSET, NONE, BOOL, INT, FLOAT, NP_BOOL, NP_INT, NP_FLOAT, TEXT, CONSTANT, MODEL, OPAQUE, BOUND) = range(
    Kind.BOUND + 1
)
(TUPLE, LIST, DICT, OBJECT, ARRAY, MEMBER, SLICE, RANGE, PART, STREAM, BELIEF) = range(Kind.TUPLE, Kind.ROPE)
FRAME = Kind.FRAME.value
VARIABLES = (Tag.SCALAR_VARIABLE.value, Tag.VECTOR_VARIABLE.value)  # by their dimensions
DEQUE, SET, FROZEN_SET = Tag.DEQUE.value, Tag.SET.value, Tag.FROZEN_SET.value
NUMBERS = range(BOOL, NP_FLOAT + 1)
WHOLES = (BOOL, INT, NP_INT)  # they can be an index
ITEMS, KEYS = "*", "*keys"  # the slots of a container
OPTION = "*option"  # a deque's limit, or a default factory
WRITTEN = "*written"  # this slot has a type once anything writes to the site
OUTSIDE = "*outside"  # the origin of what all particles share


class Atom(NamedTuple):
    """`detail` is a bool's, an integer's or a text's value, if that is known; the `Site` of a container or an
    object; the receiver of a method; or the instance that a generator runs."""

    tag: int
    detail: Any = None


Type = frozenset[Atom]
NEVER: Type = frozenset()


@functools.lru_cache(maxsize=1024)
def only(*tags: int) -> Type:
    return frozenset(map(Atom, tags))


@dataclass(eq=False, slots=True)
class Fact:
    """A type, and the pieces of code to translate again if it grows."""

    type: Type = NEVER
    readers: dict[Any, None] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Site:
    """All the containers or objects that one place in the code makes, or that came in with one form."""

    origin: str | None = None  # OUTSIDE, or the model's field that held it before `start`
    length: int | None = None  # a tuple with one has a slot for each item; of a list, it is a guess
    names: tuple[str, ...] | None = None  # a guess at a dict's keys
    copied: bool = False  # it is outside, but Python's engine copies it with a particle that keeps it
    closed: bool = False  # its slots never grow, so calls that take it can share an instance
    slots: defaultdict[int | str, Fact] = field(default_factory=lambda: defaultdict(Fact))


def join(first: Type, second: Type) -> Type:
    """Two known values of one class become any value of it."""
    if second <= first:
        return first
    union = first | second
    for tag in (BOOL, INT, TEXT):
        if len(alike := [atom for atom in union if atom.tag == tag]) > 1:
            union = union.difference(alike) | {Atom(tag)}
    return union


def join_all(types: Iterable[Type]) -> Type:
    total = NEVER
    for each in types:
        total = join(total, each)
    return total


def widened(given: Type) -> Type:
    return frozenset(Atom(atom.tag) if atom.tag in (BOOL, INT, TEXT) else atom for atom in given)


def by_tag(given: Type) -> dict[int, Type]:
    return {
        tag: frozenset(atom for atom in given if atom.tag == tag) for tag in sorted({a.tag for a in given})
    }


def is_closed(atom: Atom) -> bool:
    if isinstance(atom.detail, Atom):
        return is_closed(atom.detail)
    return atom.detail.closed if isinstance(atom.detail, Site) else atom.tag & 255 != FRAME


def sites_of(given: Type) -> list[Site]:
    return [atom.detail for atom in given if isinstance(atom.detail, Site)]


def reach(given: Type) -> set[Atom]:
    """These atoms, and all that their slots lead to."""
    found, pending = set[Atom](), list(given)
    while pending:
        if (atom := pending.pop()) not in found:
            found.add(atom)
            pending += [
                each
                for site in sites_of(frozenset([atom]))
                for fact in site.slots.values()
                for each in fact.type
            ]
    return found


def array_tag(ndim: int, dtype: int) -> int:
    """The dtypes bool, int64 and float64 are 0, 1 and 2. With no dimensions it is numpy's scalar."""
    return ARRAY | dtype << 8 | ndim << 10 if ndim else NP_BOOL + dtype


def array_form(tag: int) -> tuple[int, int]:
    """The dimensions and the dtype of an array or a number."""
    return (tag >> 10, tag >> 8 & 3) if tag & 255 == ARRAY else (0, (tag - BOOL) % 3)
