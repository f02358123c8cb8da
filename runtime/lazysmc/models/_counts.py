"""The check that the models of outbreaks make of their data."""

from math import inf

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
