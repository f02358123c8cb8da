"""Which engine ran the particles."""

from collections.abc import Iterable
from typing import NamedTuple


class Ran(NamedTuple):
    engine: str = "python"
    note: str | None = None  # why it was that one


def ran_together(parts: Iterable[Ran]) -> Ran:
    """Python if any part was, with the first note."""
    engines, notes = zip(*(list(parts) or [Ran()]), strict=True)
    return Ran("python" if "python" in engines else engines[0], next(filter(None, notes), None))
