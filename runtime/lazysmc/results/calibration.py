"""Judges predictions by their PIT values, which under a right model are independent and uniform.

Each fault has a test of its own, so that the verdict can name it. The tests of shape are the components of
Neyman's smooth test. Šidák's correction keeps the chance of any false alarm at `LEVEL`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from lazysmc.array_types import Floats

LEVEL = 0.05
FEWEST = 10  # observations
_FAR = 0.001  # in each tail
_LONGEST_CYCLE = 12  # steps

# For each degree of Legendre's polynomials: what a mean below zero shows, and one above.
_SHAPES = (
    ("the predictions are too high", "the predictions are too low"),
    ("the bands are too wide", "the bands are too narrow"),
    (
        "the data reach further down than the bands, or less far up",
        "the data reach further up than the bands, or less far down",
    ),
    ("the data have lighter tails than the predictions", "the data have heavier tails than the predictions"),
)


class Calibration(NamedTuple):
    coverage: dict[float, float]
    p_value: float
    calibrated: bool | None
    verdict: str


class _Test(NamedTuple):
    p_value: float
    fault: str
    rank: int = 0  # a fault of a lower rank would also trip this test, and is the better news


def calibration(pit: Floats, names: Sequence[str]) -> Calibration:
    """`pit` has a row for each step and a column for each name, with NaN where nothing was observed."""
    known = pit[~np.isnan(pit)]
    coverage = {
        band: float(np.mean(abs(known - 0.5) <= band / 2)) if len(known) else math.nan for band in (0.5, 0.9)
    }
    groups = [
        (name, list(tests(column)))
        for name, column in zip(names, pit.T, strict=True)
        if np.count_nonzero(~np.isnan(column)) >= FEWEST
        for tests in (_of_shape, _of_order)
    ]
    if not groups:
        verdict = f"There are too few observations to judge the predictions: that takes {FEWEST}."
        return Calibration(coverage, math.nan, None, verdict)
    count = sum(len(tests) for _, tests in groups)
    p_value, faults = 1.0, []
    for name, tests in groups:
        corrected = [each._replace(p_value=_any_of(count, each.p_value)) for each in tests]
        p_value = min([p_value, *(each.p_value for each in corrected)])
        if failed := [each for each in corrected if each.p_value < LEVEL]:
            worst = min(failed, key=lambda each: (each.rank, each.p_value))
            faults.append(f"for {name}, {worst.fault}" if len(names) > 1 else worst.fault)
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    held = f"The 50% and 90% bands held {coverage[0.5]:.0%} and {coverage[0.9]:.0%} of {len(known):,} observations."
    if not faults:
        return Calibration(coverage, p_value, True, f"The predictions agree with the data ({chance}). {held}")
    listed = "; ".join(faults[:4]) + (f"; and {len(faults) - 4} more" if len(faults) > 4 else "")
    return Calibration(
        coverage, p_value, False, f"The predictions do not agree with the data ({chance}): {listed}. {held}"
    )


def _any_of(count: int, p_value: float) -> float:
    return -math.expm1(count * math.log1p(-p_value)) if p_value < 1 else 1.0


def _two_sided(score: float) -> float:
    return math.erfc(abs(score) / math.sqrt(2))


def _component(pit: Floats, degree: int) -> Floats:
    """Of mean 0 and variance 1, where the values are uniform."""
    return np.asarray(legendre.legval(2 * pit - 1, [0] * degree + [math.sqrt(2 * degree + 1)]))


def _of_shape(column: Floats) -> Iterator[_Test]:
    pit = column[~np.isnan(column)]
    for degree, faults in enumerate(_SHAPES, 1):
        score = float(_component(pit, degree).sum()) / math.sqrt(len(pit))
        yield _Test(_two_sided(score), faults[score > 0], 0 if degree <= 2 else 2)
    far = int(np.count_nonzero(abs(pit - 0.5) > 0.5 - _FAR))
    lie = "observation lies" if far == 1 else "observations lie"
    yield _Test(_at_least(far, len(pit), 2 * _FAR), f"{far:,} {lie} far outside the bands", 1)


def _at_least(count: int, trials: int, chance: float) -> float:
    """The upper tail of a binomial."""
    if not count:
        return 1.0
    k = np.arange(1, trials + 1)
    logs = trials * math.log1p(-chance) + np.cumsum(np.log((trials - k + 1) / k * chance / (1 - chance)))
    return min(float(np.exp(logs[count - 1 :]).sum()), 1.0)


def _of_order(column: Floats) -> Iterator[_Test]:
    errors, sizes = _component(column, 1), _component(column, 2)
    if (score := _correlation(errors, 1)) is not None:
        runs = "the errors come in runs, so the model follows the data too slowly"
        swings = "the errors swing from side to side, so the model follows the noise"
        yield _Test(_two_sided(score), runs if score > 0 else swings)
    longest = min(_LONGEST_CYCLE, len(column) // 4)
    if cycles := [(z, lag) for lag in range(2, longest + 1) if (z := _correlation(errors, lag)) is not None]:
        score, lag = max(cycles)
        yield _Test(_any_of(len(cycles), _upper(score)), f"the errors repeat after {lag} steps")
    if (score := _correlation(sizes, 1)) is not None:
        yield _Test(_upper(score), "large errors come together, so the noise changes with time", 1)


def _upper(score: float) -> float:
    return math.erfc(score / math.sqrt(2)) / 2


def _correlation(values: Floats, lag: int) -> float | None:
    """As a standard normal score. It is taken about the values' own mean, so that a bias does not count."""
    products = (centred := values - np.nanmean(values))[lag:] * centred[:-lag]
    pairs, variance = np.count_nonzero(~np.isnan(products)), float(np.nanvar(values))
    if pairs < FEWEST - 1 or not variance:
        return None
    expected = -1 / (np.count_nonzero(~np.isnan(values)) - 1)
    return float((np.nanmean(products) / variance - expected) * math.sqrt(pairs))
