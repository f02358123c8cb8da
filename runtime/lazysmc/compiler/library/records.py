"""The comparisons that `dataclasses` writes. Each first takes the class that has it."""

import sys
from typing import Any

from lazysmc.compiler.library.primitives import compared_fields

_BY_FIELD = sys.version_info >= (3, 13)  # and not as tuples, whose items are equal if identical


def _equal(cls: Any, record: Any, other: Any) -> Any:
    if type(other) is not type(record):
        return NotImplemented
    if not _BY_FIELD:
        return compared_fields(cls, record) == compared_fields(cls, other)
    equal = True
    if record is not other:
        for own, others in zip(compared_fields(cls, record), compared_fields(cls, other), strict=False):
            if not equal:
                break
            equal = own == others
    return equal


def _less(cls: Any, record: Any, other: Any) -> Any:
    alike = type(other) is type(record)
    return compared_fields(cls, record) < compared_fields(cls, other) if alike else NotImplemented


def _at_most(cls: Any, record: Any, other: Any) -> Any:
    alike = type(other) is type(record)
    return compared_fields(cls, record) <= compared_fields(cls, other) if alike else NotImplemented


def _greater(cls: Any, record: Any, other: Any) -> Any:
    alike = type(other) is type(record)
    return compared_fields(cls, record) > compared_fields(cls, other) if alike else NotImplemented


def _at_least(cls: Any, record: Any, other: Any) -> Any:
    alike = type(other) is type(record)
    return compared_fields(cls, record) >= compared_fields(cls, other) if alike else NotImplemented


GENERATED = {"__eq__": _equal, "__lt__": _less, "__le__": _at_most, "__gt__": _greater, "__ge__": _at_least}
