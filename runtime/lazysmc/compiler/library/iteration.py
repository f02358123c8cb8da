"""The built-ins that take iterables, and `itertools`."""

import functools
import itertools
import math
import operator
import statistics
from collections.abc import Iterator
from types import GeneratorType
from typing import Any

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.primitives import (
    Missing,
    advance,
    as_tuple,
    index,
    is_end,
    iterable,
    leave,
    same,
    unsupported,
)
from lazysmc.compiler.table import standing_for


def contains(items: Any, wanted: Any) -> bool:
    for each in items:  # noqa: SIM110
        if same(each, wanted):
            return True
    return False


@standing_for(any)
def any_of(items: Any, /) -> bool:
    for each in items:  # noqa: SIM110
        if each:
            return True
    return False


@standing_for(all)
def all_of(items: Any, /) -> bool:
    for each in items:  # noqa: SIM110
        if not each:
            return False
    return True


def _best(items: Any, key: Any, default: Any, beats: Any) -> Any:
    items = iterable(items)
    if is_end(best := advance(items, 0)):
        if default is Missing:
            raise ValueError
        return default
    score, count = best if key is None else key(best), 1
    while not is_end(each := advance(items, count)):
        other = each if key is None else key(each)
        if beats(other, score):
            best, score = each, other
        count += 1
    return best


@standing_for(max)
def largest(first: Any, second: Any = Missing, /, *rest: Any, key: Any = None, default: Any = Missing) -> Any:
    if second is Missing:
        return _best(first, key, default, operator.gt)
    if default is not Missing:
        raise TypeError
    if key is None and not rest:
        return second if second > first else first
    return _best((first, second, *rest), key, Missing, operator.gt)


@standing_for(min)
def smallest(
    first: Any, second: Any = Missing, /, *rest: Any, key: Any = None, default: Any = Missing
) -> Any:
    if second is Missing:
        return _best(first, key, default, operator.lt)
    if default is not Missing:
        raise TypeError
    if key is None and not rest:
        return second if second < first else first
    return _best((first, second, *rest), key, Missing, operator.lt)


@standing_for(iter)
def iterator(items: Any, /) -> Any:
    items = iterable(items)
    return items if isinstance(items, GeneratorType) else _each(items)


def _each(items: Any) -> Iterator[Any]:
    yield from items


@standing_for(next)
def following(items: Any, default: Any = Missing, /) -> Any:
    if not isinstance(items, GeneratorType):
        unsupported("it calls next on what is no generator", "Use a generator or a loop.")
    if not is_end(each := advance(items, 0)):
        return each
    return leave() if default is Missing else default  # `map` and its like would swallow the StopIteration


@standing_for(reversed)
def backwards(items: Any, /) -> Iterator[Any]:
    if not isinstance(items, list | range) and hasattr(items, "__reversed__"):
        return items.__reversed__()  # type: ignore[no-any-return]
    if not (isinstance(items, list | tuple | range | str) or hasattr(items, "ndim")):
        unsupported("it reverses what is no sequence", "Make a list of it.")
    return _backwards(items, len(items))


def _backwards(items: Any, place: int) -> Iterator[Any]:
    while 0 < place <= len(items):
        place -= 1
        yield items[place]


@standing_for(enumerate)
def numbered(iterable: Any, start: Any = 0) -> Iterator[Any]:
    return _numbered(primitives.iterable(iterable), index(start))


def _numbered(items: Any, count: int) -> Iterator[Any]:
    for each in items:
        yield count, each
        count += 1


@standing_for(zip)
def zipped(*given: Any, strict: Any = False) -> Iterator[Any]:
    if len(given) == 2:
        return _pairs(iterable(given[0]), iterable(given[1]), strict)
    if len(given) == 3:
        return _triples(_pairs(iterable(given[0]), iterable(given[1]), strict), iterable(given[2]), strict)
    return _rows([iterable(each) for each in given], strict)


def _pairs(first: Any, second: Any, strict: Any) -> Iterator[Any]:
    count = 0
    for one in first:
        if is_end(other := advance(second, count)):
            if strict:
                raise ValueError
            return
        yield one, other
        count += 1
    if strict and not is_end(advance(second, count)):
        raise ValueError


def _triples(pairs: Any, third: Any, strict: Any) -> Iterator[Any]:
    for (one, other), last in _pairs(pairs, third, strict):
        yield one, other, last


def _rows(columns: list[Any], strict: Any) -> Iterator[Any]:
    count = 0
    while columns:
        row: list[Any] = []
        for column in columns:
            if is_end(each := advance(column, count)):
                for rest in columns[1:] if strict else columns[:0]:
                    if row or not is_end(advance(rest, count)):
                        raise ValueError
                return
            row.append(each)
        yield as_tuple(row)
        count += 1


@standing_for(map)
def mapped(function: Any, items: Any, /, *others: Any) -> Iterator[Any]:
    if not others:
        return (function(each) for each in items)
    return (function(*row) for row in zip(items, *others, strict=False))


@standing_for(filter)
def filtered(function: Any, items: Any, /) -> Iterator[Any]:
    return (each for each in items if (each if function is None else function(each)))


@standing_for(functools.reduce)
def reduced(function: Any, items: Any, total: Any = Missing, /) -> Any:
    for each in items:
        total = each if total is Missing else function(total, each)
    if total is Missing:
        raise TypeError
    return total


@standing_for(itertools.accumulate)
def accumulated(iterable: Any, func: Any = None, *, initial: Any = None) -> Iterator[Any]:
    total = Missing if initial is None else initial
    if initial is not None:
        yield initial
    for each in iterable:
        total = each if total is Missing else total + each if func is None else func(total, each)
        yield total


@standing_for(itertools.pairwise)
def pairwise(items: Any, /) -> Iterator[Any]:
    before = Missing
    for each in items:
        if before is not Missing:
            yield before, each
        before = each


@standing_for(itertools.chain)
def chained(*given: Any) -> Iterator[Any]:
    for items in given:
        yield from items


@standing_for(vars(itertools.chain)["from_iterable"])
def flattened(given: Any, /) -> Iterator[Any]:
    return (each for items in given for each in items)


@standing_for(itertools.takewhile)
def taken_while(holds: Any, items: Any, /) -> Iterator[Any]:
    return _until(holds, iterable(items))


def _until(holds: Any, items: Any) -> Iterator[Any]:
    for each in items:
        if not holds(each):
            return
        yield each


@standing_for(itertools.dropwhile)
def dropped_while(holds: Any, items: Any, /) -> Iterator[Any]:
    return _from(holds, iterable(items))


def _from(holds: Any, items: Any) -> Iterator[Any]:
    dropping = True
    for each in items:
        if not (dropping := dropping and bool(holds(each))):
            yield each


@standing_for(itertools.zip_longest)
def zipped_to_longest(first: Any, second: Any, /, *, fillvalue: Any = None) -> Iterator[Any]:
    return _padded(iterable(first), iterable(second), fillvalue)


def _padded(first: Any, second: Any, filler: Any) -> Iterator[Any]:
    count, first_goes_on, second_goes_on = 0, True, True
    while True:
        one = other = filler
        if first_goes_on and not is_end(found := advance(first, count)):
            one = found
        else:
            first_goes_on = False
        if second_goes_on and not is_end(found := advance(second, count)):
            other = found
        elif first_goes_on:
            second_goes_on = False
        else:
            return
        yield one, other
        count += 1


@standing_for(operator.itemgetter)
def item_getter(first: Any, second: Any = Missing, third: Any = Missing, /) -> Any:
    return lambda items: _got(operator.getitem, items, first, second, third)


@standing_for(operator.attrgetter)
def attribute_getter(first: Any, second: Any = Missing, third: Any = Missing, /) -> Any:
    return lambda owner: _got(getattr, owner, first, second, third)


def _got(get: Any, owner: Any, first: Any, second: Any, third: Any) -> Any:
    if second is Missing:
        return get(owner, first)
    one, other = get(owner, first), get(owner, second)
    return (one, other) if third is Missing else (one, other, get(owner, third))


@standing_for(itertools.repeat)
def repeated(object: Any, times: Any = 2**62 - 1) -> Iterator[Any]:
    return (object for _ in range(times))


@standing_for(itertools.count)
def counting(start: Any = 0, step: Any = 1) -> Iterator[Any]:
    if not (isinstance(start, int | float) and isinstance(step, int | float)):
        unsupported("it counts with what is no number", "Write a loop.")
    while True:
        yield start
        start = start + step


@standing_for(itertools.islice)
def part_of(items: Any, first: Any, stop: Any = Missing, /) -> Iterator[Any]:
    start, end = (0, first) if stop is Missing else (first or 0, stop)
    if start < 0 or (end is not None and end < start):
        leave()
    places = range(2**62 - 1 if end is None else end)
    return (each for place, each in zip(places, items, strict=False) if place >= start)


@standing_for(itertools.product)
def product(first: Any, second: Any = Missing, /, *rest: Any, repeat: Any = 1) -> Iterator[Any]:
    if second is not Missing and not rest and repeat == 1:
        return _crossed(list(first), list(second))
    rows: list[Any] = [()] if repeat >= 0 else leave()
    for pool in (
        [list(first)] if second is Missing else [list(each) for each in (first, second, *rest)]
    ) * repeat:
        rows = [(*row, each) for row in rows for each in pool]
    return _each(rows)


def _crossed(first: Any, second: Any) -> Iterator[Any]:
    return ((one, other) for one in first for other in second)


@standing_for(itertools.combinations)
def combinations(iterable: Any, r: Any) -> Iterator[Any]:
    if r != 2:
        unsupported("it takes combinations of other than two", "Write the loops.")
    pool = list(iterable)
    return ((pool[i], pool[j]) for i in range(len(pool)) for j in range(i + 1, len(pool)))


@standing_for(statistics.fmean)
def mean(data: Any) -> float:
    items = list(data)
    return math.fsum(items) / len(items)


@standing_for(statistics.mean)
def exact_mean(data: Any) -> Any:
    return primitives.ask(float, statistics.mean, tuple(data))


@standing_for(statistics.median)
def median(data: Any) -> Any:
    ordered = sorted(data)
    half = len(ordered) // 2
    return ordered[half] if len(ordered) % 2 else (ordered[half - 1] + ordered[half]) / 2
