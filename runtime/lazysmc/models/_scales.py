"""What the models' own priors need to know of the data's scale."""

from collections.abc import Iterable
from itertools import pairwise
from math import inf, log
from statistics import median
from typing import Any, NamedTuple

import lazysmc as lz

_RANGE = 1e130  # within which variances, and the priors' tails around them, are floats


class Scale(NamedTuple):
    first: float
    reach: float  # the greatest distance from it
    change: float  # about the variance from one value to the next, whatever a few outliers do

    def variance_prior(self, share: float, log_sd: float) -> lz.LogNormal:
        return lz.LogNormal(log(share * self.change), log_sd)


def scale_of(observations: Iterable[Any]) -> Scale:
    values = numbers_in(observations)
    changes = [abs(after - before) for before, after in pairwise(values) if after != before]
    if not changes:
        raise lz.DataError(
            "the model's own priors take their scale from the data, which need two values that differ; "
            "give priors yourself"
        )
    size, reach = median(changes) / 0.6745, max(abs(value - values[0]) for value in values)
    if size < 1 / _RANGE or reach > _RANGE:
        raise lz.DataError(
            f"the data change by about {size:.3g}, too far from 1 for a variance; rescale them"
        )
    return Scale(values[0], reach, size**2 * len(changes) / (len(values) - 1))


def numbers_in(observations: Iterable[Any]) -> list[float]:
    """Those that are not missing."""
    values = []
    for number, value in enumerate(observations, 1):
        if value is not None:
            if not (isinstance(value, int | float) and -inf < value < inf):
                raise lz.DataError(
                    f"observation {number} is {value!r}, but the model needs one finite number"
                )
            values.append(float(value))
    return values


def is_default(model: lz.Model, *names: str) -> bool:
    """A prior that the user has set through parameters is theirs, and is left as it is."""
    defaults = model.validate_parameters({})
    return all(getattr(model, name) == defaults[name] for name in names)
