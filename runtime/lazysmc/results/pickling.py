"""Lets a record gain fields, and still open its older pickles."""

import dataclasses
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def growing(cls: _Class) -> _Class:
    """For a frozen dataclass with slots, which pickles as a list. New fields go last, with plain defaults."""
    fields = dataclasses.fields(cls)

    def restore(self: object, state: list[Any]) -> None:
        for place, field in enumerate(fields):
            object.__setattr__(self, field.name, state[place] if place < len(state) else field.default)

    cls.__setstate__ = restore  # type: ignore[attr-defined]
    return cls
