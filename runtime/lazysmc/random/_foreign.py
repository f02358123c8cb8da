"""`scipy.stats` distributions, known by their methods so that scipy is never imported here."""

import reprlib
from typing import Any

import numpy as np

from lazysmc.errors import DistributionError


def describe(distribution: Any) -> str:
    """A short name for any distribution, for messages."""
    family = getattr(getattr(distribution, "dist", None), "name", None)
    if family is not None:
        return f"scipy.stats.{family}"
    text = repr(distribution)
    return type(distribution).__name__ if text.startswith("<") or len(text) > 200 else text


def is_frozen(distribution: Any) -> bool:
    return hasattr(distribution, "logpdf") or hasattr(distribution, "logpmf")


def check(distribution: Any) -> None:
    """Refuse what is not a distribution at all."""
    if isinstance(distribution, type):
        name = distribution.__name__
        raise DistributionError(f"got the class {name}, not a distribution: give it arguments, {name}(...)")
    if not is_frozen(distribution):
        raise DistributionError(
            "the first argument must be a distribution (one of lazysmc's, a subclass of "
            f"lazysmc.Distribution, or a frozen scipy.stats one), got {reprlib.repr(distribution)}"
        )


def draw(distribution: Any, rng: np.random.Generator) -> Any:
    check(distribution)
    value = (
        distribution.rvs(random_state=rng) if hasattr(distribution, "rvs") else distribution.sample(rng=rng)
    )
    family = type(distribution).__name__
    # These put a leading axis of one on a single draw, which their own densities would misread.
    if family in (
        "dirichlet_frozen",
        "multinomial_frozen",
        "multivariate_hypergeom_frozen",
        "vonmises_fisher_frozen",
    ):
        value = value[0] if value.ndim > 1 and len(value) == 1 else value
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def log_prob(distribution: Any, value: Any) -> float:
    check(distribution)
    numbers = _as_numbers(distribution, value)
    missing = np.isnan(numbers)
    if numbers.ndim > 0 and missing.all():
        return 0.0
    if missing.any() and not is_univariate(distribution):
        raise DistributionError(
            f"{describe(distribution)} cannot marginalise the missing components of {reprlib.repr(value)}; "
            "lazysmc's MultivariateNormal, Multinomial and Dirichlet can"
        )
    density = distribution.logpmf if is_discrete(distribution) else distribution.logpdf
    terms = np.asarray(density(numbers))
    if terms.ndim == 0:
        return float(terms)
    if terms.shape != numbers.shape or not is_univariate(distribution):
        raise DistributionError(
            f"{describe(distribution)} gives densities of shape {terms.shape} for a value of shape "
            f"{numbers.shape}; observe one value of the shape that it draws"
        )
    return float(terms[~missing].sum())


def _as_numbers(distribution: Any, value: Any) -> np.ndarray[Any, np.dtype[np.float64]]:
    """The value as an array, with NaN for None and for masked components."""
    try:
        entries = np.array(value.tolist() if isinstance(value, np.ndarray) else value, dtype=object)
        if not any(isinstance(entry, str | bytes) for entry in entries.flat):
            return entries.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise DistributionError(f"{describe(distribution)}: the value must be numeric, got {reprlib.repr(value)}")


def is_univariate(distribution: Any) -> bool:
    return hasattr(distribution, "support")


def is_discrete(distribution: Any) -> bool:
    if hasattr(distribution, "rvs"):
        return hasattr(distribution, "logpmf")
    # scipy's newer classes all have both logpdf and logpmf.
    return any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
