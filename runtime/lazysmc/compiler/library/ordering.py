"""`sorted`, `bisect` and `heapq`."""

import bisect
import functools
import heapq
from types import FunctionType
from typing import Any

import numpy as np

from lazysmc import heapq as any_heap
from lazysmc.compiler.library.primitives import has_own_order, index, leave, size, unsupported
from lazysmc.compiler.table import standing_for

_MOST_PAIRED = 1000


def precedes(first: Any, second: Any) -> bool:
    """Python would compare other pairs, so the code leaves if this draws or writes."""
    return bool(first < second)


def follows(first: Any, second: Any) -> bool:
    return bool(first > second)


def _order_of(keys: Any) -> list[int]:
    """A stable merge sort of their places."""
    count, width = size(keys), 1
    order = list(range(count))
    spare = order.copy()
    while width < count:
        for left in range(0, count, 2 * width):
            right = middle = min(left + width, count)
            end = min(middle + width, count)
            for place in range(left, end):
                if left == middle or (right < end and precedes(keys[order[right]], keys[order[left]])):
                    spare[place], right = order[right], right + 1
                else:
                    spare[place], left = order[left], left + 1
        order, spare, width = spare, order, 2 * width
    return order


def _require_ranks(keys: Any, order: Any) -> None:
    """Every stable sort gives one result if the keys fall into ranks of ties.

    A NaN or a set may tie with two ranks. A model's own `<` may even go in a circle, so all its pairs are tried.
    """
    earlier = rank = 0
    if has_own_order(keys) and size(order) > _MOST_PAIRED:
        leave()
    for place in range(1, size(order)):
        own, last = keys[order[place]], keys[order[place - 1]]
        if isinstance(own, int | float | str | np.generic) and isinstance(
            last, int | float | str | np.generic
        ):
            if own != own or last != last:
                leave()
            continue
        if precedes(last, own):
            earlier, rank = 0 if has_own_order(keys) else rank, place
        elif isinstance(own, tuple | list) and are_equal(last, own):
            continue
        for other in range(earlier, place):
            if precedes(keys[order[other]], own) != (other < rank) or precedes(own, keys[order[other]]):
                leave()


def are_equal(first: Any, second: Any) -> bool:
    """As `precedes`, it has no effect."""
    return bool(first == second)


@standing_for(sorted)
def in_order(items: Any, /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    given = list(items)
    keys = given.copy() if key is None else [key(each) for each in given]
    if not isinstance(reverse, int):
        leave()
    if reverse:
        keys.reverse()
    order = _order_of(keys)
    _require_ranks(keys, order)
    return [given[-1 - order[-1 - place] if reverse else order[place]] for place in range(size(given))]


def _best(pairs: Any, reverse: bool) -> Any:
    best = 0
    for place in range(1, size(pairs)):
        if follows(pairs[place][0], pairs[best][0]) if reverse else precedes(pairs[place][0], pairs[best][0]):
            best = place
    return [each for _, each in pairs[best : best + 1]]


def _few(n: Any, items: Any, key: Any, reverse: bool) -> Any:
    """For more than one, Python's heap asks `==` too, and breaks the ties of other objects in its own way."""
    if type(n) is not int:
        unsupported("it asks heapq for a number of items that is no int", "Give it an int.")
    pairs = [(each if key is None else key(each), each) for each in (items if n > 0 else leave())]
    if n == 1:
        return _best(pairs, reverse)
    ordered = sorted(pairs, key=lambda pair: pair[0], reverse=reverse)
    for place in range(1, min(n + 1, size(ordered))):
        one, other = ordered[place - 1][0], ordered[place][0]
        if not (precedes(one, other) or precedes(other, one) or are_equal(one, other)):
            leave()
    return [each for _, each in ordered[:n]]


@standing_for(heapq.nsmallest)
def smallest_few(n: Any, iterable: Any, key: Any = None) -> Any:
    return _few(n, iterable, key, False)


@standing_for(heapq.nlargest)
def largest_few(n: Any, iterable: Any, key: Any = None) -> Any:
    return _few(n, iterable, key, True)


# What `total_ordering` adds to a class is plain Python.
for _derived in vars(functools.total_ordering(type("Ordered", (), {"__lt__": precedes}))).values():
    if isinstance(_derived, FunctionType) and _derived is not precedes:
        standing_for(_derived)(_derived)


def _as_heap(heap: Any) -> Any:
    if not isinstance(heap, list):
        raise TypeError
    return heap


for _own in (
    any_heap.heapify,
    any_heap.heappop,
    any_heap.heappush,
    any_heap.heappushpop,
    any_heap.heapreplace,
):
    standing_for(_own)(_own)
standing_for(any_heap._rise)(any_heap._rise)
standing_for(any_heap._sink)(any_heap._sink)
standing_for(heapq.heapify)(lambda heap, /: any_heap.heapify(_as_heap(heap)))
standing_for(heapq.heappop)(lambda heap, /: any_heap.heappop(_as_heap(heap)))
standing_for(heapq.heappush)(lambda heap, item, /: any_heap.heappush(_as_heap(heap), item))
standing_for(heapq.heappushpop)(lambda heap, item, /: any_heap.heappushpop(_as_heap(heap), item))
standing_for(heapq.heapreplace)(lambda heap, item, /: any_heap.heapreplace(_as_heap(heap), item))


def _bisected(items: Any, x: Any, low: Any, high: Any, key: Any, after: bool) -> int:
    low, high = index(low), len(items) if high is None else index(high)
    if low < 0 or high < 0:
        leave()
    while low < high:
        middle = (low + high) >> 1
        other = items[middle] if key is None else key(items[middle])
        if (not x < other) if after else other < x:
            low = middle + 1
        else:
            high = middle
    return low  # type: ignore[no-any-return]


@standing_for(bisect.bisect_right)
def place_after(a: Any, x: Any, lo: Any = 0, hi: Any = None, *, key: Any = None) -> int:
    return _bisected(a, x, lo, hi, key, True)


@standing_for(bisect.bisect_left)
def place_before(a: Any, x: Any, lo: Any = 0, hi: Any = None, *, key: Any = None) -> int:
    return _bisected(a, x, lo, hi, key, False)


@standing_for(bisect.insort_right)
def insert_after(a: Any, x: Any, lo: Any = 0, hi: Any = None, *, key: Any = None) -> None:
    a.insert(_bisected(a, x if key is None else key(x), lo, hi, key, True), x)


@standing_for(bisect.insort_left)
def insert_before(a: Any, x: Any, lo: Any = 0, hi: Any = None, *, key: Any = None) -> None:
    a.insert(_bisected(a, x if key is None else key(x), lo, hi, key, False), x)
