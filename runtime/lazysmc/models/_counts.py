"""The check that the models of outbreaks make of their data."""

import warnings
from itertools import pairwise
from math import inf
from statistics import median

import lazysmc as lz


def as_counts(
    data: lz.Series, most: float = inf, limit: str = "the parameter population is only"
) -> lz.Series:
    """The observations as integers, or a DataError that names the first row which holds no count."""
    for step, value in enumerate(data):
        if value is None:
            continue
        if not isinstance(value, int | float) or value % 1 != 0:
            fault = "a count must be a whole number"
        elif value < 0:
            fault = "a count cannot be negative"
        elif value > most:
            fault = f"{limit} {most:.15g}"
        else:
            continue
        shown = f"{value:.15g}" if isinstance(value, float) else repr(value)
        row = data.rows[step] if data.rows else step + 1
        raise lz.DataError(f"the value is {shown}, but {fault}", row=row)
    return data.with_values(None if value is None else int(value) for value in data)


def new_counts(totals: lz.Series) -> lz.Series:
    """A total that falls has been corrected, which hides that row's new cases."""
    if len(totals) < 2:
        raise lz.DataError("new cases need two totals, and the data hold fewer")
    rises = [
        None if before is None or after is None else after - before for before, after in pairwise(totals)
    ]
    if falls := [step + 1 for step, rise in enumerate(rises) if rise is not None and rise < 0]:
        first = totals.time_labels[falls[0]] if totals.time_labels else f"observation {falls[0] + 1}"
        more = f" and {len(falls) - 1:,} more" * (len(falls) > 1)
        warnings.warn(
            f"The total falls at {first}{more}, where the new cases count as missing.", stacklevel=1
        )
    gaps = [after - before for before, after in pairwise(totals.times or ())]
    longest = 1.5 * median(gaps or [0])
    if totals.time_labels and (late := [step + 1 for step, gap in enumerate(gaps) if gap > longest]):
        more = f" and {len(late) - 1:,} more" * (len(late) > 1)
        warnings.warn(
            f"The rise at {totals.time_labels[late[0]]}{more} covers skipped rows, but counts as one row's "
            "new cases. Fill the gaps to count it as missing.",
            stacklevel=1,
        )
    return totals[1:].with_values(None if rise is None or rise < 0 else rise for rise in rises)
