"""Each compiled distribution beside its scipy twin."""

import ast
import copy
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import lazysmc.random as lz
from lazysmc.errors import DistributionError
from lazysmc.modelling.priors import as_texts, parse

DRAWS = 20_000
LEVEL = 1e-4  # of each test of fit; there are about 80
INF, NAN = math.inf, math.nan
COVARIANCE = [[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]]


def rounded_normal(location, scale, low, high):
    """The bounds are finite here, but may be too far out to matter."""
    values = np.arange(low, high + 1)
    below = stats.norm.cdf([-INF, *(values[1:] - 0.5), INF], location, scale)
    above = stats.norm.sf([-INF, *(values[1:] - 0.5), INF], location, scale)
    masses = np.where(values < location, np.diff(below), -np.diff(above))
    return lz.RoundedNormal(location, scale, low, high), stats.rv_discrete(values=(values, masses))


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
    (lz.Laplace(1, 250), stats.laplace(1, 250)),
    (lz.Cauchy(-1, 0.5), stats.cauchy(-1, 0.5)),
    (lz.Weibull(2.5, 3), stats.weibull_min(2.5, scale=3)),
    (lz.Weibull(1, 0.5), stats.weibull_min(1, scale=0.5)),
    (lz.Weibull(0.4, 2), stats.weibull_min(0.4, scale=2)),
    # One for each way of drawing, on either side.
    *(
        (lz.TruncatedNormal(1, 2, 1 + 2 * low, 1 + 2 * high), stats.truncnorm(low, high, 1, 2))
        for low, high in [
            (-INF, INF),
            (-1, 3),
            (-0.5, 1),
            (0, INF),
            (2, 3),
            (-INF, -1),
            (-2.25, -2),
            (9, INF),
        ]
    ),
]
DISCRETE = [
    (lz.DiscreteUniform(-2, 4), stats.randint(-2, 5)),
    (lz.Bernoulli(0.3), stats.bernoulli(0.3)),
    (lz.Binomial(12, 0.3), stats.binom(12, 0.3)),
    (lz.Binomial(100_000, 0.9), stats.binom(100_000, 0.9)),
    (lz.NegativeBinomial(2.5, 0.4), stats.nbinom(2.5, 0.4)),
    (lz.NegativeBinomial(20_000, 0.999), stats.nbinom(20_000, 0.999)),
    (lz.NegativeBinomialByMean(7.5, 2.5), stats.nbinom(2.5, 0.25)),
    (lz.NegativeBinomialByMean(3, 49_997), stats.nbinom(49_997, 49_997 / 50_000)),
    (lz.BetaBinomial(12, 2, 5), stats.betabinom(12, 2, 5)),
    (lz.BetaBinomial(5, 0.1, 0.3), stats.betabinom(5, 0.1, 0.3)),
    rounded_normal(1.3, 2, 0, 12),
    rounded_normal(-2.5, 0.4, -8, 3),
    (lz.Poisson(3.2), stats.poisson(3.2)),
    (lz.Poisson(5000), stats.poisson(5000)),
    (lz.Categorical([0.2, 0, 0.5, 0.3, 0]), stats.rv_discrete(values=([0, 2, 3], [0.2, 0.5, 0.3]))),
]
VECTORS = [
    (lz.MultivariateNormal([1, -2, 0], COVARIANCE), stats.multivariate_normal([1, -2, 0], COVARIANCE)),
    (lz.Multinomial(20, [0.25, 0.5, 0.25, 0]), stats.multinomial(20, [0.25, 0.5, 0.25, 0])),
    (lz.Dirichlet([0.5, 2, 4]), stats.dirichlet([0.5, 2, 4])),
]
EVERY = [ours for ours, _ in CONTINUOUS + DISCRETE + VECTORS] + [lz.EulerMultinomial(9, [1, 2], 0.5)]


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
def test_any_other_family_draws_within_its_support(distribution):
    values, (low, high) = draws(distribution, 500), distribution.support
    assert low <= np.min(values) <= np.max(values) <= high
    if isinstance(distribution, lz.Multinomial | lz.EulerMultinomial):
        with pytest.raises(ValueError, match="the prior of x: it must be one of Bernoulli, "):
            as_texts({"x": distribution})
    elif np.all(distribution.variance > 0) and not hasattr(distribution, "family"):
        assert repr(parse(as_texts({"x": distribution})["x"])) == repr(distribution)


def test_the_generated_stub_has_each_family_with_its_arguments():
    stub = ast.parse(Path(lz.__file__).with_name("_distributions.pyi").read_text(encoding="utf-8"))
    classes = {node.name: node for node in stub.body if isinstance(node, ast.ClassDef)}
    for family in lz.FAMILIES:
        methods = {node.name: node for node in classes[family.__name__].body if hasattr(node, "name")}
        constructor = methods.get("__init__") or methods["__new__"]
        assert tuple(each.arg for each in constructor.args.args[1:]) == family.__match_args__
        assert set(family.__match_args__) <= {*methods, "mean"}


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS + DISCRETE, ids=name)
def test_scalar_density_and_moments(ours, theirs):
    density = getattr(theirs, "logpmf", None) or theirs.logpdf
    points = [*theirs.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6]), -3, -1, 0, 0.5, 1, 2, 2.5, 3, 4, 5, 12, 13, 1e5]
    np.testing.assert_allclose([ours.log_prob(x) for x in points], density(points), rtol=1e-9, atol=1e-9)
    assert ours.log_prob(INF) == ours.log_prob(-INF) == -INF
    assert ours.log_prob(None) == 0
    assert (ours.mean, ours.variance) == pytest.approx((theirs.mean(), theirs.var()), nan_ok=True)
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
        (lz.NegativeBinomialByMean(0, 2), 0, 0),
        (lz.BetaBinomial(0, 2, 3), 0, 0),
        (lz.RoundedNormal(2.7, 0), 3, 0),
        (lz.RoundedNormal(2.5, 0), 2, 0),
        (lz.RoundedNormal(-4, 0, low=0), 0, 0),
        (lz.RoundedNormal(0, 5, 2, 2), 2, 0),
        (lz.Categorical([0, 1, 0]), 1, 0),
        (lz.Exponential(0), INF, -INF),
    ],
)
def test_certain_values(distribution, value, log_prob):
    assert set(draws(distribution, 200)) == {value}
    assert distribution.log_prob(value) == log_prob
    assert distribution.log_prob(value + 1) == distribution.log_prob(value - 1) == -INF


def log_mass_beyond(start, width):
    """Of a standard normal, over its density at `start`."""
    end = min(width, 50 / max(start, 1))
    return math.log(
        integrate.quad(lambda t: math.exp(-t * (start + t / 2)), 0, end, epsabs=0, epsrel=1e-13)[0]
    )


@pytest.mark.parametrize("start", [0.5, 7.9, 8.1, 40, 1e4, 1e9])
@pytest.mark.parametrize("reach", [1e-9, 0.0199, 0.0201, 0.5, 3, INF])
@pytest.mark.parametrize("side", [1, -1])
def test_a_truncated_normal_is_accurate_in_the_tails(start, reach, side):
    width = reach / (start + 1)
    ours = lz.TruncatedNormal(-side * start, 1, *sorted([0, side * width]))
    x = min(width, 1 / start) / 2
    exact = -x * (start + x / 2) - log_mass_beyond(start, width)
    assert ours.log_prob(side * x) == pytest.approx(exact, abs=1e-11)
    values = np.array(draws(ours, 1000))
    assert ours.low <= values.min() <= values.max() <= ours.high
    assert abs(values.mean() - ours.mean) < 4.5 * math.sqrt(ours.variance / len(values))
    if start > 1000:  # it is then an exponential
        limit = stats.truncexpon(min(width * start, 50), scale=1 / start)
        assert stats.kstest(side * values, limit.cdf).pvalue > LEVEL
        if reach > 0.1:
            assert (side * ours.mean, ours.variance) == pytest.approx(limit.stats(), rel=1e-6, abs=0)


@pytest.mark.parametrize(("count", "scale"), [(3, 0.01), (50, 1), (4000, 3), (10**6, 1e3), (7, 1e12)])
def test_a_rounded_normal_is_accurate_in_the_tails(count, scale):
    start = (count - 0.5) / scale
    exact = stats.norm.logpdf(start) + log_mass_beyond(start, 1 / scale)
    for side in (1, -1):
        assert lz.RoundedNormal(0, scale).log_prob(side * count) == pytest.approx(exact, rel=1e-13)
    gathered = pytest.approx(stats.norm.logsf(start), rel=1e-13)
    assert lz.RoundedNormal(0, scale, high=count).log_prob(count) == gathered
    assert lz.RoundedNormal(count, scale, low=0).log_prob(0) == gathered


@pytest.mark.parametrize("bounds", [(-3000, 3000), (0, 3000), (-900, 150), (400, 3000)])
def test_the_moments_of_a_wide_rounded_normal(bounds):
    ours, theirs = rounded_normal(20.3, 200, *bounds)
    assert (ours.mean, ours.variance) == pytest.approx((theirs.mean(), theirs.var()), rel=1e-9)


def test_other_densities_are_accurate_at_their_extremes():
    assert lz.Cauchy(0, 1).log_prob(1e200) == pytest.approx(-400 * math.log(10) - math.log(math.pi))
    assert lz.NegativeBinomialByMean(3, 1e18).log_prob(5) == pytest.approx(
        lz.Poisson(3).log_prob(5), abs=1e-12
    )
    assert lz.NegativeBinomialByMean(1e-20, 2).log_prob(1) == pytest.approx(math.log(1e-20))
    assert lz.BetaBinomial(9, 1e15, 3e15).log_prob(2) == pytest.approx(lz.Binomial(9, 0.25).log_prob(2))
    assert lz.EulerMultinomial(2, [900, 100], 1).log_prob([1, 0]) == pytest.approx(math.log(1.8) - 1000)


@pytest.mark.parametrize("rates", [[2.0], [2.0, 0.5], [1.0, 0.0, 3.0, 0.5, 0.0]])
def test_an_euler_multinomial_is_a_multinomial_with_those_who_stay(rates):
    ours, stay = lz.EulerMultinomial(20, rates, 0.3), math.exp(-0.3 * sum(rates))
    shares = (1 - stay) * np.array(rates) / sum(rates)
    theirs, values = stats.multinomial(20, [*shares, stay]), draws(ours)
    assert type(values[0]) is tuple
    assert {type(each) for each in values[0]} == {int}
    for value in values[:20]:
        assert ours.log_prob(value) == pytest.approx(theirs.logpmf([*value, 20 - sum(value)]))
    mean, covariance = theirs.mean()[:-1], theirs.cov()[:-1, :-1]
    np.testing.assert_allclose([ours.mean, ours.variance], [mean, covariance.diagonal()])
    deviations = np.array(values) - mean
    for errors in (deviations, deviations[:, :, None] * deviations[:, None, :] - covariance):
        assert (abs(errors.mean(axis=0)) <= 4.5 * errors.std(axis=0) / math.sqrt(DRAWS)).all()
    rest = [None] * (len(rates) - 1)
    assert ours.log_prob([7, *rest]) == pytest.approx(stats.binom(20, shares[0]).logpmf(7))
    assert ours.log_prob([None, *rest]) == 0
    assert ours.log_prob([21, *rest]) == ours.log_prob([0.5, *rest]) == -INF


@pytest.mark.parametrize("arguments", [(0, [1, 2], 1), (5, [0, 0], 1), (5, [1, 2], 0)])
def test_an_euler_multinomial_that_none_can_leave(arguments):
    ours = lz.EulerMultinomial(*arguments)
    assert set(draws(ours, 20)) == {(0, 0)}
    assert (ours.log_prob((0, 0)), ours.log_prob((0, 1)), ours.mean.tolist()) == (0, -INF, [0, 0])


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
        eval(repr(distribution), {**vars(lz), "inf": INF}),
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
        if bad is INF and field in ("low", "high") and hasattr(distribution, "scale"):
            continue  # these bounds may be infinite
        for value in (bad, np.full(np.shape(good) or 1, bad)):
            with pytest.raises(DistributionError, match=rf"{name(distribution)}: .*\b{field}\b.* got "):
                type(distribution)(**{**keywords, field: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lz.Normal(0, -1.5), "Normal: sd must be finite and not negative, got -1.5"),
        (lambda: lz.Normal({}, 1), "mean must be one real number, got {}"),
        (lambda: lz.TruncatedNormal(0, 1, 2, 2), "high must be above low (2.0), got 2"),
        (lambda: lz.TruncatedNormal(0, 1, low=INF), "high must be above low (inf), got inf"),
        (lambda: lz.TruncatedNormal(0, 1e-200, low=1), "scale must be such that the bounds are within"),
        (lambda: lz.RoundedNormal(0, 1, low=0.5), "low must be a whole number smaller than 2**53, or -inf"),
        (lambda: lz.RoundedNormal(0, 1, high=-INF), "high must be a whole number smaller than 2**53, or inf"),
        (lambda: lz.RoundedNormal(0, 1, 3, 2), "high must be at least low (3.0), got 2"),
        (lambda: lz.sample(lz.RoundedNormal(1e30, 1)), "small enough for a draw below 2**53"),
        (lambda: lz.EulerMultinomial(3, [1, -1], 1), "rates[1] must be finite and not negative, got -1"),
        (lambda: lz.EulerMultinomial(3, [1e308] * 2, 1), "the sum of rates must be finite"),
        (lambda: lz.EulerMultinomial(3, 2.0, 1), "rates must be a sequence of numbers, got 2.0"),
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
        (lambda: lz.Normal(0, 1).log_prob("1"), "the value must be one real number"),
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
