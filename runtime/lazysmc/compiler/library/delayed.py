"""Delayed parameters: a variable with no parent, and affine functions of one, as `random/delayed/` has them."""

import math
import operator
from typing import Any

import numpy as np

from lazysmc import random
from lazysmc.compiler.library.distributions import kernel, total_of
from lazysmc.compiler.library.primitives import (
    construct,
    holds_objects,
    leave,
    real,
    trace,
    unsupported,
    zeros,
)
from lazysmc.compiler.library.statements import force
from lazysmc.compiler.table import methods_of, standing_for
from lazysmc.memory._object import read_fields, write_field
from lazysmc.random import Beta, Dirichlet, Distribution, Gamma, InverseGamma, Normal, Random
from lazysmc.random._delayed import restore_mark, restore_numbers
from lazysmc.random._distributions import Compiled
from lazysmc.random._trace import ASKED, DELAYED

# A kind is a constant, and not a number, so that the compiler knows which kinds a variable may be.
KNOWN, AFFINE, SQUARE_ROOT = float, operator.mul, math.sqrt
# In the order of `numbers.pxi`.
KINDS: tuple[Any, ...] = (KNOWN, Normal, AFFINE, SQUARE_ROOT, Beta, Gamma, InverseGamma, Dirichlet)
_ASKED, _DELAYED = int(ASKED), int(DELAYED)
_FORMAT = 2
push, _root_moments = kernel("gaussian_mean_push"), kernel("unknown_variance_push")


def numbers_of(kind: Any, block: list[float], *, scalar: bool = True) -> Any:
    """Python's form of a variable's state."""
    expression = kind in (AFFINE, SQUARE_ROOT)
    rows = 1 if expression or kind is Normal else len(block)
    return restore_numbers(_FORMAT, KINDS.index(kind), rows, int(expression), scalar, tuple(block))


def plain(x: Any) -> Any:
    return x._value() if isinstance(x, Random) else x  # type: ignore[attr-defined]


def _only_numbers(*operands: Any) -> None:
    for x in operands:
        variable: Any = x
        if (
            variable._is_open(Dirichlet)
            if isinstance(x, Random)
            else not isinstance(x, int | float | np.number)
        ):
            unsupported(
                "it has arithmetic on a delayed variable and a vector", "Take lz.value of the variable."
            )


@methods_of(Random)
class Variable:
    """An expression has a `_link` and its offset and factor. A variable has its belief, and once drawn a `_point`."""

    _point: Any

    def __init__(self, kind: Any, numbers: Any, link: Any) -> None:
        self._kind, self._numbers, self._link, self._point = kind, numbers, link, None
        self._journal, self._page, self._number, self._listed = 0, 0, 0, False
        trace.has_variables = True

    @property
    def drawn(self: Any) -> bool:
        return self._root()._point is not None

    def _root(self) -> Any:
        link = self._link
        return self if link is None else link

    def _is_open(self: Any, kind: Any) -> bool:
        return False if self.drawn else self._root()._kind is kind

    def _map(self) -> Any:
        """The offset and the factor on its variable."""
        if self._link is not None:
            return float(self._numbers[0]), float(self._numbers[1])
        return 0.0, 1.0

    def _is_affine(self: Any) -> bool:
        return not self.drawn and (self._link is None or self._kind is AFFINE)

    def _multiple_of(self, kind: Any) -> Any:
        if self._is_affine() and self._is_open(kind) and self._map()[0] == 0:
            return self._map()[1]
        return -1.0

    def _derived(self, kind: Any, offset: float, factor: float) -> Any:
        return construct(Random, kind, np.array((offset, factor)), self._root())

    def _changed(self) -> None:
        if self._journal and self._journal == trace.journal and not self._listed:
            self._listed = True
            trace.changed.append(self)

    def _belief(self) -> Any:
        if self._kind is Dirichlet:
            return Dirichlet(self._numbers)
        first, second = float(self._numbers[0]), float(self._numbers[1])
        if self._kind is Normal:
            return Normal(first, math.sqrt(second))
        kind = self._kind
        return leave() if kind is AFFINE or kind is SQUARE_ROOT else kind(first, second)

    def _value(self) -> Any:
        root = self._root()
        if root._point is None:
            root._point = force(root._belief())
            root._changed()
        return self._drawn_value()

    def _drawn_value(self) -> Any:
        """It cannot draw, so the compiler does not mix the type of a draw into those of its callers."""
        point = self._root()._point
        if point is None:
            leave()
        if self._link is None:
            return point.copy() if isinstance(point, np.ndarray) else point
        offset, factor = self._map()
        if self._kind is SQUARE_ROOT:
            return math.sqrt(factor * point)
        return (0.0 + factor * point if factor != 0 else 0.0) + offset

    def _moments(self: Any) -> Any:
        if self.drawn:
            value = self._drawn_value()
            return value, zeros(value.shape, 2) if isinstance(value, np.ndarray) else 0.0
        if self._link is None:
            return self._own_moments()
        offset, factor, out = self._numbers[0], self._numbers[1], zeros((2,), 2)
        if self._kind is SQUARE_ROOT:
            _root_moments(factor, self._link._numbers, out)
        else:
            push(offset, factor, 0.0, np.array(self._link._own_moments()), out)
        return float(out[0]), float(out[1])

    def _own_moments(self) -> Any:
        if self._kind is Dirichlet:
            total = total_of(self._numbers)
            shares = self._numbers / total
            return shares, shares * (1 - shares) / (total + 1)
        first, second = float(self._numbers[0]), float(self._numbers[1])
        if self._kind is Normal:
            return first, second
        if self._kind is Gamma:
            return first * second, first * second * second
        if self._kind is Beta:
            share = first / (first + second)
            return share, share * (1 - share) / (first + second + 1)
        mean = second / (first - 1) if first > 1 else math.inf
        return mean, mean * mean / (first - 2) if first > 2 else math.inf

    def _added(self: Any, sign: float, other: Any, other_sign: float) -> Any:
        """None if the sum is not affine."""
        _only_numbers(self, other)
        if not self._is_affine():
            return None
        offset, factor = self._map()
        if isinstance(other, Random):
            term: Any = other
            if self._is_open(Normal) and term._is_open(Normal):
                unsupported("it adds delayed Gaussians", "Draw one of them with lz.sample.")
            if term._is_affine() and term._root() is self._root():
                shift, more = term._map()
                return self._derived(
                    AFFINE, sign * offset + other_sign * shift, factor * sign + other_sign * more
                )
        known = real(plain(other))
        if not math.isfinite(known) or self.drawn:
            return None
        return self._derived(AFFINE, sign * offset + other_sign * known, factor * sign)

    def _scaled(self: Any, other: Any, divide: bool) -> Any:
        _only_numbers(self, other)
        by = real(other)
        if self.drawn or not math.isfinite(by):
            return None
        offset, factor = self._map()
        if self._link is not None and self._kind is SQUARE_ROOT:
            return (
                self._derived(SQUARE_ROOT, offset, factor * (1 / (by * by) if divide else by * by))
                if by > 0
                else None
            )
        if divide and by == 0:
            return None
        by = 1 / by if divide else by
        return self._derived(AFFINE, offset * by, factor * by)

    def __add__(self, other: Any) -> Any:
        result = self._added(1.0, other, 1.0)
        return self._value() + other if result is None else result

    def __radd__(self, other: Any) -> Any:
        result = self._added(1.0, other, 1.0)
        return other + self._value() if result is None else result

    def __sub__(self, other: Any) -> Any:
        result = self._added(1.0, other, -1.0)
        return self._value() - other if result is None else result

    def __rsub__(self, other: Any) -> Any:
        result = self._added(-1.0, other, 1.0)
        return other - self._value() if result is None else result

    def __mul__(self: Any, other: Any) -> Any:
        if isinstance(other, Random) and self.drawn:
            return self._value() * other
        known = plain(other)
        result = self._scaled(known, False)
        return self._value() * known if result is None else result

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        known = plain(other)
        result = self._scaled(known, True)
        return self._value() / known if result is None else result

    def __rtruediv__(self, other: Any) -> Any:
        return other / self._value()

    def __pow__(self, other: Any) -> Any:
        exponent = plain(other)
        if type(exponent) is float and exponent == 0.5 and self._multiple_of(InverseGamma) > 0:
            return self._derived(SQUARE_ROOT, *self._map())
        if type(exponent) is int and exponent == 1 and self._is_open(Normal):
            return self
        return self._value() ** exponent

    def __rpow__(self, base: Any) -> Any:
        return base ** self._value()

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __iadd__(self, other: Any) -> Any:
        return _scalar(self + other)

    def __isub__(self, other: Any) -> Any:
        return _scalar(self - other)

    def __imul__(self, other: Any) -> Any:
        return _scalar(self * other)

    def __itruediv__(self, other: Any) -> Any:
        return _scalar(self / other)

    def __lt__(self, other: Any) -> Any:
        return self._value() < plain(other)

    def __le__(self, other: Any) -> Any:
        return self._value() <= plain(other)

    def __gt__(self, other: Any) -> Any:
        return self._value() > plain(other)

    def __ge__(self, other: Any) -> Any:
        return self._value() >= plain(other)

    def __eq__(self, other: Any) -> Any:
        return self._value() == plain(other)

    def __ne__(self, other: Any) -> Any:
        return self._value() != plain(other)

    def __getitem__(self, key: Any) -> Any:
        unsupported("it takes a part of a delayed vector", "Report it whole, or index lz.value of it.")

    def __float__(self) -> float:
        return float(self._value())

    def __int__(self) -> int:
        return int(self._value())

    def __bool__(self) -> bool:
        return bool(self._value())

    def __abs__(self) -> Any:
        return abs(self._value())

    def __round__(self) -> Any:
        return round(self._value())

    @staticmethod
    def fields_of(variable: Random) -> dict[str, Any] | None:
        fields = read_fields(variable)
        state, link, mark = fields["_state"], fields["_link"], fields.get("_mark")
        if type(state) is not type(numbers_of(KNOWN, [0.0])) or "_outdated" in fields:
            return None
        _, number, _, columns, scalar, block, *_ = state.__reduce__()[1]
        kind = KINDS[number]
        expression = kind in (AFFINE, SQUARE_ROOT)
        if columns != expression or not (scalar or kind in (KNOWN, Dirichlet)):
            return None
        numbers = np.array(block)
        point = None if kind is not KNOWN else block[0] if scalar else numbers.copy()
        journal, page, number = (0, 0, 0) if mark is None else mark.__reduce__()[1]
        marked = {"_journal": journal, "_page": page, "_number": number, "_listed": False}
        return {"_kind": kind, "_numbers": numbers, "_link": link, "_point": point, **marked}

    @staticmethod
    def rebuild(cls: Any, fields: dict[str, Any]) -> Any:
        point, kind, variable = fields["_point"], fields["_kind"], cls.__new__(cls)
        if point is None:
            state = numbers_of(kind, fields["_numbers"].tolist(), scalar=kind is not Dirichlet)
        else:
            state = numbers_of(KNOWN, np.ravel(point).tolist(), scalar=not np.ndim(point))
        write_field(variable, "_state", state)
        write_field(variable, "_link", fields["_link"])
        if fields["_journal"]:
            write_field(
                variable, "_mark", restore_mark(fields["_journal"], fields["_page"], fields["_number"])
            )
        return variable


def _scalar(x: Any) -> Any:
    if isinstance(x, np.ndarray):
        unsupported("it changes a delayed vector in place", "Write `x = x + v`.")
    return x


@standing_for(random.delay)
def delay(distribution: Any) -> Any:
    given = distribution
    if not trace.delayed or not (isinstance(given, Compiled) or hasattr(given, "_condition")):
        return random.sample(given)
    trace.habits |= _DELAYED
    if isinstance(given, Normal):
        return construct(Random, Normal, np.array((given.mean, given.sd * given.sd)), None)
    if isinstance(given, Beta):
        return construct(Random, Beta, np.array((given.a, given.b)), None)
    if isinstance(given, Gamma):
        return construct(Random, Gamma, np.array((given.shape, given.scale)), None)
    if isinstance(given, InverseGamma):
        return construct(Random, InverseGamma, np.array((given.shape, given.scale)), None)
    if isinstance(given, Dirichlet):
        return construct(Random, Dirichlet, given._weights.copy(), None)  # type: ignore[attr-defined]
    unsupported(
        "it delays a variable that depends on a delayed one, or whose family has no conjugate rule",
        "Leave it to Python, or draw it with lz.sample, which needs more particles.",
    )


@standing_for(random.value)
def value(x: Any) -> Any:
    if isinstance(x, list):
        return [value(each) for each in x]
    if isinstance(x, tuple) and (type(x) is tuple or holds_objects(x)):
        return (
            tuple([value(each) for each in x])
            if type(x) is tuple
            else unsupported("it takes lz.value of a named tuple", "Take it of each field.")
        )
    return plain(x)


def _asked(x: Any) -> Any:
    if isinstance(x, int | float):
        return x, 0.0
    if not isinstance(x, Random):
        unsupported("it asks for the moments of several values at once", "Ask for those of each.")
    if trace.modelling and not x.drawn:
        trace.habits |= _ASKED
    return x._moments()  # type: ignore[attr-defined]


@standing_for(random.mean)
def mean(x: Any) -> Any:
    return x.mean if isinstance(x, Distribution) else _asked(x)[0]  # type: ignore[attr-defined]


@standing_for(random.variance)
def variance(x: Any) -> Any:
    return x.variance if isinstance(x, Distribution) else _asked(x)[1]  # type: ignore[attr-defined]
