"""Errands on the data that a request brings in its JSON."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from lazysmc.jsonable import to_jsonable
from lazysmc_service.schemas.filters import FilterLog, Push
from lazysmc_workers import verbatim
from lazysmc_workers.specs import JobSpec
from lazysmc_workers.verbatim import Verbatim

# A job's covariates are part of its spec, which every reply about it quotes.
_UNREAD = {JobSpec: ("data",), Push: ("data", "covariates")}
Faults = list[dict[str, Any]]
MOST_FAULTS = 100


def checked(shape: type[JobSpec | Push], body: bytes) -> JobSpec | Push | Faults:
    """The request with its data as Verbatim; or its faults, as FastAPI has them."""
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
    given = {name: getattr(request, name) for name in _UNREAD[shape]}
    return request.model_copy(update={name: Verbatim.of(x) for name, x in given.items() if x is not None})


def pushes_json(entries: list[bytes]) -> Iterator[str]:
    pushes = [entry for entry in map(json.loads, entries) if "data" in entry]
    covariates = [entry.get("covariates") for entry in pushes]
    log = FilterLog(
        pushes=[entry["data"] for entry in pushes], **({"covariates": covariates} if any(covariates) else {})
    )
    yield log.model_dump_json(exclude_unset=True)


def strict_json(value: object) -> Iterator[str]:
    """A reply that holds Verbatim, whose NaN and infinities must become text."""
    yield json.dumps(to_jsonable(json.loads(verbatim.dumps(value))), separators=(",", ":"))
