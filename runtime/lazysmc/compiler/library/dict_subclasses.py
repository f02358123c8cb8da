"""`defaultdict`, `OrderedDict` and `Counter`."""

import operator
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.library.mappings import Dict
from lazysmc.compiler.library.ordering import largest_few
from lazysmc.compiler.library.primitives import (
    Missing,
    blank,
    entry,
    find,
    lasting,
    leave,
    option,
    put,
    remove,
    same,
    size,
)
from lazysmc.compiler.table import methods_of, standing_for


@standing_for(defaultdict)
def new_default_dict(factory: Any = None, given: Any = Missing, /, **named: Any) -> Any:
    if factory is not None and not callable(factory):
        raise TypeError
    made = blank(defaultdict, lasting(factory))
    made.update(given, **named)
    return made


@methods_of(defaultdict)
class DefaultDict(Dict):
    def __getitem__(self, key: Any) -> Any:
        if (place := find(self, key)) >= 0:
            return entry(self, place, 1)
        if (factory := option(self)) is None:
            raise KeyError
        put(self, key, made := factory())
        return made

    def copy(self) -> Any:
        return defaultdict(option(self), self)


@standing_for(OrderedDict)
def new_ordered_dict(given: Any = Missing, /, **named: Any) -> Any:
    made = blank(OrderedDict)
    made.update(given, **named)
    return made


@methods_of(OrderedDict)
class Ordered(Dict):
    def __eq__(self: Any, other: Any) -> Any:
        equal = Dict.__eq__(self, other)
        return equal and all(map(same, self, other)) if isinstance(other, OrderedDict) else equal

    def copy(self: Any) -> Any:
        return OrderedDict(self)

    def popitem(self: Any, last: Any = True) -> Any:
        if last or not size(self):
            return Dict.popitem(self)
        key = next(iter(self))
        return key, self.pop(key)

    def move_to_end(self: Any, key: Any, last: Any = True) -> None:
        if (place := find(self, key)) < 0:
            raise KeyError
        key, value = entry(self, place, 0), entry(self, place, 1)
        remove(self, place)
        rest = {} if last else {**self}
        if not last:
            self.clear()
        put(self, key, value)
        self.update(rest)


@standing_for(Counter)
def new_counter(items: Any = None, /, **named: Any) -> Any:
    made = blank(Counter)
    made.update(items, **named)
    return made


def _add_counts(counts: Any, items: Any) -> None:
    if isinstance(items, dict) and not size(counts):
        Dict.update(counts, items)
    elif isinstance(items, dict):
        for key, count in items.items():
            put(counts, key, count + counts[key])
    elif items is not None:
        for key in leave() if hasattr(items, "keys") else items:
            put(counts, key, counts[key] + 1)


def _take_counts(counts: Any, items: Any) -> None:
    if isinstance(items, dict):
        for key, count in items.items():
            put(counts, key, counts[key] - count)
    elif items is not None:
        for key in leave() if hasattr(items, "keys") else items:
            put(counts, key, counts[key] - 1)


def _positive(pairs: Any) -> Any:
    made = blank(Counter)
    for key, count in pairs:
        if count > 0:
            put(made, key, count)
    return made


def _combined(counts: Any, other: Any, combine: Any, alone: Any) -> Iterator[Any]:
    """`alone` gives the count of a key that only the other has."""
    for key, count in counts.items():
        yield key, combine(count, other[key])
    for key, count in other.items():
        if key not in counts:
            yield key, alone(count)


def _keep_positive(counts: Any) -> Any:
    for key in [key for key, count in counts.items() if not count > 0]:
        del counts[key]
    return counts


def _holds_for_all(counts: Any, other: Any, compare: Any) -> bool:
    return all(compare(counts[key], other[key]) for each in (counts, other) for key in each)


def _itself(count: Any) -> Any:
    return count


@methods_of(Counter)
class Counts(Dict):
    def __getitem__(self, key: Any) -> Any:
        return self.get(key, 0)

    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, Counter):
            return _holds_for_all(self, other, operator.eq)
        return Dict.__eq__(self, other)

    def __le__(self, other: Any) -> Any:
        return _holds_for_all(self, other, operator.le) if isinstance(other, Counter) else NotImplemented

    def __ge__(self, other: Any) -> Any:
        return _holds_for_all(self, other, operator.ge) if isinstance(other, Counter) else NotImplemented

    def __lt__(self, other: Any) -> Any:
        return self <= other and self != other if isinstance(other, Counter) else NotImplemented

    def __gt__(self, other: Any) -> Any:
        return self >= other and self != other if isinstance(other, Counter) else NotImplemented

    def __add__(self, other: Any) -> Any:
        return (
            _positive(_combined(self, other, operator.add, _itself))
            if isinstance(other, Counter)
            else leave()
        )

    def __sub__(self, other: Any) -> Any:
        if not isinstance(other, Counter):
            leave()
        return _positive(_combined(self, other, operator.sub, lambda count: 0 - count))

    def __or__(self, other: Any) -> Any:
        return _positive(_combined(self, other, max, _itself)) if isinstance(other, Counter) else leave()

    def __and__(self, other: Any) -> Any:
        if not isinstance(other, Counter):
            leave()
        return _positive((key, count if count < other[key] else other[key]) for key, count in self.items())

    def __pos__(self) -> Any:
        return _positive(self.items())

    def __neg__(self) -> Any:
        return _positive((key, 0 - count) for key, count in self.items())

    def __iadd__(self: Any, other: Any) -> Any:
        for key, count in other.items():
            self[key] += count
        return _keep_positive(self)

    def __isub__(self: Any, other: Any) -> Any:
        for key, count in other.items():
            self[key] -= count
        return _keep_positive(self)

    def __ior__(self: Any, other: Any) -> Any:
        for key, count in other.items():
            if count > self[key]:
                self[key] = count
        return _keep_positive(self)

    def __iand__(self: Any, other: Any) -> Any:
        for key, count in self.items():
            if other[key] < count:
                self[key] = other[key]
        return _keep_positive(self)

    def update(self, items: Any = None, /, **named: Any) -> None:
        _add_counts(self, items)
        _add_counts(self, named)

    def subtract(self, items: Any = None, /, **named: Any) -> None:
        _take_counts(self, items)
        _take_counts(self, named)

    def copy(self: Any) -> Any:
        return Counter(self)

    def total(self) -> Any:
        return sum(self.values())

    def elements(self) -> Iterator[Any]:
        return (key for key, count in self.items() for _ in range(count))

    def most_common(self, n: Any = None) -> Any:
        if n is None:
            return sorted(self.items(), key=_count_of, reverse=True)
        return largest_few(n, self.items(), _count_of)

    @classmethod
    def fromkeys(cls, keys: Any, value: Any = None, /) -> Any:
        raise NotImplementedError


def _count_of(pair: Any) -> Any:
    return pair[1]
