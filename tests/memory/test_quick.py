"""A quick record is what its own constructor would have made."""

import dataclasses
import pickle
import sys
from typing import NamedTuple

import pytest

from lazysmc.memory._quick import quick


@quick
class Pair(NamedTuple):
    first: object
    second: object = 2


@quick
@dataclasses.dataclass(frozen=True)
class Plain:
    first: object
    second: object = 2


@quick
@dataclasses.dataclass(frozen=True, slots=True)
class Slotted:
    first: object
    second: object = 2


each_kind = pytest.mark.parametrize("cls", [Pair, Plain, Slotted])


@each_kind
def test_every_way_of_calling_gives_the_same(cls):
    usual = type.__call__(cls, 1, 2)
    for record in (cls(1), cls(1, 2), cls(1, second=2), cls(second=2, first=1), cls(*[1, 2])):
        assert (type(record), record, repr(record)) == (cls, usual, repr(usual))
        assert pickle.loads(pickle.dumps(record)) == usual
    for arguments in ((), (1, 2, 3)):
        with pytest.raises(TypeError, match="argument"):
            cls(*arguments)


@each_kind
def test_it_holds_each_value_once(cls):
    value = object()
    before = sys.getrefcount(value)
    records = [cls(value), cls(value, second=value)]
    assert sys.getrefcount(value) == before + 3
    del records
    assert sys.getrefcount(value) == before


def test_a_subclass_keeps_its_own_constructor():
    class Doubled(Plain):
        def __init__(self, first):
            super().__init__(2 * first)

    assert Doubled(2).first == 4
