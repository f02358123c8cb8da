"""Turns values into strict JSON, which has no infinities: they become strings."""

import contextlib
import dataclasses
import datetime
import enum
import json
import math
import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter

_WRITER: TypeAdapter[Any] = TypeAdapter(Any)


def to_json_text(value: object) -> str:
    """Return `to_jsonable(value)` as compact ASCII text."""
    fields = to_jsonable(value)
    # Pydantic writes floats many times as fast as `json`, but refuses deep nesting and escapes less.
    with contextlib.suppress(ValueError):
        return _WRITER.dump_json(fields).decode("ascii")
    return json.dumps(fields, separators=(",", ":"))


def to_jsonable(value: object) -> Any:
    """Return `value` as new lists, dicts, text, numbers, booleans and None, or raise TypeError."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if type(value) is list or type(value) is tuple:  # the commonest case, so it skips the slow tests below
        return [item if type(item) is float and item - item == 0 else to_jsonable(item) for item in value]
    if isinstance(value, enum.Enum):
        return to_jsonable(value.value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.floating):
        return to_jsonable(float(value))
    if isinstance(value, np.ndarray | np.generic):
        return to_jsonable(value.tolist())
    if isinstance(value, Mapping):
        fields = {str(to_jsonable(key)): to_jsonable(item) for key, item in value.items()}
        if len(fields) != len(value):
            raise TypeError("two keys of a mapping are the same when written as text")
        return fields
    if isinstance(value, Set):
        return sorted((to_jsonable(item) for item in value), key=repr)
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return [to_jsonable(item) for item in value]
    if isinstance(value, numbers.Real):
        return to_jsonable(float(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, BaseModel):
        return to_jsonable(dict(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: to_jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)}
    raise TypeError(f"a value of type {type(value).__name__} cannot be written as JSON")
