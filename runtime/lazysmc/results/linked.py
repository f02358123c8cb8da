"""A list that links only backwards and never changes, so that filters can share their past."""

from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from lazysmc.memory._quick import quick

Item = TypeVar("Item")


@quick
class Linked(NamedTuple, Generic[Item]):
    earlier: "Linked[Item] | None"
    last: Item

    def __reduce__(self) -> tuple[Any, ...]:
        return link, (unlink(self),)  # pickle would recurse once for each step


def link(items: Iterable[Item], earlier: Linked[Item] | None = None) -> Linked[Item] | None:
    for item in items:
        earlier = Linked(earlier, item)
    return earlier


def unlink(linked: Linked[Item] | None) -> list[Item]:
    items = []
    while linked is not None:
        items.append(linked.last)
        linked = linked.earlier
    return items[::-1]
