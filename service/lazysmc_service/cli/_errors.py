"""Errors in words for a terminal."""

from pydantic import ValidationError

from lazysmc.errors import LazySMCError


class UsageError(LazySMCError):
    """The command's arguments do not make sense together."""


def flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def explain_options(error: ValidationError) -> str:
    """For a schema whose fields came from the flags of the same names."""
    return "; ".join(
        f"{flag(str(fault['loc'][0]))} {fault['input']}: {fault['msg']}" if fault["loc"] else fault["msg"]
        for fault in error.errors()
    )


def explain(error: Exception) -> str:
    if isinstance(error, LazySMCError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer --particles"
    return f"{type(error).__name__}: {error}"
