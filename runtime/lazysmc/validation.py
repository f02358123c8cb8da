"""Validates named values with pydantic, and says in plain words what is wrong with them."""

import difflib
import reprlib
from collections.abc import Mapping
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
            message = f"{owner} has no {kind} {name!r}; {_suggestion(name, names, kind)}"
        elif fault["type"] == "missing" and not inside:
            message = f"{owner} needs the {kind} {name!r}, which has no default"
        else:
            place = name + "".join(f"[{part!r}]" for part in inside)
            reason = fault["msg"].removeprefix("Value error, ")
            message = f"{kind} {place} of {owner}: {reason} (got {reprlib.repr(fault['input'])})"
        messages.setdefault(name, message)
    raise SettingError("\n".join(messages.values()), field=next(iter(messages)))


def _suggestion(name: str, names: list[str], kind: str) -> str:
    if nearest := difflib.get_close_matches(name, names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"its {kind}s are {', '.join(names)}" if names else "it takes none"
