"""Several rows for each step."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from lazysmc.data._column import key, shown
from lazysmc.data._gaps import MOST_SKIPPED_STEPS
from lazysmc.data._series import Series, freeze
from lazysmc.errors import DataError

COUNTERS = frozenset(["t", "step", "timestep", "frame", "period"])


class Counted(Series):
    """Its times number the steps, so a step that the table skips has no rows."""

    __slots__ = ()


def group_rows(
    values: Sequence[Sequence[Any]],
    row_times: Sequence[float] | None,
    row_labels: Sequence[str],
    rows: Sequence[int],
    names: list[str],
    counter: str | None,
) -> Series:
    """One step for each time. `counter` names the time's column if that is a single one of numbers."""
    groups: list[list[Any]] = []
    starts: list[int] = []
    moments = row_times or row_labels
    for place, cells in enumerate(zip(*values, strict=True)):
        if not place or moments[place] != moments[place - 1]:
            groups.append([])
            starts.append(place)
        if any(cell is not None for cell in cells):
            groups[-1].append(cells if len(cells) > 1 else cells[0])
    times = [row_times[place] for place in starts] if row_times else None
    first_rows = [rows[place] for place in starts]
    if not (times and counter and _counts_steps(times, counter)):
        labels = [row_labels[place] for place in starts]
        return Series(groups, times=times, time_labels=labels, columns=names, rows=first_rows)
    for step, (time, row) in enumerate(zip(times, first_rows, strict=True)):
        if time - times[0] - step > MOST_SKIPPED_STEPS:
            message = (
                f"over {MOST_SKIPPED_STEPS:,} steps before this one have no rows; number the steps 1, 2, 3"
            )
            raise DataError(message, row=row, column=counter)
    found = {int(time): step for step, time in enumerate(times)}
    every = range(int(times[0]), int(times[-1]) + 1)
    return Counted(
        (groups[found[time]] if time in found else () for time in every),
        times=every,
        columns=names,
        rows=(first_rows[found[time]] if time in found else None for time in every),
    )


def _counts_steps(times: list[float], name: str) -> bool:
    whole = all(time.is_integer() for time in times)
    return whole and (key(name) in COUNTERS or any(b - a == 1 for a, b in pairwise(times)))


def nested_groups(steps: Iterable[Any], names: Sequence[str] | None) -> Series:
    """A series from one list of rows for each step."""
    groups: list[Any] = []
    for number, step in enumerate(steps, 1):
        step = _plain(step)
        if step is not None and not isinstance(step, tuple):
            raise DataError(f"step {number} must be a list of rows, maybe empty, not {shown(step)}")
        groups.append(step and [_row(_plain(row), names, number) for row in step])
    return Series(groups, columns=names or ())


def _plain(value: Any) -> Any:
    return freeze(value.tolist() if hasattr(value, "tolist") else value)


def _row(row: Any, names: Sequence[str] | None, step: int) -> Any:
    if not names:
        return row
    if isinstance(row, Mapping):
        fields = {key(str(name)): cell for name, cell in row.items()}
        cells = tuple(fields[key(name)] for name in names if key(name) in fields)
    else:
        cells = row if isinstance(row, tuple) else (row,)
    if len(cells) != len(names) or not all(isinstance(cell, int | float | None) for cell in cells):
        raise DataError(
            f"step {step} holds {shown(row)}, but each of its rows must be the numbers {', '.join(names)}; "
            "give one list of rows for each step, or a table with a time column"
        )
    return cells if len(cells) > 1 else cells[0]
