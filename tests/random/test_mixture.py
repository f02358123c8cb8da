import math
import pickle
import re

import numpy as np
import pytest
from scipy import special, stats

import lazysmc.random as lz
from lazysmc.errors import DistributionError
from lazysmc.modelling.priors import as_texts, parse

WEIGHTS, TWINS = [0.2, 0.5, 0.3], [stats.norm(-2, 0.5), stats.logistic(1), stats.gumbel_r(4, 2)]


class Logistic(lz.Distribution):
    mean, variance = 1.0, math.pi**2 / 3

    def draw(self, rng):
        return rng.logistic(1.0)

    def log_prob(self, value):
        return -abs(value - 1) - 2 * math.log1p(math.exp(-abs(value - 1)))


class Broken(lz.Distribution):
    def log_prob(self, value):
        return math.nan


MIXED = lz.Mixture(WEIGHTS, [lz.Normal(-2, 0.5), Logistic(), TWINS[2]])


@pytest.mark.parametrize("x", [-2, 0.3, 9, -700, 1e5])
def test_the_density_is_stable(x):
    exact = special.logsumexp([each.logpdf(x) for each in TWINS], b=WEIGHTS)
    assert MIXED.log_prob(x) == pytest.approx(exact, rel=1e-13)


def test_draws_and_moments():
    rng = np.random.default_rng(1)
    values = [MIXED.draw(rng) for _ in range(4000)]
    assert stats.kstest(values, lambda x: np.dot(WEIGHTS, [each.cdf(x) for each in TWINS])).pvalue > 1e-4
    mean, square = (np.dot(WEIGHTS, [each.moment(order) for each in TWINS]) for order in (1, 2))
    assert (MIXED.mean, MIXED.variance) == pytest.approx((mean, square - mean**2))


def test_each_component_of_a_vector_chooses_for_itself_unless_vectors_are_mixed():
    assert MIXED.log_prob([-2, None, 4]) == MIXED.log_prob(-2) + MIXED.log_prob(4)
    vectors = lz.Mixture([0.5, 0.5], [lz.Normal([0, 0], 1), lz.MultivariateNormal([3, 3], np.eye(2))])
    assert vectors.log_prob([0, 3]) == pytest.approx(stats.norm.logpdf([0, 3]).sum())
    assert vectors.log_prob([None, None]) == vectors.log_prob(None) == 0
    assert vectors.variance.tolist() == [3.25, 3.25]


def test_a_mass_is_not_added_to_a_density():
    hurdle = lz.Mixture([0.25, 0.75], [lz.DiscreteUniform(0, 0), lz.Exponential(2)])
    assert hurdle.log_prob(0) == pytest.approx(math.log(0.25))
    assert hurdle.log_prob(1) == pytest.approx(math.log(1.5) - 2)
    assert hurdle.log_prob(-1) == -math.inf
    inflated = lz.Mixture([0.25, 0.75], [lz.Poisson(0), lz.Poisson(2)])
    assert inflated.log_prob(0) == pytest.approx(math.log(0.25 + 0.75 * math.exp(-2)))


def test_a_component_of_no_weight_counts_for_nothing():
    ours, rng = (
        lz.Mixture([0, 1, 0], [lz.Normal(3, 0), lz.Uniform(2, 4), lz.Cauchy(0, 1)]),
        np.random.default_rng(1),
    )
    assert (ours.log_prob(3), ours.mean, ours.support) == (-math.log(2), 3, (2, 4))
    assert all(2 <= ours.draw(rng) <= 4 and ours.draw(rng) != 3 for _ in range(100))
    hurdle = lz.Mixture([0, 1], [lz.DiscreteUniform(0, 0), lz.Exponential(2)])
    assert hurdle.log_prob(0) == pytest.approx(math.log(2))


def test_a_delayed_argument_is_drawn_in_a_step():
    with lz.Trace(1) as trace:
        trace.modelling = True
        x = lz.delay(lz.Normal(0, 1))
        lz.observe(lz.Mixture([0.9, 0.1], [lz.Normal(x, 1), lz.Normal(x, 5)]), 2.0)
    assert x.drawn
    assert trace.log_weight == pytest.approx(math.log(stats.norm.pdf(2, lz.value(x), [1, 5]) @ [0.9, 0.1]))


def test_it_is_a_value_and_a_prior():
    ours = lz.Mixture(np.array([0.25, 0.75]), [lz.TruncatedNormal(0, 1, low=0), lz.Cauchy(1, 2)])
    text = "lz.Mixture([0.25, 0.75], components=[lz.TruncatedNormal(0, 1, 0, math.inf), Cauchy(1, 2)])"
    for twin in (pickle.loads(pickle.dumps(ours)), parse(as_texts({"x": ours})["x"]), parse(text)):
        assert (twin, hash(twin)) == (ours, hash(ours))
    with pytest.raises(AttributeError):
        ours.weights = (0.5, 0.5)


HALVES, ONE = [0.5, 0.5], lz.Normal(0, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lz.Mixture([1, 2], [ONE, ONE]), "Mixture: the sum of the weights must be 1, got 3.0"),
        (lambda: lz.Mixture([2, -1], [ONE, ONE]), "each weight must be finite and not negative, got -1.0"),
        (lambda: lz.Mixture(0.5, [ONE, ONE]), "weights must be a sequence of numbers, got 0.5"),
        (lambda: lz.Mixture(HALVES, [ONE]), "components must be of length 2, like the weights"),
        (lambda: lz.Mixture(HALVES, lz.Normal([0, 1], 1)), "components must be a sequence of distributions"),
        (lambda: lz.Mixture(HALVES, [ONE, 0]), "each component must be a distribution, got 0"),
        (lambda: lz.Mixture(HALVES, [ONE, lz.Normal([0], 1)]), "all of numbers or all of vectors"),
        (lambda: lz.Mixture(HALVES, [lz.Poisson([1]), lz.Normal([0], 1)]), "all discrete or all continuous"),
        (lambda: lz.Mixture([1], [lz.Mixture(HALVES, [ONE, lz.Poisson(1)])]), "a mixture within another"),
        (lambda: lz.Mixture(HALVES, [ONE, Broken()]).log_prob(1), "the log density of Broken must be one"),
        (lambda: lz.Mixture([1], [ONE]).log_prob(math.nan), "None if it is missing, got nan"),
    ],
)
def test_messages(make, message):
    with pytest.raises(DistributionError, match=re.escape(message)):
        make()
