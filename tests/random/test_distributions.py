"""Each compiled distribution beside its scipy twin."""

import ast
import copy
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lazysmc.random as lz
from lazysmc.errors import DistributionError
from lazysmc.modelling.priors import as_texts, parse

DRAWS = 20_000
LEVEL = 1e-4  # of each test of fit; there are about 50
INF, NAN = math.inf, math.nan
COVARIANCE = [[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]]

CONTINUOUS = [
    (lz.Normal(1.5, 2.0), stats.norm(1.5, 2.0)),
    (lz.LogNormal(0.3, 0.7), stats.lognorm(0.7, scale=math.exp(0.3))),
    (lz.StudentT(5, 1.0, 2.0), stats.t(5, 1.0, 2.0)),
    (lz.StudentT(1.5), stats.t(1.5)),
    (lz.StudentT(1e12), stats.t(1e12)),
    (lz.Uniform(-1, 3), stats.uniform(-1, 4)),
    (lz.Gamma(2.5, 3.0), stats.gamma(2.5, scale=3.0)),
    (lz.Gamma(1, 2.0), stats.gamma(1, scale=2.0)),
    (lz.Gamma(0.2, 0.5), stats.gamma(0.2, scale=0.5)),
    (lz.InverseGamma(4.5, 3.0), stats.invgamma(4.5, scale=3.0)),
    (lz.Beta(2, 5), stats.beta(2, 5)),
    (lz.Beta(0.5, 1), stats.beta(0.5, 1)),
    (lz.Beta(3, 50_000), stats.beta(3, 50_000)),
    (lz.Exponential(4.0), stats.expon(scale=0.25)),
]
DISCRETE = [
    (lz.DiscreteUniform(-2, 4), stats.randint(-2, 5)),
    (lz.Bernoulli(0.3), stats.bernoulli(0.3)),
    (lz.Binomial(12, 0.3), stats.binom(12, 0.3)),
    (lz.Binomial(100_000, 0.9), stats.binom(100_000, 0.9)),
    (lz.NegativeBinomial(2.5, 0.4), stats.nbinom(2.5, 0.4)),
    (lz.NegativeBinomial(20_000, 0.999), stats.nbinom(20_000, 0.999)),
    (lz.Poisson(3.2), stats.poisson(3.2)),
    (lz.Poisson(5000), stats.poisson(5000)),
    (lz.Categorical([0.2, 0, 0.5, 0.3, 0]), stats.rv_discrete(values=([0, 2, 3], [0.2, 0.5, 0.3]))),
]
VECTORS = [
    (lz.MultivariateNormal([1, -2, 0], COVARIANCE), stats.multivariate_normal([1, -2, 0], COVARIANCE)),
    (lz.Multinomial(20, [0.25, 0.5, 0.25, 0]), stats.multinomial(20, [0.25, 0.5, 0.25, 0])),
    (lz.Dirichlet([0.5, 2, 4]), stats.dirichlet([0.5, 2, 4])),
]
EVERY = [ours for ours, _ in CONTINUOUS + DISCRETE + VECTORS]


def name(value):
    return type(value).__name__


def draws(distribution, count=DRAWS):
    with lz.Trace(lz.derive_key(1, repr(distribution))):
        return [lz.sample(distribution) for _ in range(count)]


def test_every_family_has_a_twin():
    assert {type(ours) for ours in EVERY} == set(lz.FAMILIES)


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS, ids=name)
def test_a_continuous_family_is_a_prior_with_its_own_support(ours, theirs):
    assert parse(as_texts({"x": ours})["x"]) == ours
    assert ours.support == theirs.support()


@pytest.mark.parametrize("distribution", [ours for ours, _ in DISCRETE + VECTORS], ids=name)
def test_any_other_family_is_no_prior_and_draws_within_its_support(distribution):
    values, (low, high) = draws(distribution, 500), distribution.support
    assert low <= np.min(values) <= np.max(values) <= high
    with pytest.raises(ValueError, match="the prior of x: it must be one of Beta, "):
        as_texts({"x": distribution})


def test_the_generated_stub_has_each_family_with_its_arguments():
    stub = ast.parse(Path(lz.__file__).with_name("_distributions.pyi").read_text(encoding="utf-8"))
    classes = {node.name: node for node in stub.body if isinstance(node, ast.ClassDef)}
    for family in lz.FAMILIES:
        methods = {node.name: node for node in classes[family.__name__].body if hasattr(node, "name")}
        assert tuple(each.arg for each in methods["__init__"].args.args[1:]) == family.__match_args__
        assert set(family.__match_args__) <= {*methods, "mean"}


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS + DISCRETE, ids=name)
def test_scalar_density_and_moments(ours, theirs):
    density = getattr(theirs, "logpmf", None) or theirs.logpdf
    points = [*theirs.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6]), -3, -1, 0, 0.5, 1, 2, 2.5, 3, 4, 5, 12, 13, 1e5]
    np.testing.assert_allclose([ours.log_prob(x) for x in points], density(points), rtol=1e-9, atol=1e-9)
    assert ours.log_prob(INF) == ours.log_prob(-INF) == -INF
    assert ours.log_prob(None) == 0
    assert (ours.mean, ours.variance) == pytest.approx((theirs.mean(), theirs.var()))
    with pytest.raises(DistributionError, match="None if it is missing, got nan"):
        ours.log_prob(NAN)


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS, ids=name)
def test_continuous_draws(ours, theirs):
    values = draws(ours)
    assert type(values[0]) is float
    assert stats.kstest(values, theirs.cdf).pvalue > LEVEL


@pytest.mark.parametrize(("ours", "theirs"), DISCRETE, ids=name)
def test_discrete_draws(ours, theirs):
    values = draws(ours)
    assert type(values[0]) is int
    assert (theirs.pmf(values) > 0).all()
    # Spreading each count over its own jump of the distribution function makes it uniform.
    spread = theirs.cdf(values) - np.random.default_rng(0).random(DRAWS) * theirs.pmf(values)
    assert stats.kstest(spread, "uniform").pvalue > LEVEL


@pytest.mark.parametrize(("ours", "theirs"), VECTORS, ids=name)
def test_vector_density_moments_and_draws(ours, theirs):
    values = np.array(draws(ours))
    density = getattr(theirs, "logpmf", None) or theirs.logpdf
    for value in values[:20]:
        for form in (value, list(value), tuple(value.astype(float).tolist()), np.repeat(value, 2)[::2]):
            assert ours.log_prob(form) == pytest.approx(density(value))
    mean, covariance = (moment() if callable(moment) else moment for moment in (theirs.mean, theirs.cov))
    np.testing.assert_allclose(ours.mean, mean)
    np.testing.assert_allclose(ours.variance, covariance.diagonal())
    deviations = values - mean
    products = deviations[:, :, None] * deviations[:, None, :]
    for errors in (deviations, products - covariance):
        assert (abs(errors.mean(axis=0)) <= 4.5 * errors.std(axis=0) / math.sqrt(DRAWS)).all()


def test_missing_components_are_marginalised():
    normal, multinomial, dirichlet = (ours for ours, _ in VECTORS)
    outer = stats.multivariate_normal([1, 0], [[2.0, -0.3], [-0.3, 0.5]]).logpdf([0.5, 1.0])
    masked = np.ma.array([0.5, 9, 1], mask=[False, True, False])
    for value in ([0.5, None, 1], np.array([0.5, NAN, 1]), masked):
        assert normal.log_prob(value) == pytest.approx(outer)
    assert multinomial.log_prob([None, 7, None, NAN]) == pytest.approx(stats.binom(20, 0.5).logpmf(7))
    assert multinomial.log_prob([None, 21, None, 0]) == -INF
    assert dirichlet.log_prob([None, 0.3, None]) == pytest.approx(stats.beta(2, 4.5).logpdf(0.3))
    assert dirichlet.log_prob([0.8, 0.3, None]) == -INF
    for ours, _ in VECTORS:
        assert ours.log_prob([None] * len(ours.mean)) == 0


@pytest.mark.parametrize(
    ("distribution", "value"),
    [
        (lz.Multinomial(3, [0.5, 0.5]), [1, 1]),
        (lz.Multinomial(3, [0.5, 0.5]), [1.5, 1.5]),
        (lz.Multinomial(3, [0.5, 0.5]), [-1, 4]),
        (lz.Multinomial(3, [1, 0]), [2, 1]),
        (lz.Dirichlet([1, 1]), [0.5, 0.6]),
        (lz.Dirichlet([1, 1]), [-0.5, 1.5]),
        (lz.MultivariateNormal([0, 0], np.eye(2)), [INF, 0]),
    ],
)
def test_vectors_outside_the_support(distribution, value):
    assert distribution.log_prob(value) == -INF


@pytest.mark.parametrize(
    ("distribution", "value", "log_prob"),
    [
        (lz.Normal(2, 0), 2, INF),
        (lz.Uniform(2, 2), 2, INF),
        (lz.DiscreteUniform(2, 2), 2, 0),
        (lz.Bernoulli(0), 0, 0),
        (lz.Bernoulli(1), 1, 0),
        (lz.Binomial(0, 0.5), 0, 0),
        (lz.Binomial(7, 0), 0, 0),
        (lz.Binomial(7, 1), 7, 0),
        (lz.NegativeBinomial(2, 1), 0, 0),
        (lz.Poisson(0), 0, 0),
        (lz.Categorical([0, 1, 0]), 1, 0),
        (lz.Exponential(0), INF, -INF),
    ],
)
def test_certain_values(distribution, value, log_prob):
    assert set(draws(distribution, 200)) == {value}
    assert distribution.log_prob(value) == log_prob
    assert distribution.log_prob(value + 1) == distribution.log_prob(value - 1) == -INF


def test_singular_covariance_draws_but_has_no_density():
    direction = np.array([0.1, 0.3, 0.0, -0.7])
    normal = lz.MultivariateNormal(np.zeros(4), np.outer(direction, direction))
    values = np.array(draws(normal, 2000))
    np.testing.assert_allclose(values, np.outer(values[:, 0] / 0.1, direction), atol=1e-12)
    assert stats.kstest(values[:, 0] / 0.1, "norm").pvalue > LEVEL
    assert normal.log_prob([None, 0.2, None, None]) == pytest.approx(stats.norm(0, 0.3).logpdf(0.2))
    with pytest.raises(DistributionError, match="positive definite"):
        normal.log_prob(values[0])


def test_tiny_concentrations_still_sum_to_one():
    np.testing.assert_allclose(np.sum(draws(lz.Dirichlet([1e-5] * 3), 500), axis=1), 1)


@pytest.mark.parametrize("distribution", EVERY, ids=name)
def test_is_an_immutable_value(distribution):
    keywords = {field: getattr(distribution, field) for field in distribution.__match_args__}
    twins = [
        pickle.loads(pickle.dumps(distribution)),
        eval(repr(distribution), vars(lz)),
        type(distribution)(**keywords),
    ]
    for twin in twins:
        assert twin == distribution
        assert hash(twin) == hash(distribution)
        np.testing.assert_equal(*(each.draw(np.random.default_rng(3)) for each in (twin, distribution)))
    assert EVERY.count(distribution) == 1
    assert copy.deepcopy(distribution) is distribution
    for field, value in keywords.items():
        with pytest.raises(AttributeError):
            setattr(distribution, field, value)
        assert not (isinstance(value, np.ndarray) and value.flags.writeable)


def test_arguments_are_copied():
    mean, covariance = np.zeros(2), np.eye(2)
    normal = lz.MultivariateNormal(mean, covariance)
    mean[0] = covariance[0, 0] = 9
    assert normal == lz.MultivariateNormal([0, 0], [[1, 0], [0, 1]])


def test_numpy_numbers_and_layouts():
    assert lz.Binomial(np.int32(4), np.float32(0.5)) == lz.Binomial(4.0, np.array(0.5))
    assert lz.Bernoulli(0.25).log_prob(np.True_) == math.log(0.25)
    for layout in (np.asfortranarray(COVARIANCE), np.array(COVARIANCE, ">f8"), list(np.array(COVARIANCE))):
        assert lz.MultivariateNormal(np.array([1, -2, 0]), layout) == VECTORS[0][0]


@pytest.mark.parametrize("distribution", EVERY, ids=name)
@pytest.mark.parametrize("bad", [NAN, INF, None, "1", np.str_("1"), 1j])
def test_every_argument_is_checked(distribution, bad):
    keywords = {field: getattr(distribution, field) for field in distribution.__match_args__}
    for field, good in keywords.items():
        for value in (bad, np.full(np.shape(good) or 1, bad)):
            with pytest.raises(DistributionError, match=rf"{name(distribution)}: .*\b{field}\b.* got "):
                type(distribution)(**{**keywords, field: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lz.Normal(0, -1.5), "Normal: sd must be finite and not negative, got -1.5"),
        (lambda: lz.Normal(np.zeros(2), 1), "mean must be one real number, got [0.0, 0.0]"),
        (lambda: lz.Gamma(0, 1), "shape must be finite and above 0, got 0"),
        (lambda: lz.Uniform(2, 1), "high must be at least low (2.0), got 1"),
        (lambda: lz.DiscreteUniform(2, 1), "high must be at least low (2), got 1"),
        (lambda: lz.Bernoulli(1.1), "p must be a probability from 0 to 1, got 1.1"),
        (lambda: lz.Binomial(-1, 0.5), "n must be 0 or more, got -1"),
        (lambda: lz.Binomial(2.5, 0.5), "n must be a whole number"),
        (lambda: lz.NegativeBinomial(2, 0), "p must be above 0"),
        (lambda: lz.sample(lz.Poisson(1e30)), "rate must be below 1e18"),
        (lambda: lz.Categorical([1, 2]), "the sum of p must be 1, got 3.0"),
        (lambda: lz.Categorical([1.5, -0.5]), "p[1] must be finite and not negative, got -0.5"),
        (lambda: lz.Categorical({0: 0.5, 1: 0.5}), "p must be a sequence of numbers"),
        (lambda: lz.Categorical([]), "at least one number"),
        (lambda: lz.Dirichlet([1, 0]), "concentration[1] must be above 0"),
        (lambda: lz.MultivariateNormal([0, 0], np.eye(3)), "a 2 by 2 matrix"),
        (lambda: lz.MultivariateNormal([0, 0], [1, 1]), "each row of covariance"),
        (lambda: lz.MultivariateNormal([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: lz.MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "positive semi-definite"),
        (lambda: lz.MultivariateNormal([0, 0], [[0, 1], [1, 1]]), "positive semi-definite"),
        (lambda: lz.MultivariateNormal([0], [[-1e-20]]), "positive semi-definite"),
        (lambda: lz.MultivariateNormal([0, 0], np.eye(2)).log_prob([1]), "of length 2, got [1]"),
        (lambda: lz.Normal(0, 1).log_prob((1, None)), "the value must be one real number"),
    ],
)
def test_messages(make, message):
    with pytest.raises(DistributionError, match=re.escape(message)):
        make()


def test_a_binomial_draw_does_not_depend_on_those_before_it():
    cases = [(n, p) for n in (0, 1, 7, 60, 61, 100, 5000) for p in (0.0, 0.01, 0.3, 0.5, 0.7, 0.99)]
    cases += [(n, 0.25) for n in range(300)]
    ours = np.random.default_rng(1)
    theirs = np.random.default_rng(1)
    for place in np.random.default_rng(2).integers(len(cases), size=5000):
        n, p = cases[place]
        assert lz.Binomial(n, p).draw(ours) == theirs.binomial(n, p)
