"""The built-in distributions, on the kernels of `random/families/`."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.primitives import ask, checked, real, to_array, zeros
from lazysmc.compiler.table import Foreign, methods_of
from lazysmc.modelling.model import snake_case
from lazysmc.random import FAMILIES, Categorical, Dirichlet, Multinomial, MultivariateNormal
from lazysmc.random._delayed import KERNELS as PAIR_KERNELS
from lazysmc.random._distributions import DOMAINS, KERNELS


def kernel(name: str) -> Foreign:
    return Foreign(name, *(KERNELS | PAIR_KERNELS)[name])


def kernel_of(family: type, job: str) -> Foreign | None:
    name = f"{snake_case(family.__name__)}_{job}"
    return kernel(name) if name in KERNELS else None


def observed(value: Any) -> Any:
    x = real(value)
    if x != x:
        raise ValueError
    return x


def vector(value: Any, size: Any = None) -> Any:
    """A new array of floats, with NaN for None."""
    made = to_array(value, 2, True)
    if (
        not isinstance(made, np.ndarray)
        or made.ndim != 1
        or not len(made)
        or (size is not None and len(made) != size)
    ):
        raise ValueError
    return made


class BuiltIn:
    """Each has a `_draw()` and a `_score(value)`."""

    def draw(self: Any, rng: Any) -> Any:
        if not isinstance(rng, np.random.Generator):
            raise TypeError
        return self._draw()

    def log_prob(self: Any, value: Any) -> Any:
        return 0.0 if value is None else self._score(value)


class Scalar(BuiltIn):
    _draw = primitives.draw_number

    def _score(self, value: Any) -> Any:
        return primitives.score_number(self, observed(value))

    @staticmethod
    def fields_of(value: Any) -> dict[str, Any]:
        return {name: getattr(value, name) for name in value.__match_args__}

    @staticmethod
    def rebuild(family: Any, fields: dict[str, Any]) -> Any:
        return family(**fields)


_MOMENTS = {
    "mean": property(lambda self: ask(float, getattr, self, "mean")),
    "variance": property(lambda self: ask(float, getattr, self, "variance")),
}
SCALAR_FAMILIES = [
    family
    for family in FAMILIES
    if kernel_of(family, "draw")
    and tuple(each[0] for each in DOMAINS[family.__name__]) == family.__match_args__  # type: ignore[attr-defined]
]
for _family in SCALAR_FAMILIES:
    _derived = {name: each for name, each in _MOMENTS.items() if name not in _family.__match_args__}  # type: ignore[attr-defined]
    methods_of(_family)(type(_family.__name__, (Scalar,), _derived))

_categorical_draw, _categorical_score = kernel("categorical_draw"), kernel("categorical_score")
_dirichlet_draw, _dirichlet_score = kernel("dirichlet_draw"), kernel("dirichlet_score")
_multinomial_draw, _multinomial_score = kernel("multinomial_draw"), kernel("multinomial_score")
_normal_accepts, _normal_draw, _normal_score = (
    kernel(f"multivariate_normal_{job}") for job in ("accepts", "draw", "score")
)


def total_of(weights: Any) -> float:
    """In order, as the kernels add them."""
    total = 0.0
    for each in weights:
        total += checked(each, "non_negative")
    return total


class OverCategories(BuiltIn):
    def _read(self, weights: Any) -> None:
        self._weights = vector(weights)
        self._total = total_of(self._weights)

    def _read_probabilities(self, p: Any) -> None:
        self._read(p)
        if abs(self._total - 1) > 1e-6:
            raise ValueError

    @staticmethod
    def fields_of(value: Any) -> dict[str, Any]:
        weights = np.array(getattr(value, value.__match_args__[-1]))
        return {"_weights": weights, "_total": float(np.cumsum(weights)[-1])} | (
            {"n": value.n} if type(value) is Multinomial else {}
        )

    @staticmethod
    def rebuild(family: Any, fields: dict[str, Any]) -> Any:
        return family(*[fields[name] for name in ("n", "_weights") if name in fields])


@methods_of(Categorical)
class CategoricalMethods(OverCategories):
    def __init__(self, p: Any) -> None:
        self._read_probabilities(p)

    def _draw(self) -> Any:
        return _categorical_draw(self._weights, len(self._weights), self._total)

    def _score(self, value: Any) -> Any:
        return _categorical_score(observed(value), self._weights, len(self._weights), self._total)


@methods_of(Dirichlet)
class DirichletMethods(OverCategories):
    def __init__(self, concentration: Any) -> None:
        self._read(concentration)
        for each in self._weights:
            checked(each, "positive")

    def _draw(self) -> Any:
        _dirichlet_draw(self._weights, len(self._weights), shares := zeros(self._weights.shape, 2))
        return shares

    def _score(self, value: Any) -> Any:
        size = len(self._weights)
        return _dirichlet_score(vector(value, size), self._weights, size, self._total)

    @property
    def mean(self) -> Any:
        return self._weights / self._total


@methods_of(Multinomial)
class MultinomialMethods(OverCategories):
    def __init__(self, n: Any, p: Any) -> None:
        self.n = checked(n, "count")
        self._read_probabilities(p)

    def _draw(self) -> Any:
        size = len(self._weights)
        _multinomial_draw(self.n, self._weights, size, zeros((size,), 2), counts := zeros((size,), 1))
        return counts

    def _score(self, value: Any) -> Any:
        size = len(self._weights)
        return _multinomial_score(vector(value, size), self.n, self._weights, size, self._total)

    @property
    def mean(self) -> Any:
        return self.n * (self._weights / self._total)


@methods_of(MultivariateNormal)
class MultivariateNormalMethods(BuiltIn):
    def __init__(self, mean: Any, covariance: Any) -> None:
        self._centre, self._matrix = vector(mean), to_array(covariance, 2, True)
        size = len(self._centre)
        if not isinstance(self._matrix, np.ndarray) or self._matrix.ndim != 2:
            raise ValueError
        if self._matrix.shape[0] != size or self._matrix.shape[1] != size:
            raise ValueError
        self._factor()

    def _factor(self) -> Any:
        """It is not kept, since Python's distribution could not give it back."""
        size = len(self._centre)
        if not _normal_accepts(self._centre, self._matrix, lower := zeros((size, size), 2), size):
            raise ValueError
        return lower

    def _draw(self) -> Any:
        size = len(self._centre)
        _normal_draw(self._centre, self._factor(), size, x := zeros((size,), 2))
        return x

    def _score(self, value: Any) -> Any:
        size = len(self._centre)
        space = zeros((size + 2 * size * size,), 2)
        total = _normal_score(vector(value, size), self._centre, self._matrix, self._factor(), size, space)
        if total == math.inf:
            raise ValueError
        return total

    @property
    def mean(self) -> Any:
        return primitives.read_only(self._centre.copy())

    @property
    def covariance(self) -> Any:
        return primitives.read_only(self._matrix.copy())

    @staticmethod
    def fields_of(value: Any) -> dict[str, Any]:
        return {"_centre": np.array(value.mean), "_matrix": np.array(value.covariance)}

    @staticmethod
    def rebuild(family: Any, fields: dict[str, Any]) -> Any:
        return family(fields["_centre"], fields["_matrix"])
