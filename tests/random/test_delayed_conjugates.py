import math

import numpy as np
import pytest
from scipy import integrate, stats

import lazysmc as lz
from lazysmc.random import Trace


@pytest.fixture(autouse=True)
def trace():
    with Trace(11) as running:
        yield running


BETA, GAMMA = (lz.Beta(2, 3), stats.beta(2, 3)), (lz.Gamma(6, 0.5), stats.gamma(6, scale=0.5))
INVERSE = lz.InverseGamma(6, 4), stats.invgamma(6, scale=4)
PAIRS = {
    "bernoulli": (*BETA, lz.Bernoulli, [1, 0, 1]),
    "binomial": (*BETA, lambda p: lz.Binomial(7, p=p), [5, 0, 7]),
    "poisson": (*GAMMA, lambda rate: lz.Poisson(rate * 1.5), [0, 4, 9]),
    "exponential": (*GAMMA, lambda rate: lz.Exponential(rate / 2), [0.0, 0.3, 2.0]),
    "variance": (*INVERSE, lambda variance: lz.Normal(1, 3 * (variance / 2) ** 0.5), [0.2, 4.0, -3.0]),
}


@pytest.mark.parametrize("name", PAIRS)
def test_evidence_and_posterior_agree_with_quadrature(trace, name):
    prior, exact, likelihood, data = PAIRS[name]
    x = lz.delay(prior)
    for y in data:
        lz.observe(likelihood(x), y)

    def weighted(at, power):
        return at**power * math.exp(prior.log_prob(at) + sum(likelihood(at).log_prob(y) for y in data))

    total, first, second = (integrate.quad(weighted, *exact.support(), (n,), epsabs=0)[0] for n in range(3))
    assert not x.drawn
    assert prior.log_prob(0.4) == pytest.approx(exact.logpdf(0.4))
    assert (prior.mean, prior.variance) == pytest.approx((exact.mean(), exact.var()))
    assert trace.log_weight == pytest.approx(math.log(total))
    assert (lz.mean(x), lz.variance(x)) == pytest.approx(
        (first / total, second / total - (first / total) ** 2)
    )


def close(draws, expected):
    draws = np.asarray(draws, dtype=float)
    return np.all(np.abs(draws.mean(axis=0) - expected) < 4.5 * draws.std(axis=0) / math.sqrt(len(draws)))


DRAWN = {name: (prior, likelihood) for name, (prior, _, likelihood, _) in PAIRS.items()}
DRAWN["categorical"] = lz.Dirichlet((1, 2, 3)), lz.Categorical
DRAWN["multinomial"] = lz.Dirichlet((1, 2, 3)), lambda p: lz.Multinomial(5, p)


@pytest.mark.parametrize("name", DRAWN)
def test_drawing_the_child_first_gives_the_same_joint_distribution(name):
    prior, likelihood = DRAWN[name]
    predictive = likelihood(lz.delay(prior))
    rows = {lz.delay: [], lz.sample: []}
    for make, drawn in rows.items():
        for _ in range(4000):
            x = make(prior)
            child = lz.sample(likelihood(x))
            drawn.append((np.ravel(child)[0], np.ravel(lz.value(x))[0]))
    (child, parent), (plain_child, plain_parent) = (np.array(drawn).T for drawn in rows.values())
    centre = np.ravel(predictive.mean)[0]
    assert close(child, centre)
    assert close((child - centre) ** 2, np.ravel(predictive.variance)[0])
    assert close(parent, np.ravel(prior.mean)[0])
    assert close(parent * (child - centre) - plain_parent * (plain_child - centre), 0)
    assert close(parent * abs(child - centre) - plain_parent * abs(plain_child - centre), 0)


def test_dirichlet_counts(trace):
    p = lz.delay(lz.Dirichlet((1, 2, 3)))
    lz.observe(lz.Categorical(p), 2)
    lz.observe(lz.Multinomial(6, p), (3, 1, 2))
    assert trace.log_weight == pytest.approx(
        math.log(0.5 * stats.dirichlet_multinomial.pmf([3, 1, 2], [1, 2, 4], 6))
    )
    assert lz.mean(p) == pytest.approx(stats.dirichlet([4, 3, 6]).mean())
    assert lz.variance(p[0] + p[1]) == pytest.approx(stats.beta(7, 6).var())


def test_missing_counts_are_marginalised():
    means = []
    for _ in range(1000):
        p = lz.delay(lz.Dirichlet((1, 2, 3)))
        counts = lz.Multinomial(6, p)
        density = counts.log_prob((2, None, None))
        lz.observe(counts, (2, None, None))
        means.append(lz.mean(p))
    assert density == pytest.approx(stats.betabinom(6, 1, 5).logpmf(2))
    assert means[0][0] == pytest.approx(0.25)
    assert close(np.array(means)[:, 1], 0.75 * 0.4)


def test_an_impossible_value_leaves_the_variable_alone(trace):
    p = lz.delay(lz.Beta(2, 3))
    lz.observe(lz.Binomial(3, p), 4)
    assert (trace.log_weight, lz.mean(p)) == (-math.inf, 0.4)


def test_a_drawn_variable_gives_the_plain_distribution():
    rate = lz.delay(lz.Gamma(2, 1))
    counts = lz.Poisson(2 * rate)
    assert lz.sample(lz.Poisson(0 * rate)) == 0
    assert not rate.drawn
    plain = lz.Poisson(2 * lz.value(rate))
    assert (counts.log_prob(3), counts.mean) == (plain.log_prob(3), plain.mean)
    assert lz.Poisson(2 * rate) == plain


def test_a_use_that_is_not_conjugate_draws():
    p, rate = lz.delay(lz.Beta(2, 3)), lz.delay(lz.Gamma(2, 1))
    assert lz.Bernoulli(p / 2) == lz.Bernoulli(lz.value(p) / 2)
    assert lz.Poisson(rate + 1) == lz.Poisson(lz.value(rate) + 1)


def test_the_moments_of_a_standard_deviation():
    sd = lz.delay(INVERSE[0]) ** 0.5
    centre = INVERSE[1].expect(math.sqrt)
    assert (lz.mean(sd), lz.variance(sd)) == pytest.approx((centre, INVERSE[1].mean() - centre**2))


def test_a_family_with_no_rule_waits_and_keeps_its_type():
    count = lz.delay(lz.Poisson(3))
    assert (lz.mean(count), lz.variance(count), count.drawn) == (3, 3, False)
    assert type(count + 1) is int
    assert len(range(count)) == lz.value(count)


class Coin(lz.Model):
    def start(self):
        self.p = lz.delay(lz.Beta(1, 1))

    def step(self, t, y):
        lz.observe(lz.Binomial(10, self.p), y)

    def report(self):
        return {"p": self.p, "both": [self.p, 1 - self.p]}


def test_a_report_draws_nothing_and_keeps_the_variance():
    result, exact = lz.run(Coin(), [3, 6], particles=3, seed=1), stats.beta(10, 12)
    assert not result.particles[0].p.drawn
    assert (result.summary["p"].mean, result.summary["p"].sd) == pytest.approx((exact.mean(), exact.std()))
    assert result.summary["both"].sd == pytest.approx([exact.std()] * 2)
    assert result.summary["p"].quantiles[0.95] == pytest.approx(exact.ppf(0.95), abs=2e-3)


def test_turning_delay_off_keeps_the_posterior():
    runs = [lz.run(Coin(), [3, 6], particles=500, seed=seed, delayed=False) for seed in range(20)]
    assert type(runs[0].particles[0].p) is float
    assert close([run.summary["p"].mean for run in runs], 10 / 22)
    exact = stats.betabinom(10, 1, 1).pmf(3) * stats.betabinom(10, 4, 8).pmf(6)
    assert close([math.exp(run.log_evidence) for run in runs], exact)
