"""Validates named values with pydantic, and says in plain words what is wrong with them."""

import difflib
import reprlib
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from lazysmc.errors import SettingError

Schema = TypeVar("Schema", bound=BaseModel)


def validate(schema: type[Schema], values: Mapping[str, object], *, kind: str, owner: str) -> Schema:
    """Validate `values`. An error calls each of them a `kind` (such as "parameter") of `owner`."""
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        # A misspelt name also makes the right one missing, and is the better news of the two.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    names = [field.alias or name for name, field in schema.model_fields.items()]
    messages: dict[str, str] = {}
    for fault in faults:
        name, *inside = fault["loc"] or ("",)
        name = str(name)
        if fault["type"] == "extra_forbidden" and not inside:
            message = f"{owner} has no {kind} {name!r}; {suggestion(name, names, kind)}"
        elif fault["type"] == "missing" and not inside:
            message = f"{owner} needs the {kind} {name!r}, which has no default"
        else:
            place = name + "".join(f"[{part!r}]" for part in inside)
            reason = fault["msg"].removeprefix("Value error, ")
            message = f"{kind} {place} of {owner}: {reason} (got {reprlib.repr(fault['input'])})"
        messages.setdefault(name, message)
    raise SettingError("\n".join(messages.values()), field=next(iter(messages)))


def did_you_mean(name: str, names: Iterable[str], show: Callable[[str], str] = repr) -> str:
    """Empty if none of the names is near."""
    nearest = difflib.get_close_matches(name, list(names), n=1)
    return f"did you mean {show(nearest[0])}?" if nearest else ""


def suggestion(name: str, names: Collection[str], kind: str) -> str:
    known = f"its {kind}s are {', '.join(names)}" if names else "it takes none"
    return did_you_mean(name, names) or known


def warn_caller(message: str) -> None:
    """Warn at the line that called into lazysmc."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("lazysmc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
