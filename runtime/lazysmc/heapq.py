"""What the standard `heapq` calls for a list that has become lazy.

These work on any list, and move only the items on one path through the heap, so the rest stays shared.
"""

from heapq import merge, nlargest, nsmallest
from typing import Any, TypeVar

__all__ = ["heapify", "heappop", "heappush", "heappushpop", "heapreplace", "merge", "nlargest", "nsmallest"]

_T = TypeVar("_T")


def _rise(heap: list[Any], position: int, top: int = 0) -> None:
    while position > top and heap[position] < heap[parent := (position - 1) // 2]:
        heap[position], heap[parent] = heap[parent], heap[position]
        position = parent


def _sink(heap: list[Any], top: int) -> None:
    # Down to a leaf and back up, so that ties come out in the order that the standard module gives.
    position, size = top, len(heap)
    while (child := 2 * position + 1) < size:
        if child + 1 < size and not heap[child] < heap[child + 1]:
            child += 1
        heap[position], heap[child] = heap[child], heap[position]
        position = child
    _rise(heap, position, top)


def heappush(heap: list[_T], item: _T, /) -> None:
    """Add an item."""
    heap.append(item)
    _rise(heap, len(heap) - 1)


def heappop(heap: list[_T], /) -> _T:
    """Remove the smallest item and return it."""
    last = heap.pop()
    return heapreplace(heap, last) if heap else last


def heapreplace(heap: list[_T], item: _T, /) -> _T:
    """Pop, then push."""
    smallest, heap[0] = heap[0], item
    _sink(heap, 0)
    return smallest


def heappushpop(heap: list[_T], item: _T, /) -> _T:
    """Push, then pop."""
    return heapreplace(heap, item) if heap and heap[0] < item else item  # type: ignore[operator]


def heapify(heap: list[_T], /) -> None:
    """Make a list into a heap."""
    for top in reversed(range(len(heap) // 2)):
        _sink(heap, top)
