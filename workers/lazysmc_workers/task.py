"""What a worker is told about a job, and what it says when something goes wrong."""

import traceback
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from lazysmc.data import Dataset, read
from lazysmc.errors import LazySMCError
from lazysmc.jsonable import to_jsonable


class DataFile(TypedDict):
    path: str
    name: str


class Task(TypedDict):
    job: str
    spec: dict[str, Any]
    origin: str  # what `catalog.resolve` takes; found by the catalog, never sent by a client
    file: DataFile | None
    ancestry_path: str
    recorded: int  # step records that an earlier attempt reported; the seed makes this one repeat them


class Outcome(TypedDict):
    status: str
    result: NotRequired[dict[str, Any]]
    error: NotRequired[dict[str, Any]]


def read_file(file: DataFile | None) -> Dataset | None:
    return read(Path(file["path"]), name=file["name"]) if file else None


def describe_error(error: BaseException) -> dict[str, Any]:
    """Any exception as strict JSON, with at least `type` and `message`."""
    fields: dict[str, Any] = {"type": type(error).__name__, "message": str(error) or type(error).__name__}
    if isinstance(error, LazySMCError):
        fields |= to_jsonable(error.to_json())
    elif frames := traceback.extract_tb(error.__traceback__):
        fields |= {"file": frames[-1].filename, "line": frames[-1].lineno}
    return fields
