"""pandas objects as tables. pandas itself is not imported."""

from typing import Any

import numpy as np

from lazysmc.data._grid import Grid
from lazysmc.data._json import from_columns
from lazysmc.data._time_names import time_name
from lazysmc.errors import DataError


def is_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def is_pandas_series(data: object) -> bool:
    return hasattr(data, "to_frame") and hasattr(data, "index") and not is_frame(data)


def refuse_row(series: Any) -> None:
    """A frame's row is a pandas Series too, whose time would be observed like its other cells."""
    if series.name is None or isinstance(series.name, str) or not all(type(x) is str for x in series.index):
        return
    times = [label for label in series.index if (name := time_name(label)) and name.is_exact]
    if 0 < len(times) < len(series):
        raise DataError(
            f"this is one row of a frame, so its {times[0]!r} would be taken for an observation; "
            "give it as a frame, as in frame.iloc[[-1]], or as row.to_dict()"
        )


def index_columns(index: Any) -> list[tuple[str, Any]]:
    """Each level that says more than where a row stands, with its name."""
    levels, first = [], index.get_level_values(0)
    # As after groupby([index.year, index.month]).
    is_calendar = (
        index.nlevels > 1 and len(set(index.names)) == 1 and getattr(first.dtype, "kind", "O") in "iu"
    )
    is_calendar = is_calendar and len(index) > 0 and 1800 <= first.min() <= first.max() <= 2100
    for number in range(index.nlevels):
        level = index.get_level_values(number)
        if hasattr(level, "to_timestamp"):
            level = level.to_timestamp()
        kind = getattr(level.dtype, "kind", "O")
        if kind == "b" or hasattr(level.dtype, "closed"):  # truth values and intervals are only labels
            level = level.map("is {}".format) if kind != "b" else level.map({True: "yes", False: "no"})
        elif kind in "Mm" and (level.nanoseconds if kind == "m" else level.nanosecond).any():
            level = (level - level.min()) / np.timedelta64(1, "D")
        elif is_calendar:
            level = level.rename(("year", "period", "step")[min(number, 2)])
        elif level.name is None and kind in "iu":
            # After a sort or a concatenation, the old row numbers mean nothing.
            is_rising = level.is_monotonic_increasing and index.nlevels == 1
            if (
                not is_rising
                or not len(level)
                or (level[0], level[-1], level.is_unique) == (0, len(level) - 1, True)
            ):
                continue
        unnamed = "index" if index.nlevels == 1 else f"level {number}"
        levels.append((unnamed if level.name is None else str(level.name), level))
    return levels


def frame_columns(frame: Any) -> tuple[list[tuple[str, Any]], int]:
    """The index's columns and then the frame's own, and the number of the first."""
    titles = [
        " ".join(filter(None, map(_title, each))) if isinstance(each, tuple) else _title(each)
        for each in frame.columns
    ]
    index = [
        (name, level) for name, level in index_columns(frame.index) if name not in titles or name == "index"
    ]
    return [*index, *((title, frame.iloc[:, place]) for place, title in enumerate(titles))], len(index)


def _title(name: object) -> str:
    return str(name).removesuffix(" 00:00:00")


def frame_grid(frame: Any, form: dict[str, Any]) -> Grid:
    columns, levels = frame_columns(frame)
    grid = from_columns(columns, form)
    for column in grid.columns[:levels]:
        column.is_index = True
    for column, title in zip(grid.columns[levels:], frame.columns, strict=True):
        column.aliases = tuple(map(str, title)) if isinstance(title, tuple) else ()
    return grid
