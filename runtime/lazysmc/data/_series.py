"""The observations of one run. Every particle sees the same ones, so they are immutable."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn, overload

import numpy as np

from lazysmc.errors import DataError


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
    if value is None or isinstance(value, int | str):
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
    value = freeze(value)
    if isinstance(value, tuple) and value and all(item is None for item in value):
        return None
    if isinstance(value, np.ndarray) and value.size and value.dtype.kind == "f" and np.isnan(value).all():
        return None
    return value


class Series(Sequence[Any]):
    """One observation for each step, None where it is missing.

    `times` are numbers that never decrease (for dates, days since the first), `time_labels` the
    same as a person reads them, and `columns` the names of the values in an observation.
    `rows` gives the row or line of the file at which each observation starts, for error messages.
    """

    __slots__ = ("_columns", "_rows", "_time_labels", "_times", "_values")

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
        self._columns = tuple(columns)
        self._rows = None if rows is None else tuple(rows)
        for name, given in (("times", self._times), ("time labels", self._time_labels), ("rows", self._rows)):
            if given is not None and len(given) != len(self._values):
                raise DataError(f"there are {len(given)} {name} for {len(self._values)} observations")
        previous = -np.inf
        for row, time in enumerate(self._times or (), 1):
            if not np.isfinite(time):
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
        )

    def with_values(self, values: Iterable[Any]) -> "Series":
        """Other observations at the same times."""
        return _restore(values, self._times, self._time_labels, self._columns, self._rows)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Series":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle makes arrays writeable again.
        return _restore, (self._values, self._times, self._time_labels, self._columns, self._rows)

    def __repr__(self) -> str:
        named = f" of {', '.join(self._columns)}" if self._columns else ""
        return f"<Series: {len(self)} observations{named}>"


def _restore(values: Any, times: Any, time_labels: Any, columns: Any, rows: Any) -> Series:
    return Series(values, times=times, time_labels=time_labels, columns=columns, rows=rows)
