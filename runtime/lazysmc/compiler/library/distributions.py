"""The built-in distributions, on the kernels of `random/families/`."""

import math
from collections import deque
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.delayed import value as value_of
from lazysmc.compiler.library.primitives import ask, checked, holds_objects, is_vector, real, to_array, zeros
from lazysmc.compiler.table import Foreign, methods_of, standing_for
from lazysmc.modelling.model import snake_case
from lazysmc.random import FAMILIES, Categorical, Dirichlet, EulerMultinomial, Multinomial, MultivariateNormal
from lazysmc.random._delayed import KERNELS as PAIR_KERNELS
from lazysmc.random._distributions import DOMAINS, KERNELS, read_components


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


def components(value: Any) -> Any:
    """As `vector`, but there may be none, and those that are delayed are drawn."""
    if not is_vector(value):
        raise ValueError
    items = list(value) if isinstance(value, range | deque) else value
    made = to_array(value_of(items) if holds_objects(items) else items, 2, True)
    if not isinstance(made, np.ndarray) or made.ndim != 1:
        raise ValueError
    return made


@standing_for(read_components)
def listed_components(_family: Any, _name: Any, value: Any) -> Any:
    return [float(x) for x in components(value)]


def score_each(distribution: Any, value: Any) -> Any:
    total = 0.0
    for each in components(value):
        x = float(each)
        if x == x:
            term = distribution._score(x)
            if term == -math.inf:
                return term
            total += term
    return total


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
        if is_vector(value):
            return score_each(self, value)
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
_leaving_draw, _route_draw = kernel("leaving_draw"), kernel("route_draw")
_euler_score = kernel("euler_multinomial_score")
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
        if is_vector(value):
            return score_each(self, value)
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


def _rate(x: Any) -> Any:
    return checked(x, "non_negative")


def _tail(rates: Any, first: int) -> Any:
    """From the end, as the kernels add them."""
    total = 0.0
    for place in range(len(rates) - 1, first - 1, -1):
        total += rates[place]
    return total


@methods_of(EulerMultinomial)
class EulerMultinomialMethods(BuiltIn):
    """Two routes and three are written out, so that their rates and counts stay in registers."""

    def __init__(self, n: Any, rates: Any, dt: Any) -> None:
        self.n = checked(n, "count")
        if not is_vector(rates) or not len(rates):
            raise ValueError
        self._rates: Any
        if len(rates) == 2:
            self._rates = own = _rate(rates[0]), _rate(rates[1])
            self._total = _rate(own[1] + own[0])
        elif len(rates) == 3:
            self._rates = three = _rate(rates[0]), _rate(rates[1]), _rate(rates[2])
            self._total = _rate(three[2] + three[1] + three[0])
        else:
            self._rates = tuple([_rate(each) for each in rates])
            self._total = _rate(_tail(self._rates, 0))
        self.dt = checked(dt, "non_negative")

    def _draw(self) -> Any:
        rates, left = self._rates, _leaving_draw(self.n, self._total, self.dt)
        first = _route_draw(left, rates[0], self._total)
        left -= first
        if len(rates) == 2:
            return first, left
        if len(rates) == 3:
            second = _route_draw(left, rates[1], rates[2] + rates[1])
            return first, second, left - second
        counts = [first]
        for place in range(1, len(rates)):
            counts.append(taken := _route_draw(left, rates[place], _tail(rates, place)) if left else 0)
            left -= taken
        return tuple(counts)

    def _score(self, value: Any) -> Any:
        size = len(self._rates)
        return _euler_score(vector(value, size), self.n, vector(self._rates), size, self._total, self.dt)

    @property
    def rates(self) -> Any:
        return primitives.read_only(vector(self._rates))

    def _proportions(self) -> Any:
        return -math.expm1(-self._total * self.dt) * (vector(self._rates) / (self._total or 1.0))

    @property
    def mean(self) -> Any:
        return self.n * self._proportions()

    @property
    def variance(self) -> Any:
        return self.mean * (1 - self._proportions())

    @staticmethod
    def fields_of(value: Any) -> dict[str, Any]:
        rates = tuple(value.rates.tolist())
        return {"n": value.n, "_rates": rates, "_total": _tail(rates, 0), "dt": value.dt}

    @staticmethod
    def rebuild(family: Any, fields: dict[str, Any]) -> Any:
        return family(fields["n"], fields["_rates"], fields["dt"])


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
