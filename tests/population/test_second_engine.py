"""The core of `Population` is enough for an engine that holds no Python objects."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.array_types import Reported
from lazysmc.filtering.method import Task
from lazysmc.filtering.several import perform
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.prepare import prepare
from lazysmc.random import generator
from tests.population.array_walk import OneArray, Walk

DATA = [0.3, 1.1, 0.2, 2.0, 1.4, 2.6]


class Arrays(OneArray):
    def __init__(self, prototype):
        self.drift = prototype.drift

    def propagate(self, moment):
        t, observation, _ = moment
        self.x = self.x + generator(self.key, t).normal(self.drift, 1.0, len(self.x))
        terms = -((observation - self.x) ** 2 + math.log(2 * math.pi)) / 2
        return terms, {"x": Reported(self.x, None, False)}

    def particles(self):
        return []

    def structures(self):
        return None

    def memory(self):
        return lz.MemoryStats()


def run(**options):
    task = Task.here(plan_run(Walk(), {"seed": 1, **options}), *prepare(Walk(), DATA))
    return perform(replace(task, populate=Arrays, populate_here=Arrays))


TIMES = np.arange(1, len(DATA) + 1)
COVARIANCE = np.minimum.outer(TIMES, TIMES) + np.eye(len(DATA))


def test_it_gives_the_exact_evidence():
    result = run(particles=500, replicates=20)
    exact = stats.multivariate_normal(cov=COVARIANCE).logpdf(DATA)
    assert result.log_evidence_se < 0.05
    assert result.log_evidence == pytest.approx(exact, abs=4 * result.log_evidence_se)


def test_a_chain_over_it_gives_the_exact_posterior():
    result = run(particles=100, priors={"drift": "Normal(0, 1)"}, sweeps=600)
    precision = 1 + TIMES @ np.linalg.solve(COVARIANCE, TIMES)
    exact = TIMES @ np.linalg.solve(COVARIANCE, DATA) / precision
    error = (precision * result.diagnostics["ess"]["drift"]) ** -0.5
    assert result.summary["drift"].mean == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize(
    ("options", "ability"),
    [
        ({"method": "alive"}, "Attempting"),
        ({"method": "particle-gibbs"}, "Replaying"),
        ({"method": "smc2", "priors": {"drift": "Normal(0, 1)"}}, "Forkable"),
    ],
)
def test_a_method_that_needs_more_is_refused(options, ability):
    with pytest.raises(lz.SettingError, match=f"{ability}, and Arrays is not"):
        run(**options)
