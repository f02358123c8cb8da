"""What a series looks like, for the models that say how well they suit it."""

import re
from itertools import pairwise
from math import inf, sqrt
from statistics import median

import numpy as np

import lazysmc as lz

_SPACINGS = {"an hour": 1 / 24, "a day": 1, "a week": 7, "a month": 30.4, "a quarter": 91.3, "a year": 365.25}
ENOUGH = 20  # values, to judge how they follow one another


def plain_numbers(data: lz.Series) -> list[float]:
    """Those that are not missing; none unless each is one finite number."""
    values = [value for value in data if value is not None]
    is_plain = all(isinstance(value, int | float) and -inf < value < inf for value in values)
    return [float(value) for value in values] if is_plain else []


def is_named(data: lz.Series, words: str) -> bool:
    """Whether a word of its column's name is one of these, or its plural."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(data.columns)).lower()
    return any({word, word.removesuffix("s")} & set(words.split()) for word in re.findall("[a-z]+", name))


def _gaps_in_days(data: lz.Series) -> list[float]:
    times = data.times if data.times and data.calendar() else ()
    return [after - before for before, after in pairwise(times) if after > before]


def skips_weekends(data: lz.Series) -> bool:
    gaps = _gaps_in_days(data)
    return len(gaps) >= 10 and median(gaps) == 1 and gaps.count(3) > 0.12 * len(gaps)


def spacing(data: lz.Series) -> str:
    """The end of a sentence, such as ", a week apart"; or nothing."""
    if skips_weekends(data):
        return ", on working days"
    usual = median(_gaps_in_days(data) or [0])
    return next((f", {words} apart" for words, days in _SPACINGS.items() if abs(usual / days - 1) < 0.1), "")


def is_unforeseeable(changes: list[float]) -> bool:
    """Whether each says little about the next. Noise about a level gives changes a correlation near -1/2."""
    if len(changes) < ENOUGH or min(changes) == max(changes):
        return False
    ranks = np.unique(changes, return_inverse=True)[1].astype(float)  # so that no outlier decides
    ranks -= ranks.mean()
    correlation = ranks[1:] @ ranks[:-1] / (ranks @ ranks)
    return bool(abs(correlation) < min(0.15 + 1.5 / sqrt(len(changes)), 0.4))


def has_wild_spells(changes: list[float]) -> bool:
    """Whether large changes follow large ones, beyond chance."""
    sizes = np.abs(changes)
    large = (sizes > np.median(sizes)) - np.mean(sizes > np.median(sizes))
    following = sum(float(large[lag:] @ large[:-lag]) for lag in range(1, 6))
    return following > 3 * 0.25 * sqrt(5 * len(changes))


def rounded(value: float) -> float:
    return float(f"{value:.2g}")
