"""The weighted summary of a reported value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.jsonable import to_jsonable
from lazysmc.memory._quick import quick
from lazysmc.results._moments import LEVELS as LEVELS
from lazysmc.results._moments import moments, scalar_moments
from lazysmc.results.delayed_summary import describe_delayed

_LEVELS = np.array(LEVELS)


@quick
@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """Floats for a scalar, arrays of its shape for an array; all over the particles that reported it."""

    mean: Any
    sd: Any
    quantiles: dict[float, Any]
    probability: float  # the total weight of those particles

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and self.to_json() == other.to_json()

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = to_jsonable(self)
        return fields


def summarise(reported: dict[str, Reported], weights: Floats) -> dict[str, Summary]:
    """Summarise each value that has any weight behind it."""
    summaries = {}
    for name, each in reported.items():
        values, present, variances = each.values, each.present, each.variances
        behind, probability = weights, 1.0
        if present is not None:
            behind = weights * present
            probability = float(behind.sum() / weights.sum())
            if not probability > 0:
                continue
        if variances is None and values.ndim == 1:
            mean, sd, quantiles = scalar_moments(values, behind)
            summaries[name] = Summary(mean, sd, quantiles, probability)
            continue
        means = values.reshape(len(values), -1)
        if variances is None:
            rows = moments(means, behind, _LEVELS)
        else:
            spreads = np.ascontiguousarray(variances).reshape(len(values), 3, -1)
            rows = describe_delayed(means, spreads, each.laws, behind, _LEVELS)
        summaries[name] = summaries_of(rows.reshape(1, len(rows), *values.shape[1:]), probability)[0]
    return summaries


def summaries_of(table: Floats, probability: float = 1.0) -> list[Summary]:
    """One for each row of a table (rows, 7, *shape) of the mean, the standard deviation and the quantiles."""
    lowest, low, middle, high, highest = LEVELS
    return [
        Summary(mean, sd, {lowest: a, low: b, middle: c, high: d, highest: e}, probability)
        for mean, sd, a, b, c, d, e in (table.tolist() if table.ndim == 2 else table)
    ]
