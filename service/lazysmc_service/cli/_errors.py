"""Errors and notes in words for a terminal."""

import sys

from pydantic import ValidationError

from lazysmc.errors import LazySMCError
from lazysmc.methods.registry import DECLARED


class UsageError(LazySMCError):
    """The command's arguments do not make sense together."""


def note(text: str) -> None:
    print(f"lazysmc: note: {text}", file=sys.stderr)


def flag(field: str) -> str:
    own = DECLARED[field].option.flag if field in DECLARED else ""
    return "--" + (own or field).replace("_", "-")


def explain_options(error: ValidationError) -> str:
    """For a schema whose fields came from the flags of the same names."""
    faults = []
    for fault in error.errors():
        given = "" if isinstance(fault["input"], dict | list) else f" {fault['input']}"
        place = f"{flag(str(fault['loc'][0]))}{given}: " if fault["loc"] else ""
        faults.append(place + fault["msg"].removeprefix("Value error, "))
    return "; ".join(faults)


def explain(error: Exception) -> str:
    if isinstance(error, LazySMCError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer --particles"
    return f"{type(error).__name__}: {error}"
