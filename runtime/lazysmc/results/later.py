"""A result's particles, made when they are first asked for. Most programs never ask, and a history is large."""

import dataclasses
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

_Record = TypeVar("_Record")


class Later:
    def __init__(self, make: Callable[[], list[Any]]) -> None:
        self._make: Callable[[], list[Any]] | None = make
        self._made: list[Any] = []
        self._lock = threading.Lock()

    def made(self) -> list[Any]:
        with self._lock:
            if self._make is not None:
                self._made, self._make = self._make(), None
        return self._made

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.made(),)


def _made(particles: list[Any] | Later) -> list[Any]:
    return particles.made() if isinstance(particles, Later) else particles


def with_later_particles(cls: type[_Record]) -> type[_Record]:
    """For a dataclass with slots. Its field `particles` may be given a `Later`, and reads as the list."""
    record: Any = cls
    slot = record._given_particles = record.particles
    record.particles = property(lambda self: _made(slot.__get__(self)), slot.__set__)
    # A pickle is no look at the particles.
    names = [
        "_given_particles" if each.name == "particles" else each.name for each in dataclasses.fields(record)
    ]
    record.__getstate__ = lambda self: [getattr(self, name) for name in names]
    return cls


def given_particles(record: Any) -> Any:
    """The list or the `Later`, to pass to another record."""
    return record._given_particles


def all_particles(records: Iterable[Any]) -> Any:
    parts = [given_particles(each) for each in records]
    return Later(lambda: [particle for part in parts for particle in _made(part)])


def amended(record: _Record, **changes: Any) -> _Record:
    """As `dataclasses.replace`, which would ask for the particles."""
    amend: Any = dataclasses.replace
    changed: _Record = amend(record, **{"particles": given_particles(record), **changes})
    return changed
