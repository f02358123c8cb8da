"""The observations of one run. Every particle sees the same ones, so they are immutable."""

import math
import operator
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, Self, overload

import numpy as np

from lazysmc.data.calendars import Calendar, moment_of
from lazysmc.data.covariates import Covariates
from lazysmc.data.partial_row import PartialRow, partial_row
from lazysmc.errors import DataError

_PLAIN = frozenset([int, float, type(None)])


class Record(dict[Any, Any]):
    """An observation with named fields, which refuses writes."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("an observation is shared by all particles and cannot change; copy it with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (dict(self),)


def freeze(value: Any) -> Any:
    """An immutable equal of `value`, with None for every spelling of a missing number."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return None if value != value else value
    if value is None or isinstance(value, int | str | PartialRow):
        return value
    if isinstance(value, np.ndarray):
        return _freeze_array(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(freeze, value))
    if isinstance(value, bytearray):
        return bytes(value)
    if isinstance(value, list | tuple | deque):
        return tuple(map(freeze, value))
    if isinstance(value, Mapping):
        return Record({key: freeze(item) for key, item in value.items()})
    if isinstance(value, set):
        return frozenset(value)
    pandas = sys.modules.get("pandas")
    return None if pandas and (value is pandas.NA or value is pandas.NaT) else value


def _freeze_array(array: Any) -> Any:
    if array.ndim == 0 or array.dtype == object:
        return freeze(array.tolist())
    if np.ma.is_masked(array):
        array = array.astype(float).filled(np.nan)
    array = np.array(array)
    array.flags.writeable = False
    return array


def _observation(value: Any) -> Any:
    if type(value) is float:
        return value if value == value else None
    if value is None or type(value) is int:
        return value
    if type(value) is tuple and _PLAIN.issuperset(map(type, value)) and all(map(operator.eq, value, value)):
        return None if value and value.count(None) == len(value) else value
    value = freeze(value)
    if isinstance(value, tuple) and value and all(item is None for item in value):
        return None
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and (absent := np.isnan(value)).any():
        return None if absent.all() else partial_row(value.astype(float))
    return value


@dataclass(frozen=True, slots=True)
class Context:
    """What goes with a series, beside its observations and their times."""

    notes: tuple[str, ...] = ()
    doubt: str | None = None  # why the clock may be wrong, for a model that reads it
    # If its times are such as weeks of the year: after how many they start again, and the last as it was written.
    cycle: tuple[int, float] | None = None
    unit: str | None = None  # of its times in the table
    settled: Mapping[str, str] = field(
        default_factory=dict
    )  # the options that would repeat the reader's choices
    is_reordered: bool = False
    is_part: bool = False  # its times are of several columns, or of one among several, and make no calendar
    covariates: Covariates | None = None
    start: float | None = None  # the time at which `start` runs
    is_transformed: bool = False  # by a model's `prepare`, so that its columns hold other quantities


class Series(Sequence[Any]):
    """One observation for each step, None where it is missing.

    `times` are numbers that never decrease (for dates, days since the first), `time_labels` the
    same as a person reads them, and `columns` the names of the values in an observation.
    `rows` gives the row or line of the file at which each observation starts, for error messages.
    """

    __slots__ = ("_columns", "_context", "_rows", "_time_labels", "_times", "_values")

    def __init__(
        self,
        values: Iterable[Any],
        *,
        times: Iterable[float] | None = None,
        time_labels: Iterable[str] | None = None,
        columns: Iterable[str] = (),
        rows: Iterable[int | None] | None = None,
    ) -> None:
        self._values = tuple(map(_observation, values))
        self._times = None if times is None else tuple(map(float, times))
        self._time_labels = None if time_labels is None else tuple(map(str, time_labels))
        self._columns, self._context = tuple(columns), Context()
        self._rows = None if rows is None else tuple(rows)
        for name, given in (("times", self._times), ("time labels", self._time_labels), ("rows", self._rows)):
            if given is not None and len(given) != len(self._values):
                raise DataError(f"there are {len(given)} {name} for {len(self._values)} observations")
        previous = -math.inf
        for row, time in enumerate(self._times or (), 1):
            if not math.isfinite(time):
                raise DataError(f"the time is {time}; it must be a finite number", row=row)
            if time < previous:
                raise DataError(f"time goes backwards, from {previous:.15g} to {time:.15g}", row=row)
            previous = time
        if self._time_labels is None and self._times is not None:
            self._time_labels = tuple(f"{time:.15g}" for time in self._times)

    @property
    def observations(self) -> tuple[Any, ...]:
        return self._values

    @property
    def times(self) -> tuple[float, ...] | None:
        return self._times

    @property
    def time_labels(self) -> tuple[str, ...] | None:
        return self._time_labels

    @property
    def columns(self) -> tuple[str, ...]:
        return self._columns

    @property
    def rows(self) -> tuple[int | None, ...] | None:
        return self._rows

    @property
    def notes(self) -> tuple[str, ...]:
        """Each judgement that was made in reading it."""
        return self._context.notes

    @property
    def context(self) -> Context:
        return self._context

    def with_context(self, context: Context) -> Self:
        series = object.__new__(type(self))
        for name in Series.__slots__:
            setattr(series, name, getattr(self, name))
        series._context = context
        return series

    def in_context(self, **changes: Any) -> Self:
        return self.with_context(replace(self._context, **changes))

    def calendar(self) -> Calendar | None:
        """If its times are days, and its labels the dates or times of day that they stand for."""
        if not self._times or not self._time_labels:
            return None
        first, last = moment_of(self._time_labels[0]), moment_of(self._time_labels[-1])
        if first is None or last is None:
            return None
        calendar = Calendar(first, self._times[0])
        return calendar if abs(calendar.times(np.array([last]))[0] - self._times[-1]) < 1e-6 else None

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> "Series": ...
    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            return self._values[index]
        return Series(
            self._values[index],
            times=None if self._times is None else self._times[index],
            time_labels=None if self._time_labels is None else self._time_labels[index],
            columns=self._columns,
            rows=None if self._rows is None else self._rows[index],
        ).with_context(replace(self._context, cycle=None))

    def with_values(self, values: Iterable[Any]) -> "Series":
        """Other observations at the same times."""
        return _restore(values, self._times, self._time_labels, self._columns, self._rows, self._context)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Series":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle makes arrays writeable again.
        return _restore, (
            self._values,
            self._times,
            self._time_labels,
            self._columns,
            self._rows,
            self._context,
        )

    def __repr__(self) -> str:
        named = f" of {', '.join(self._columns)}" if self._columns else ""
        return f"<Series: {len(self)} observations{named}>"


def _restore(
    values: Any, times: Any, time_labels: Any, columns: Any, rows: Any, context: Any = None
) -> Series:
    series = Series(values, times=times, time_labels=time_labels, columns=columns, rows=rows)
    return series.with_context(context or Context())
