"""Distributions with a delayed argument, on the kernels of `random/delayed/pairs/`, and `delay`."""

import math
from typing import Any

import numpy as np

from lazysmc import random
from lazysmc.compiler.library import graph
from lazysmc.compiler.library.delayed import as_operand, is_gaussian, plain, value
from lazysmc.compiler.library.distributions import components, kernel, observed, total_of, vector
from lazysmc.compiler.library.graph import COVARIANCE, MEAN, VARIANCE, exported, has_rule
from lazysmc.compiler.library.primitives import (
    as_variable,
    checked,
    construct,
    dimensions_of,
    holds_objects,
    is_vector,
    leave,
    read_only,
    trace,
    unsupported,
    zeros,
)
from lazysmc.compiler.library.statements import Predictive
from lazysmc.compiler.table import standing_for
from lazysmc.random import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Dirichlet,
    EulerMultinomial,
    Exponential,
    Gamma,
    InverseGamma,
    Multinomial,
    MultivariateNormal,
    Normal,
    Poisson,
    Random,
    StudentT,
)
from lazysmc.random._distributions import Compiled, Independent
from lazysmc.random._trace import ASKED, DELAYED, SCORED

_ASKED, _DELAYED, _SCORED = int(ASKED), int(DELAYED), int(SCORED)
_JOBS = ("draw", "score", "update")
_BETA_BINOMIAL = tuple(kernel(f"beta_trials_{job}") for job in _JOBS)
_GAMMA_POISSON = tuple(kernel(f"gamma_poisson_{job}") for job in _JOBS)
_GAMMA_EXPONENTIAL = tuple(kernel(f"gamma_exponential_{job}") for job in _JOBS)
_variance_update, _copy = kernel("unknown_variance_update"), graph.copy_doubles
_normal_score = kernel("normal_score")
_categorical_score, _multinomial_score = kernel("categorical_score"), kernel("dirichlet_multinomial_score")


class Delayed(Predictive):
    """`_x` is the argument that stays delayed. A subclass has `_settled()`, the plain distribution with its value."""

    _x: Any

    def _integrates(self: Any) -> Any:
        if not trace.modelling:
            return True
        if self._asked:
            trace.habits |= _ASKED
        return self._asked

    def _for_step(self: Any) -> Any:
        """A number that a step takes is that of the plain distribution, so the argument is drawn."""
        if not self._x.drawn:
            trace.habits |= _SCORED
        return self._settled()

    def draw(self: Any, rng: Any) -> Any:
        return leave() if self._integrates() else self._for_step().draw(rng)

    def log_prob(self: Any, value: Any) -> Any:
        if value is None:
            return 0.0
        return self._score(value) if self._integrates() else self._for_step()._score(value)


def _present(value: Any) -> Any:
    return [float(x) for x in components(value) if x == x]


def _average(numbers: Any) -> Any:
    total = 0.0
    for x in numbers:
        total += x
    return total / len(numbers)


class Conjugate(Delayed):
    def __init__(
        self, family: Any, first: Any, x: Any, amount: Any, kernels: Any, asked: bool = False
    ) -> None:
        self._family, self._first, self._x, self._amount, self._kernels = family, first, x, amount, kernels
        self._asked = asked

    def _twin(self) -> Any:
        return type(self)(self._family, self._first, self._x, self._amount, self._kernels, True)

    def _settled(self) -> Any:
        x = self._x._value()
        return self._family(x) if self._first is None else self._family(self._first, x)

    def _draw(self) -> Any:
        belief = graph.belief(self._x)
        return self._draw_given(belief) if belief else self._settled()._draw()

    def _score(self, value: Any) -> Any:
        value = plain(value)
        if is_vector(value) and not isinstance(self, UnknownCounts):
            return self._score_repeats(_present(value))
        belief = graph.belief(self._x)
        return self._score_given(belief, value) if belief else self._settled()._score(value)

    def _score_repeats(self, repeats: Any) -> Any:
        if not (belief := graph.belief(self._x)):
            return self._settled()._score(repeats)
        own, total = _parameters(belief, len(self._x) if self._x.ndim else 2), 0.0
        for x in repeats:
            total += self._score_given(own, x)
            self._update(own, x)
        return total

    def _condition(self, value: Any) -> None:
        value = plain(value)
        if is_vector(value) and not isinstance(self, UnknownCounts):
            for x in _present(value):
                self._condition(x)
        elif graph.belief(self._x):
            self._update(graph.revised(self._x), value)

    def _draw_given(self, belief: Any) -> Any:
        return self._kernels[0](belief, self._amount)

    def _score_given(self, belief: Any, value: Any) -> Any:
        return self._kernels[1](observed(value), belief, self._amount)

    def _update(self, belief: Any, value: Any) -> None:
        self._kernels[2](observed(value), belief, self._amount)


def _parameters(belief: int, count: int) -> Any:
    _copy(made := zeros((count,), 2), belief, count)
    return made


class UnknownVariance(Conjugate):
    def _student(self, belief: Any) -> Any:
        shape, scale = _parameters(belief, 2)
        return StudentT(2 * float(shape), self._first, math.sqrt(self._amount * float(scale) / float(shape)))

    def _draw_given(self, belief: Any) -> Any:
        return self._student(belief)._draw()

    def _score_given(self, belief: Any, value: Any) -> Any:
        return self._student(belief)._score(value)

    def _update(self, belief: Any, value: Any) -> None:
        _variance_update(observed(value) - self._first, belief, self._amount)


class UnknownShares(Conjugate):
    def _draw_given(self, belief: Any) -> Any:
        weights = _parameters(belief, len(self._x))
        return construct(Categorical, weights / total_of(weights))._draw()

    def _score_given(self, belief: Any, value: Any) -> Any:
        count = len(self._x)
        return _categorical_score(observed(value), belief, count, total_of(_parameters(belief, count)))

    def _update(self, belief: Any, value: Any) -> None:
        place, weights = observed(value), _parameters(belief, len(self._x))
        if 0 <= place < len(weights) and place.is_integer():
            weights[int(place)] = float(weights[int(place)]) + 1
            _copy(belief, weights, len(weights))


class UnknownCounts(Conjugate):
    def _draw_given(self, belief: Any) -> Any:
        shares = Dirichlet(_parameters(belief, len(self._x)))._draw()  # type: ignore[attr-defined]
        return construct(Multinomial, self._first, shares)._draw()

    def _score_given(self, belief: Any, value: Any) -> Any:
        count = len(self._x)
        total = total_of(_parameters(belief, count))
        return _multinomial_score(vector(value, count), belief, count, total, self._amount)

    def _update(self, belief: Any, value: Any) -> None:
        counts, weights = vector(value, len(self._x)), _parameters(belief, len(self._x))
        if self._score_given(belief, counts) == -math.inf or np.isnan(counts).all():
            return
        for place in range(len(weights)):
            count = leave() if math.isnan(counts[place]) else counts[place]
            weights[place] = float(weights[place]) + float(count)
        _copy(belief, weights, len(weights))


class UnknownMean(Delayed):
    """`_spread` is the sd or the covariance that it was given, and `_own` is what the kernels keep for it."""

    def __init__(self, x: Any, spread: Any, own: int, asked: bool = False) -> None:
        self._x, self._spread, self._own, self._asked = x, spread, own, asked

    def _twin(self) -> Any:
        return UnknownMean(self._x, self._spread, graph.twin(self._own), True)

    def _settled(self) -> Any:
        if self._x.ndim:
            return construct(MultivariateNormal, self._x._value(), self._spread)
        return Normal(self._x._value(), self._spread)

    def _point(self, value: Any) -> Any:
        if self._x.ndim:
            return graph.point(value, len(self._x), False)
        return graph.point(observed(value), 1, True)

    def _draw(self) -> Any:
        return exported(graph.draw(self._own), self._x.ndim, MEAN)

    def _of_average(self, size: int) -> Any:
        return Normal(self._x, self._spread / math.sqrt(size))

    def _score_repeats(self, repeats: Any) -> Any:
        if not repeats:
            return 0.0
        centre, sd, scatter = _average(repeats), self._spread, 0.0
        if not math.isfinite(centre):
            return -math.inf
        if len(repeats) > 1:
            for x in repeats:
                scatter += _normal_score(x, centre, sd)
            scatter -= _normal_score(0.0, 0.0, sd / math.sqrt(len(repeats)))
        return scatter + self._of_average(len(repeats))._score(centre)

    def _score(self, value: Any) -> Any:
        if is_vector(value) and not self._x.ndim:
            return self._score_repeats(_present(value))
        return graph.score(self._own, self._point(value))

    def _condition(self, value: Any) -> None:
        if not is_vector(value) or self._x.ndim:
            graph.condition(self._own, self._point(value))
        elif repeats := _present(value):
            average = self._of_average(len(repeats))
            if isinstance(average, UnknownMean):
                average._condition(_average(repeats))

    def _numbers(self) -> Any:
        return graph.predicted(self._own) if self._integrates() else graph.noise(self._own)

    @property
    def mean(self) -> Any:
        return exported(self._numbers(), self._x.ndim, MEAN) if self._integrates() else self._x

    @property
    def variance(self) -> Any:
        return exported(self._numbers(), self._x.ndim, VARIANCE)

    @property
    def sd(self) -> Any:
        return self.variance**0.5 if self._x.ndim or self._integrates() else float(self._spread)

    @property
    def covariance(self) -> Any:
        return read_only(exported(self._numbers(), 1, COVARIANCE))


def _is_multiple(x: Any, kind: int) -> Any:
    return graph.multiple(x, kind) if isinstance(x, Random) and has_rule(x) else -1.0


def bernoulli(p: Any) -> Any:
    if _is_multiple(p, graph.BETA) == 1:
        return Conjugate(Bernoulli, None, p, 1.0, _BETA_BINOMIAL)
    return Bernoulli(plain(p))


def binomial(n: Any, p: Any) -> Any:
    trials = checked(plain(n), "count")
    if isinstance(p, Random) and _is_multiple(p, graph.BETA) == 1:
        return Conjugate(Binomial, trials, p, float(trials), _BETA_BINOMIAL)
    return Binomial(trials, plain(p))


def _with_gamma_rate(family: Any, rate: Any, kernels: Any) -> Any:
    factor = _is_multiple(rate, graph.GAMMA)
    if 0 < factor < math.inf:
        return Conjugate(family, None, rate, factor, kernels)
    return family(0.0 if factor == 0 else plain(rate))


def poisson(rate: Any) -> Any:
    return _with_gamma_rate(Poisson, rate, _GAMMA_POISSON)


def exponential(rate: Any) -> Any:
    return _with_gamma_rate(Exponential, rate, _GAMMA_EXPONENTIAL)


def normal(mean: Any, sd: Any) -> Any:
    if isinstance(mean, Random) and is_gaussian(mean):
        spread = plain(sd)
        if is_gaussian(mean):
            spread = checked(spread, "non_negative")
            return UnknownMean(mean, spread, graph.given_sd(mean, spread))
    centre = checked(plain(mean), "finite")
    if isinstance(sd, Random) and has_rule(sd) and graph.form(sd) == graph.SQUARE_ROOT:
        return UnknownVariance(Normal, centre, sd, graph.factor(sd), None)
    return Normal(centre, plain(sd))


RULES = {Bernoulli: bernoulli, Binomial: binomial, Poisson: poisson, Exponential: exponential, Normal: normal}


@standing_for(MultivariateNormal)
def multivariate_normal(mean: Any, covariance: Any) -> Any:
    if holds_objects(covariance):
        unsupported("it gives MultivariateNormal a delayed covariance", "Take lz.value of it.")
    if not holds_objects(mean):
        return construct(MultivariateNormal, mean, covariance)
    centre = as_operand(mean)
    if isinstance(centre, Random) and is_gaussian(centre):
        if not dimensions_of(centre):
            raise ValueError
        return UnknownMean(centre, covariance, graph.given_covariance(centre, covariance))
    return construct(MultivariateNormal, value(mean), covariance)


def _is_dirichlet(p: Any) -> Any:
    return dimensions_of(p) == 1 and graph.is_dirichlet(p)


@standing_for(Categorical)
def categorical(p: Any) -> Any:
    if isinstance(p, Random) and _is_dirichlet(p):
        return UnknownShares(Categorical, None, p, 1.0, None)
    return construct(Categorical, plain(p))


@standing_for(Multinomial)
def multinomial(n: Any, p: Any) -> Any:
    trials = checked(plain(n), "count")
    if isinstance(p, Random) and _is_dirichlet(p):
        return UnknownCounts(Multinomial, trials, p, float(trials), None)
    return construct(Multinomial, trials, plain(p))


@standing_for(random.predictive)
def predictive(distribution: Any) -> Any:
    return distribution._twin() if isinstance(distribution, Delayed) else distribution  # type: ignore[attr-defined]


@standing_for(random.delay)
def delay(distribution: Any) -> Any:
    given = distribution
    if not trace.delayed or not isinstance(given, Compiled | Delayed):
        return random.sample(given)
    if isinstance(given, Independent) and given.family is Normal and len(given._table):
        return delay(MultivariateNormal(given._table[:, 0], np.diag(given._variances())))  # type: ignore[operator]
    if isinstance(given, Independent | EulerMultinomial):
        return random.sample(given)
    trace.habits |= _DELAYED
    if isinstance(given, UnknownMean):
        return as_variable(graph.child(given._own), given._x.ndim)
    if isinstance(given, Normal):
        return as_variable(graph.new_pair(graph.GAUSSIAN, given.mean, given.sd * given.sd), 0)
    if isinstance(given, Beta):
        return as_variable(graph.new_pair(graph.BETA, given.a, given.b), 0)
    if isinstance(given, Gamma | InverseGamma):
        kind = graph.GAMMA if isinstance(given, Gamma) else graph.INVERSE_GAMMA
        return as_variable(graph.new_pair(kind, given.shape, given.scale), 0)
    if isinstance(given, MultivariateNormal):
        centre, matrix = given._centre, given._matrix  # type: ignore[attr-defined]
        return as_variable(graph.new_vector(graph.GAUSSIAN, centre, len(centre), matrix), 1)
    if isinstance(given, Dirichlet):
        weights = given._weights  # type: ignore[attr-defined]
        return as_variable(graph.new_vector(graph.DIRICHLET, weights, len(weights), weights), 1)
    if isinstance(given, Multinomial | UnknownCounts):
        unsupported("it delays a multinomial", "Draw it with lz.sample.")
    if isinstance(given, Conjugate):
        return construct(Random, None, random.sample(given))
    return construct(Random, given, None)
