"""How a table of a live filter's data was laid out, so that the next piece can be read in its light."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lazysmc.data._convert import as_dataset, select
from lazysmc.data._dataset import Request, only_series
from lazysmc.data._frames import is_pandas_series
from lazysmc.data._numbers import proven_mark
from lazysmc.data._series import Series
from lazysmc.data._table import Split, Table
from lazysmc.data.reading import Reading


class Layout(NamedTuple):
    """A saved filter holds it as JSON."""

    header: Sequence[str]
    time: Sequence[int]  # this and `observed` are places in the header
    observed: Sequence[int]
    is_part: bool = False  # as in a `Context`. Such times would be read otherwise if their columns were named
    delimiter: str | None = None
    decimal: str | None = None  # if a number showed it
    sheet: str | None = None
    options: dict[str, Any] | None = None  # that came with a push, and hold for those after it

    def keys(self, places: Sequence[int]) -> list[str]:
        """What a request calls these columns: by position, if another has the same name."""
        return [self.header[at] if self.header.count(self.header[at]) == 1 else str(at + 1) for at in places]


@dataclass(frozen=True)
class AsItsRunRead:
    """One series of a run's data: from a sheet, or with dates that count from the first of all the series."""

    data: object
    reading: Reading
    name: str


def laid_out(data: object, request: Request, reading: Reading) -> tuple[Series, Layout | None]:
    """The data as they read by themselves, with their layout if they are a table."""
    name = None
    if isinstance(data, AsItsRunRead):
        reading, name, data = data.reading, data.name, data.data

    def one(selected: dict[str, Series]) -> Series:
        return only_series(selected) if name is None else selected[name]

    if request.reads in ("table", "groups") and not is_pandas_series(data):
        data = found if (found := as_dataset(data, reading, request.reads)) is not None else data
        if isinstance(data, Table):
            table, reading = data.under(reading)
            split = table.split(request, reading)
            series, form = one(split.series), table.grid_for(request, reading).form
            return series, _layout_of(split, form, series.context.is_part)
    return one(select(data, request, reading)), None


def _layout_of(split: Split, form: dict[str, Any], is_part: bool) -> Layout | None:
    columns = split.selection.columns
    if not all(each in columns for each in split.timing):
        return None
    return Layout(
        [each.name for each in columns],
        list(map(columns.index, split.timing)),
        list(map(columns.index, split.observed)),
        is_part,
        form.get("delimiter"),
        _decimal_mark(split),
        form.get("sheet"),
    )


def _decimal_mark(split: Split) -> str | None:
    for column in split.observed:
        if (column.having(lambda shape: "." in shape or "," in shape) & ~column.absent).any():
            return proven_mark(column) or split.selection.numbers(column).mark
    return split.selection.style.decimal or split.selection.style.elsewhere()
