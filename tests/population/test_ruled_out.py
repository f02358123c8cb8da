"""A particle of weight zero may fail in the rest of its step."""

import math

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz


def by_a_proposal():
    return lz.sample(lz.Exponential(1), proposal=lz.StudentT(3, 1, 1))


def by_a_factor():
    x = lz.sample(lz.Exponential(1)) * (1 if lz.sample(lz.Bernoulli(0.5)) else -1)
    lz.factor(math.log(2) if x > 0 else -math.inf)
    return x


class Rate(lz.Model):
    early: bool = False
    proposes: bool = True

    def start(self):
        if self.early:
            self.choose()

    def choose(self):
        self.x = by_a_proposal() if self.proposes else by_a_factor()
        self.root = math.sqrt(self.x)

    def step(self, t, y):
        if not self.early:
            self.choose()
        lz.observe(lz.Poisson(self.x), y)

    def report(self):
        return {"root": self.root}


@pytest.mark.parametrize("model", [Rate(), Rate(early=True), Rate(proposes=False)])
@pytest.mark.parametrize("options", [{}, {"method": "alive"}, {"threads": 2}])
def test_the_evidence_is_that_of_the_particles_that_are_left(model, options):
    found = np.exp(
        [lz.run(model, [1], particles=300, seed=seed, **options).log_evidence for seed in range(15)]
    )
    assert abs(found.mean() - 0.25) < 5 * stats.sem(found)


def test_an_error_in_a_living_particle_still_ends_the_run():
    class Careless(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Poisson(lz.sample(lz.Normal(1, 1))), y)

    with pytest.raises(lz.ModelError, match="rate must be"):
        lz.run(Careless(), [1], particles=100, seed=1)
