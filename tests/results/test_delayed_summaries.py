"""Quantiles of values that are reported undrawn, and the warnings about a fixed parameter."""

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.results.advice import replicate_warnings

RARE, RATE = stats.beta(0.5, 8), stats.gamma(0.7, scale=2)
EXACT = {
    "beta": RARE,
    "complement": stats.beta(8, 0.5),
    "gamma": RATE,
    "shifted": stats.gamma(0.7, loc=1, scale=6),
    "share": stats.beta(0.5, 5),
    "uniform": stats.uniform(2, 3),
}


class Priors(lz.Model):
    def step(self, t, y):
        self.chance, self.rate = lz.delay(lz.Beta(0.5, 8)), lz.delay(lz.Gamma(0.7, 2))
        self.shares = lz.delay(lz.Dirichlet([0.5, 2, 3]))

    def report(self):
        return {
            "beta": self.chance,
            "complement": 1 - self.chance,
            "gamma": self.rate,
            "shifted": 1 + 3 * self.rate,
            "negated": -self.rate,
            "share": self.shares[0],
            "shares": self.shares,
            "uniform": lz.delay(lz.Uniform(2, 5)),
            "mixed": [self.chance, 7.0, lz.delay(lz.Normal(0, 1))],
            "heavy": lz.delay(lz.InverseGamma(1.5, 1)),
        }


@pytest.mark.parametrize(
    "options",
    [
        {"particles": 1},
        {"particles": 30, "replicates": 2},
        {"particles": 2, "method": "particle-gibbs", "sweeps": 3},
    ],
)
def test_quantiles_are_those_of_the_variables_own_family(options):
    summary = lz.run(Priors(), [None], seed=1, **options).summary
    for level in summary["beta"].quantiles:
        at = {name: each.quantiles[level] for name, each in summary.items()}
        found = [exact.cdf(at[name]) for name, exact in EXACT.items()]
        found += [RATE.sf(-at["negated"]), EXACT["share"].cdf(at["shares"][0])]
        found += [RARE.cdf(at["mixed"][0]), stats.norm.cdf(at["mixed"][2])]
        assert np.allclose(found, level, rtol=0, atol=4 * (level * (1 - level) / 1020) ** 0.5)
        assert at["mixed"][1] == 7 and 0 < at["heavy"] < np.inf


def test_few_ancestors_are_warned_of_before_one_is_left():
    class Noisy(lz.Model):
        def step(self, t, y):
            lz.factor(lz.sample(lz.Normal(0, 1)))

    result = lz.run(Noisy(), [None] * 60, particles=500, seed=1)
    assert 1 < result.ancestry.sizes[0] < 25
    assert f"descend from only {result.ancestry.sizes[0]} particles" in result.warnings[-1]


def test_a_standard_error_near_its_ceiling_is_called_a_lower_bound():
    assert "lower bound" in replicate_warnings(4, 0, 0.99)[0]
    assert "lower bound" not in replicate_warnings(4, 0, 0.4)[0]


def test_quantiles_of_particles_with_different_beliefs():
    class Mixture(lz.Model):
        def step(self, t, y):
            shape = 0.5 + lz.sample(lz.Bernoulli(0.5))
            self.chance, self.rate = lz.delay(lz.Beta(shape, 8)), lz.delay(lz.Gamma(shape, 2))

        def report(self):
            return {"chance": self.chance, "rate": self.rate}

    summary, shapes = lz.run(Mixture(), [None], particles=4000, seed=1).summary, [0.5, 1.5]
    for name, exact in (("chance", stats.beta(shapes, 8)), ("rate", stats.gamma(shapes, scale=2))):
        for level, quantile in summary[name].quantiles.items():
            assert abs(exact.cdf(quantile).mean() - level) < 4 * (level * (1 - level) / 4000) ** 0.5
