"""Which of several columns of numbers a person most likely wants explained. Only ever offered, never assumed."""

import re
from collections.abc import Sequence

import numpy as np

from lazysmc.data._column import Column
from lazysmc.data._numbers import numbers_among, proven_mark
from lazysmc.data._time_claims import behaves_as_time

_OUTCOMES = frozenset(
    [
        "y",
        "value",
        "values",
        "observed",
        "observation",
        "obs",
        "target",
        "response",
        "outcome",
        "count",
        "counts",
        "case",
        "cases",
        "incidence",
        "reports",
        "close",
        "closing",
        "last",
        "price",
        "sales",
        "revenue",
        "demand",
        "wert",
        "fälle",
        "fallzahl",
        "anzahl",
        "schluss",
        "schlusskurs",
        "cas",
        "casos",
        "casi",
        "valor",
        "valeur",
        "clôture",
        "cierre",
    ]
)
_LABELS = frozenset(
    [
        "id",
        "no",
        "nr",
        "code",
        "zip",
        "postcode",
        "fips",
        "key",
        "lat",
        "latitude",
        "lon",
        "long",
        "longitude",
        "population",
        "pop",
    ]
)
_SAMPLE = 2000


def likeliest_first(columns: Sequence[Column]) -> list[Column]:
    """Measurements before labels, counters and running totals; then by their names; then from the left."""
    return sorted(columns, key=_rank)


def _rank(column: Column) -> tuple[bool, ...]:
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).casefold()))
    sample = column.take(np.arange(0, len(column), 1 + len(column) // _SAMPLE))
    values = numbers_among(sample, proven_mark(sample) or ".")
    known = values[np.isfinite(values)]
    if len(np.unique(known)) < 2:
        return (True,) * 5
    gaps = np.diff(known)
    return (
        bool(words & _LABELS) or (len(known) == len(values) and behaves_as_time(sample, is_first=False)),
        2 * len(known) < len(values),
        len(gaps) > 7 and bool((gaps >= 0).all() or (gaps <= 0).all()),
        not words & _OUTCOMES,
    )
