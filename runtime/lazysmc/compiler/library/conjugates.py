"""Distributions with a delayed argument, on the kernels of `random/delayed/pairs/`."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.delayed import (
    SQUARE_ROOT,
    plain,
    push,
)
from lazysmc.compiler.library.distributions import kernel, observed, total_of, vector
from lazysmc.compiler.library.primitives import checked, construct, leave, trace, zeros
from lazysmc.compiler.library.statements import Predictive
from lazysmc.compiler.table import standing_for
from lazysmc.random import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Dirichlet,
    Exponential,
    Gamma,
    Multinomial,
    Normal,
    Poisson,
    Random,
    StudentT,
)
from lazysmc.random._trace import SCORED

_SCORED = int(SCORED)
_JOBS = ("draw", "score", "update")
_BETA_BINOMIAL = tuple(kernel(f"beta_binomial_{job}") for job in _JOBS)
_GAMMA_POISSON = tuple(kernel(f"gamma_poisson_{job}") for job in _JOBS)
_GAMMA_EXPONENTIAL = tuple(kernel(f"gamma_exponential_{job}") for job in _JOBS)
_normal_draw, _normal_score = kernel("normal_draw"), kernel("normal_score")
_mean_update, _variance_update = kernel("gaussian_mean_update"), kernel("unknown_variance_update")
_categorical_score, _multinomial_score = kernel("categorical_score"), kernel("dirichlet_multinomial_score")


class Conjugate(Predictive):
    """`x` is the argument that stays delayed. Once it is drawn, this is the `family` with its value."""

    def __init__(self, family: Any, first: Any, x: Any, amount: Any, kernels: Any = None) -> None:
        self._family, self._first, self._x, self._amount, self._kernels = family, first, x, amount, kernels

    def _settled(self) -> Any:
        x = self._x._drawn_value()
        return self._family(x) if self._first is None else self._family(self._first, x)

    def _draw(self) -> Any:
        return self._settled()._draw() if self._x.drawn else self._draw_given(self._x._root()._numbers)

    def _score(self, value: Any) -> Any:
        value = plain(value)
        return (
            self._settled()._score(value)
            if self._x.drawn
            else self._score_given(self._x._root()._numbers, value)
        )

    def _condition(self, value: Any) -> None:
        value = plain(value)
        if not self._x.drawn:
            self._update(self._x._root()._numbers, value)
            self._x._root()._changed()

    def _draw_given(self, belief: Any) -> Any:
        return self._kernels[0](belief, self._amount)

    def _score_given(self, belief: Any, value: Any) -> Any:
        return self._kernels[1](observed(value), belief, self._amount)

    def _update(self, belief: Any, value: Any) -> None:
        self._kernels[2](observed(value), belief, self._amount)

    def _for_step(self) -> Any:
        """A number that a step takes is that of the plain distribution, so the argument is drawn."""
        if not trace.modelling:
            leave()
        if not self._x.drawn:
            trace.habits |= _SCORED
            self._x._value()
        return self._settled()

    def draw(self, rng: Any) -> Any:
        return self._for_step().draw(rng)

    def log_prob(self, value: Any) -> Any:
        if value is None:
            return 0.0
        return self._for_step()._score(value) if trace.modelling else self._score(value)


class UnknownVariance(Conjugate):
    def _student(self, belief: Any) -> Any:
        shape, scale = float(belief[0]), float(belief[1])
        return StudentT(2 * shape, self._first, math.sqrt(self._amount * scale / shape))

    def _draw_given(self, belief: Any) -> Any:
        return self._student(belief)._draw()

    def _score_given(self, belief: Any, value: Any) -> Any:
        return self._student(belief)._score(value)

    def _update(self, belief: Any, value: Any) -> None:
        _variance_update(observed(value) - self._first, belief, self._amount)


class UnknownMean(Conjugate):
    """Its `_first` is the sd of the noise, and its `_amount` the variance."""

    def _settled(self) -> Any:
        return Normal(plain(self._x), self._first)

    def _predicted(self) -> Any:
        root, out = self._x._root(), zeros((2,), 2)
        offset, factor = self._x._map()
        push(
            offset,
            factor,
            self._amount,
            np.array((root._point, 0.0)) if root._point is not None else root._numbers,
            out,
        )
        return out[0], math.sqrt(out[1])

    def _draw(self) -> Any:
        return _normal_draw(*self._predicted())

    def _score(self, value: Any) -> Any:
        return _normal_score(observed(value), *self._predicted())

    def _condition(self, value: Any) -> None:
        if math.isfinite(seen := observed(value)) and not self._x.drawn:
            _mean_update(seen, *self._x._map(), self._amount, self._x._root()._numbers)
            self._x._root()._changed()


class UnknownShares(Conjugate):
    def _draw_given(self, belief: Any) -> Any:
        return Categorical(belief / total_of(belief))._draw()  # type: ignore[attr-defined]

    def _score_given(self, belief: Any, value: Any) -> Any:
        return _categorical_score(observed(value), belief, len(belief), total_of(belief))

    def _update(self, belief: Any, value: Any) -> None:
        place = observed(value)
        if 0 <= place < len(belief) and place.is_integer():
            belief[int(place)] = float(belief[int(place)]) + 1


class UnknownCounts(Conjugate):
    def _draw_given(self, belief: Any) -> Any:
        return Multinomial(self._first, Dirichlet(belief)._draw())._draw()  # type: ignore[attr-defined]

    def _score_given(self, belief: Any, value: Any) -> Any:
        return _multinomial_score(
            vector(value, len(belief)), belief, len(belief), total_of(belief), self._amount
        )

    def _update(self, belief: Any, value: Any) -> None:
        counts = vector(value, len(belief))
        if self._score_given(belief, counts) == -math.inf or np.isnan(counts).all():
            return
        for place in range(len(belief)):
            belief[place] = float(belief[place]) + float(
                leave() if math.isnan(counts[place]) else counts[place]
            )


def _is_multiple(x: Any, kind: Any) -> Any:
    return x._multiple_of(kind) if isinstance(x, Random) else -1.0  # type: ignore[attr-defined]


def bernoulli(p: Any) -> Any:
    return (
        Conjugate(Bernoulli, None, p, 1.0, _BETA_BINOMIAL)
        if _is_multiple(p, Beta) == 1
        else Bernoulli(plain(p))
    )


def binomial(n: Any, p: Any) -> Any:
    trials = checked(plain(n), "count")
    if isinstance(p, Random) and _is_multiple(p, Beta) == 1:
        return Conjugate(Binomial, trials, p, float(trials), _BETA_BINOMIAL)
    return Binomial(trials, plain(p))


def _with_gamma_rate(family: Any, rate: Any, kernels: Any) -> Any:
    factor = _is_multiple(rate, Gamma)
    if 0 < factor < math.inf:
        return Conjugate(family, None, rate, factor, kernels)
    return family(0.0 if factor == 0 else plain(rate))


def poisson(rate: Any) -> Any:
    return _with_gamma_rate(Poisson, rate, _GAMMA_POISSON)


def exponential(rate: Any) -> Any:
    return _with_gamma_rate(Exponential, rate, _GAMMA_EXPONENTIAL)


def normal(mean: Any, sd: Any) -> Any:
    if isinstance(mean, Random) and mean._is_open(Normal):  # type: ignore[attr-defined]
        spread = plain(sd)
        if not mean.drawn:
            offset, factor = mean._map()  # type: ignore[attr-defined]
            checked(offset, "finite"), checked(factor, "finite")
            spread = checked(spread, "non_negative")
            return UnknownMean(Normal, spread, mean, spread * spread)
    centre = checked(plain(mean), "finite")
    if isinstance(sd, Random) and not sd.drawn and sd._link is not None and sd._kind is SQUARE_ROOT:  # type: ignore[attr-defined]
        return UnknownVariance(Normal, centre, sd, sd._map()[1])  # type: ignore[attr-defined]
    return Normal(centre, plain(sd))


RULES = {Bernoulli: bernoulli, Binomial: binomial, Poisson: poisson, Exponential: exponential, Normal: normal}


@standing_for(Categorical)
def categorical(p: Any) -> Any:
    if isinstance(p, Random) and p._is_open(Dirichlet):  # type: ignore[attr-defined]
        return UnknownShares(Categorical, None, p, 1.0)
    return construct(Categorical, plain(p))


@standing_for(Multinomial)
def multinomial(n: Any, p: Any) -> Any:
    trials = checked(plain(n), "count")
    if isinstance(p, Random) and p._is_open(Dirichlet):  # type: ignore[attr-defined]
        return UnknownCounts(Multinomial, trials, p, float(trials))
    return construct(Multinomial, trials, plain(p))
