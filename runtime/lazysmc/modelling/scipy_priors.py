"""SciPy's frozen distributions as priors. SciPy is imported only when a prior's text names it."""

import importlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lazysmc.random import Dirichlet, MultivariateNormal


class SciPyPrior:
    """Has what a prior needs of a `Distribution`."""

    def __init__(self, name: str, placed: Sequence[float], named: Mapping[str, float]) -> None:
        stats = _stats()
        family = getattr(stats, name, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"scipy.stats has no distribution of one number that is named {name}")
        arguments = [*map(repr, placed), *(f"{key}={value!r}" for key, value in named.items())]
        self._text = f"scipy.stats.{name}({', '.join(arguments)})"
        try:
            self._frozen = family(*placed, **named)
            low, high = map(float, self._frozen.support())
        except (TypeError, ValueError, IndexError):
            low = high = math.nan
        self.value_type = int if isinstance(family, stats.rv_discrete) else float
        if not low < high or (self.value_type is int and not float(self._frozen.ppf(0.5)).is_integer()):
            raise ValueError(f"the arguments of {self._text} do not make a prior")
        self.support = low, high

    def __repr__(self) -> str:
        return self._text

    def draw(self, rng: np.random.Generator) -> float:
        with np.errstate(all="ignore"):
            return float(self._frozen.rvs(random_state=rng))

    def log_prob(self, value: float) -> float:
        with np.errstate(all="ignore"):
            return float((self._frozen.logpmf if self.value_type is int else self._frozen.logpdf)(value))


def from_scipy(frozen: Any) -> Any:
    """Our own form of it; a list, if its arguments are vectors."""
    kind, family = type(frozen).__name__, getattr(frozen, "dist", None)
    if kind == "dirichlet_frozen":
        return Dirichlet(frozen.alpha)
    if kind == "multivariate_normal_frozen":
        return MultivariateNormal(frozen.mean, frozen.cov)
    name = str(getattr(family, "name", ""))
    standard = getattr(_stats(), name, None)
    # A prior travels as text, so it must be the very distribution that its name stands for.
    if standard is None or type(standard) is not type(family) or not hasattr(frozen, "kwds"):
        raise ValueError(
            "of SciPy's, it must be one of the named distributions with its arguments, as in scipy.stats.norm(0, 1)"
        )
    arguments, count = np.broadcast_arrays(*frozen.args, *frozen.kwds.values()), len(frozen.args)

    def at(arrays: Sequence[Any]) -> Any:
        if len(arrays) and np.ndim(arrays[0]):
            return [at(row) for row in zip(*arrays, strict=True)]
        numbers = [float(each) for each in arrays]
        return SciPyPrior(name, numbers[:count], dict(zip(frozen.kwds, numbers[count:], strict=True)))

    return at(arguments)


def _stats() -> Any:
    try:
        return importlib.import_module("scipy.stats")
    except ImportError:
        raise ValueError("it is one of SciPy's, and SciPy is not installed") from None
