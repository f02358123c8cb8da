"""Errands on the data that a request brings in its JSON."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from lazysmc.jsonable import to_jsonable
from lazysmc_service.schemas.filters import FilterLog, Horizon, Push
from lazysmc_workers import verbatim
from lazysmc_workers.specs import TABLES, JobSpec
from lazysmc_workers.verbatim import Verbatim

Faults = list[dict[str, Any]]
MOST_FAULTS = 100
_Request = JobSpec | Push | Horizon


def checked(shape: type[_Request], body: bytes) -> _Request | Faults:
    """The request with its data and its large tables as Verbatim; or its faults, as FastAPI has them."""
    try:
        request = shape.model_validate(json.loads(body), from_attributes=True)
    except json.JSONDecodeError as error:
        return [{"type": "json_invalid", "loc": ("body", error.pos), "ctx": {"error": error.msg}}]
    except UnicodeDecodeError as error:
        return [{"type": "json_invalid", "loc": ("body", error.start), "ctx": {"error": error.reason}}]
    except ValidationError as error:
        faults = error.errors(include_input=False, include_context=False)[:MOST_FAULTS]
        return [{**fault, "loc": ("body", *fault["loc"])} for fault in faults]
    except ValueError as error:  # such as a number of thousands of digits
        return [{"type": "value_error", "loc": ("body",), "msg": str(error)}]
    # A forecast's times are bounded, and the server counts them.
    names = ("covariates",) if shape is Horizon else ("data", *TABLES)
    given = {name: getattr(request, name, None) for name in names}
    texts = {name: Verbatim.of(value) for name, value in given.items() if value is not None}
    # A small table stays in a job's spec, which every reply about it quotes.
    unread = {name: x for name, x in texts.items() if name == "data" or len(x) > verbatim.LARGE_BYTES}
    return request.model_copy(update=unread)


def pushes_json(entries: list[bytes]) -> Iterator[str]:
    pushes = [entry for entry in map(json.loads, entries) if "data" in entry]
    beside = {
        "covariates": [entry.get("covariates") for entry in pushes],
        "options": list(map(_options, pushes)),
    }
    log = FilterLog(
        pushes=[entry["data"] for entry in pushes],
        **{name: each for name, each in beside.items() if any(each)},
    )
    yield log.model_dump_json(exclude_unset=True)


def _options(entry: dict[str, Any]) -> dict[str, Any]:
    own = {name: entry[name] for name in ("encoding", "columns", "repeats") if name in entry}
    return own | dict(entry.get("reading", {}))


def strict_json(value: object) -> Iterator[str]:
    """A reply that holds Verbatim, whose NaN and infinities must become text."""
    yield json.dumps(to_jsonable(json.loads(verbatim.dumps(value))), separators=(",", ":"))
