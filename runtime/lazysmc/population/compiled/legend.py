"""What a parcel's cells mean, for a program that has its own tags and its own order of fields."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import Catalogue
from lazysmc.compiler.native._values import Store, Unfit
from lazysmc.memory._object import read_fields
from lazysmc.modelling.model import Model
from lazysmc.population.compiled._stepping import Ledger, Packed, Receiver, Sender
from lazysmc.population.compiled.compilation import Setup
from lazysmc.results.journal import name_key


class Parcel(NamedTuple):
    sender: int
    size: int  # in particles
    cells: NDArray[np.int64]
    own: list[str]
    meanings: dict[int, tuple[Any, list[str] | None]]  # each tag's constant, or its class and fields
    texts: list[str]
    values: dict[int, object]  # that all particles share, by their names in the ledgers
    objects: int


def form_of(setup: Setup) -> int:
    """The same for programs that can take each other's particles."""
    catalogue, code = setup.catalogue, setup.code
    classes = [(catalogue.class_of(tag).__qualname__, sorted(each)) for tag, each in catalogue.fields.items()]
    return name_key(repr((sorted(code.own), sorted(classes), code.views, code.holds_blocks)))


def write(ledger: Ledger, sender: int, receiver: int, setup: Setup, packed: Packed, places: Any) -> Parcel:
    """Raises Unfit."""
    catalogue, code = setup.catalogue, setup.code

    def can_go(values: Iterable[object]) -> bool:
        """As a key, an object is found by a number that its copy in another process would not have."""
        return sender == receiver or not (code.numbers_objects and _hold_keys(catalogue, list(values)))

    cells, tags, texts, values, objects = Sender(ledger, receiver).write(
        packed, places, len(code.own), can_go
    )
    meanings = {
        tag: (catalogue.meaning(tag), [*catalogue.fields[tag]] if tag in catalogue.fields else None)
        for tag in tags
    }
    return Parcel(
        sender,
        len(places),
        cells,
        code.own,
        meanings,
        [*map(catalogue.texts.__getitem__, texts)],
        values,
        objects,
    )


def _hold_keys(catalogue: Catalogue, pending: list[Any]) -> bool:
    met = {}
    while pending:
        if id(value := pending.pop()) not in met and (tag := catalogue.tag_of(value)) & 255 >= kinds.TUPLE:
            if catalogue.keyed.get(tag) == () and not isinstance(value, enum.Enum):
                return True
            met[id(value)] = value
            pending += catalogue.contents(value, tag) if tag & 255 <= kinds.OBJECT else []
    return False


def read(ledger: Ledger, parcel: Parcel, setup: Setup, prototype: Model) -> Packed:
    """Raises Unfit."""
    catalogue, own, fields = setup.catalogue, setup.code.own, read_fields(prototype)
    for text in parcel.texts:
        catalogue.number_of(text)
    layouts: dict[int, tuple[int, list[int] | None]] = {0: (0, _order(parcel.own, own))}
    for tag, (meaning, names) in parcel.meanings.items():
        ours = (
            catalogue.constant_like(meaning)
            if tag & 255 == kinds.CONSTANT
            else catalogue.tag_of_class(meaning)
        )
        order = _order(names or [], [*catalogue.fields.get(ours, ())])
        if ours & 255 != tag & 255:
            raise Unfit(meaning)
        layouts[tag] = ours, order and order + [len(names or [])] * (ours in catalogue.keyed)
    lacking = [catalogue.UNSET if name in parcel.own else fields.get(name, catalogue.UNSET) for name in own]
    if any(catalogue.tag_of(each) & 255 > kinds.CONSTANT for each in lacking):
        raise Unfit(None)
    store = Store(catalogue, "frozen")
    receiver = Receiver(ledger, parcel.sender, layouts, store.row(lacking), parcel.values, setup.store)
    return receiver.read(parcel.cells, parcel.size)


def _order(theirs: list[str], ours: list[str]) -> list[int] | None:
    if not set(theirs) <= set(ours):
        raise Unfit(None)
    return None if theirs == ours else [theirs.index(name) if name in theirs else -1 for name in ours]
