"""What a column holds: numbers, times, text or nothing."""

import re
from typing import Literal

from lazysmc.data._column import UNCALCULATED, Column, Mask
from lazysmc.data._numbers import spelling
from lazysmc.data._time_reading import family_in

Kind = Literal["number", "date", "text", "empty"]

_QUANTITY = re.compile(r"[-+<>$€£¥(]*\s?9[9.,]*\s?\S{0,4}")  # <5, 5 kg: numeric, though unreadable


def family(column: Column) -> str | None:
    """Of its labels of time."""
    if "family" not in column.known:
        column.known["family"] = None if column.absent.all() else family_in(column)
    found: str | None = column.known["family"]
    return found


def numeric(column: Column) -> Mask:
    return column.having(lambda shape: shape == UNCALCULATED or spelling(shape))


def kind(column: Column) -> Kind:
    if "kind" not in column.known:
        column.known["kind"] = _kind(column)
    found: Kind = column.known["kind"]
    return found


def _kind(column: Column) -> Kind:
    if column.absent.all():
        return "empty"
    if family(column):
        return "date"
    # One number makes a column numeric: its text is then an error, not a reason to pass it over.
    if numeric(column).any() or (column.having(_QUANTITY.fullmatch) | column.absent).all():
        return "number"
    return "text"
