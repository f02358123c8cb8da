"""What can go wrong between a server and its child processes, and any error as JSON."""

import json
import traceback
from typing import Any

from lazysmc.errors import LazySMCError
from lazysmc.jsonable import to_jsonable


class Refused(Exception):
    """The input is at fault. `error` is the cause as JSON."""

    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error["message"])
        self.error = error


class Unavailable(Exception):
    """No process can answer now. The next request starts another."""


class Lost(Exception):
    """The process ended before it answered. `overdue` says that the request took too long."""

    def __init__(self, why: str, *, overdue: bool = False) -> None:
        super().__init__(why)
        self.overdue = overdue


class LostInReplay(Lost):
    """The request itself had not begun."""


class DiskFull(LazySMCError):
    """A write failed and changed nothing."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"the server cannot write to its state folder ({cause}); free some space there")


def describe_error(error: BaseException) -> dict[str, Any]:
    """Any exception as strict JSON, with at least `type` and `message`."""
    fields: dict[str, Any] = {"type": type(error).__name__, "message": str(error) or type(error).__name__}
    if isinstance(error, LazySMCError) and hasattr(error, "to_json"):
        fields |= to_jsonable(error.to_json())
    elif not isinstance(error, LazySMCError) and (frames := traceback.extract_tb(error.__traceback__)):
        fields |= {"file": frames[-1].filename, "line": frames[-1].lineno}
    return encodable(fields)


def encodable(fields: dict[str, Any]) -> dict[str, Any]:
    """A lone surrogate, as in the name of a badly encoded file, would break every reply that quotes it."""
    return dict(json.loads(json.dumps(fields, ensure_ascii=False).encode(errors="replace")))
