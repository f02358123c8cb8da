"""What a worker is told about a job, and what it says when something goes wrong."""

import json
import traceback
from typing import Any, NotRequired, TypedDict

from lazysmc.errors import LazySMCError
from lazysmc.jsonable import to_jsonable


class Grant(TypedDict):
    processes: int | None  # None leaves it to the cluster
    threads: int
    notes: list[str]  # where this is less than the job asked for


class Task(TypedDict):
    job: str
    spec: dict[str, Any]
    origin: str  # what `catalog.resolve` takes; found by the catalog, never sent by a client
    source: str | None  # the path of the data file
    ancestry_path: str
    dataset_path: str  # where a simulation puts its data
    granted: Grant
    cluster: str | None  # the server's setting, never a client's
    recorded: int  # step records that an earlier attempt reported; the seed makes this one repeat them


class Outcome(TypedDict):
    status: str
    result: NotRequired[dict[str, Any]]
    error: NotRequired[dict[str, Any]]
    dataset: NotRequired[dict[str, Any]]  # of a simulation: its file, and how that is read


def describe_error(error: BaseException) -> dict[str, Any]:
    """Any exception as strict JSON, with at least `type` and `message`."""
    fields: dict[str, Any] = {"type": type(error).__name__, "message": str(error) or type(error).__name__}
    if isinstance(error, LazySMCError) and hasattr(error, "to_json"):
        fields |= to_jsonable(error.to_json())
    elif not isinstance(error, LazySMCError) and (frames := traceback.extract_tb(error.__traceback__)):
        fields |= {"file": frames[-1].filename, "line": frames[-1].lineno}
    # A lone surrogate, as in the name of a badly encoded file, would break every reply that quotes it.
    return dict(json.loads(json.dumps(fields, ensure_ascii=False).encode(errors="replace")))
