"""sample, observe and factor, with users' own distributions and scipy's."""

import copy
import math
import pickle
import subprocess
import sys
import traceback

import numpy as np
import pytest
from scipy import stats

import lazysmc.random as lz
from lazysmc.errors import DistributionError, OutsideRunError, WeightError


class Laplace(lz.Distribution[float]):
    def __init__(self, scale):
        self.scale = scale

    def draw(self, rng):
        return rng.laplace(0, self.scale)

    def log_prob(self, value):
        return -abs(value) / self.scale - math.log(2 * self.scale)


@pytest.fixture
def trace():
    with lz.Trace(7) as trace:
        yield trace


def test_weights_add_up(trace):
    assert lz.observe(lz.Normal(0, 2), 1.0) == 1.0
    lz.observe(lz.Poisson(2), 3.0)
    lz.observe(Laplace(2), 1)
    lz.factor(-1)
    lz.factor(np.float32(0.5))
    densities = stats.norm(0, 2).logpdf(1) + stats.poisson(2).logpmf(3) + stats.laplace(0, 2).logpdf(1)
    assert trace.log_weight == pytest.approx(densities - 0.5)
    lz.factor(-math.inf)
    lz.factor(3.0)
    assert trace.log_weight == -math.inf


@pytest.mark.parametrize("distribution", [lz.Normal(0, 1), Laplace(1), stats.norm()])
def test_a_missing_value_adds_nothing(trace, distribution):
    assert lz.observe(distribution, None) is None
    assert trace.log_weight == 0


@pytest.mark.parametrize(
    "statement",
    [
        lambda: lz.factor(math.nan),
        lambda: lz.factor(math.inf),
        lambda: lz.factor(False),
        lambda: lz.factor(np.True_),
        lambda: lz.factor(None),
        lambda: lz.factor("1"),
        lambda: lz.factor(np.zeros(2)),
        lambda: lz.observe(lz.Normal(0, 0), 0),
        lambda: lz.observe(lz.Gamma(0.5, 1), 0),
        lambda: lz.observe(Laplace(1), math.nan),
        lambda: lz.observe(Laplace(1), np.zeros(2)),
        lambda: lz.observe(stats.norm(0, -1), 0),
    ],
)
@pytest.mark.parametrize("before", [-1.0, -math.inf])
def test_a_bad_weight_raises_at_the_users_line(trace, statement, before):
    trace.log_weight = before
    with pytest.raises(WeightError) as caught:
        statement()
    frames = [frame for frame in traceback.extract_tb(caught.tb) if frame.filename.endswith(".py")]
    assert (frames[-1].filename, frames[-1].lineno) == (__file__, statement.__code__.co_firstlineno)
    assert trace.log_weight == before


def test_outside_a_run():
    assert lz.sample(lz.Normal(0, 1)) != lz.sample(lz.Normal(0, 1))
    with pytest.raises(OutsideRunError, match="log_prob"):
        lz.observe(lz.Normal(0, 1), 0.0)
    with pytest.raises(OutsideRunError, match="factor"):
        lz.factor(0.0)


def test_what_is_not_a_distribution(trace):
    with pytest.raises(DistributionError, match=r"Normal\(\.\.\.\)"):
        lz.sample(lz.Normal)
    for value in (lz.Normal(0, 1), None):
        with pytest.raises(DistributionError, match="first argument must be a distribution"):
            lz.observe(0.5, value)
    with pytest.raises(NotImplementedError, match="draw"):
        lz.sample(lz.Distribution())


@pytest.mark.parametrize(("distribution", "twin"), [(Laplace(2), stats.laplace(0, 2)), (stats.t(3),) * 2])
def test_other_distributions_draw_from_the_particles_stream(trace, distribution, twin):
    def first_draw(index):
        trace.begin(0, index)
        return lz.sample(distribution)

    values = [first_draw(index) for index in range(1000)]
    assert type(values[0]) is float
    assert first_draw(5) == values[5]
    assert stats.kstest(values, twin.cdf).pvalue > 1e-4


def test_a_users_distribution_may_have_state_so_it_is_copied():
    original = Laplace([1.0])
    for twin in (copy.deepcopy(original), pickle.loads(pickle.dumps(original))):
        assert twin.scale == original.scale
        assert twin.scale is not original.scale


def test_the_generator_cannot_be_kept_in_state(trace):
    class Leak(lz.Distribution):
        def draw(self, rng):
            return rng

    with pytest.raises(TypeError, match="inside draw"):
        copy.deepcopy(lz.sample(Leak()))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (stats.poisson(3), lz.Poisson(3)),
        (stats.Normal(mu=1, sigma=2), lz.Normal(1, 2)),
        (stats.Binomial(n=5, p=0.3), lz.Binomial(5, 0.3)),
        (stats.norm([0, 1], 2), lz.MultivariateNormal([0, 1], 4 * np.eye(2))),
        (stats.multivariate_normal([0, 1]), lz.MultivariateNormal([0, 1], np.eye(2))),
        (stats.dirichlet([1, 2, 3]), lz.Dirichlet([1, 2, 3])),
        (stats.multinomial(5, [0.5, 0.5]), lz.Multinomial(5, [0.5, 0.5])),
    ],
)
def test_scipy_distributions_score_their_own_draws(trace, theirs, ours):
    value = lz.observe(theirs, lz.sample(theirs))
    assert trace.log_weight == pytest.approx(ours.log_prob(value))


def test_scipy_with_missing_components_or_the_wrong_shape(trace):
    lz.observe(stats.norm([0, 1], 2), [None, 3])
    lz.observe(stats.multivariate_normal([0, 1]), [None, math.nan])
    assert trace.log_weight == pytest.approx(stats.norm(1, 2).logpdf(3))
    with pytest.raises(DistributionError, match="cannot marginalise"):
        lz.observe(stats.multivariate_normal([0, 1]), [None, 3])
    with pytest.raises(DistributionError, match="shape"):
        lz.observe(stats.norm([0, 1], 2), 3)
    with pytest.raises(DistributionError, match="numeric"):
        lz.observe(stats.norm(), "3")


def test_a_fresh_process_needs_no_scipy_and_forks_draw_afresh():
    program = """
import os, sys
import lazysmc.random as lz
child = os.fork()
os.write(1, f"{lz.sample(lz.Normal(0, 1))} ".encode())
if child:
    os.wait()
assert "scipy" not in sys.modules
"""
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert len(set(output.split())) == 2
