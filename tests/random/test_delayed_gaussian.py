import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.random import Trace


@pytest.fixture(autouse=True)
def trace():
    with Trace(7) as running:
        yield running


class Joint:
    """The same variables as one dense Gaussian."""

    def __init__(self):
        self.mean, self.covariance = np.zeros(0), np.zeros((0, 0))

    def add(self, parent, matrix, offset, noise):
        wide = np.zeros((len(offset), len(self.mean)))
        wide[:, parent] = matrix
        cross = wide @ self.covariance
        self.covariance = np.block([[self.covariance, cross.T], [cross, cross @ wide.T + noise]])
        self.mean = np.append(self.mean, wide @ self.mean + offset)
        return np.arange(len(self.mean) - len(offset), len(self.mean))

    def see(self, where, value):
        block = self.covariance[np.ix_(where, where)]
        gain = self.covariance[:, where] @ np.linalg.pinv(block, rcond=1e-10)
        self.mean = self.mean + gain @ (value - self.mean[where])
        self.covariance = self.covariance - gain @ self.covariance[where]


@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_any_tree_in_any_order_agrees_with_the_dense_gaussian(trace, seed, singular):
    rng, joint = np.random.default_rng(seed), Joint()
    nodes = [
        (
            lz.delay(lz.MultivariateNormal((1, 2), np.eye(2))),
            joint.add([], np.zeros((2, 0)), [1, 2], np.eye(2)),
        )
    ]
    for _ in range(25):
        x, where = nodes[rng.integers(len(nodes))]
        size, action = rng.integers(1, 4), rng.choice(["child", "observe", "draw"], p=[0.5, 0.4, 0.1])
        matrix, offset = rng.normal(size=(size, len(where))) * 0.7, rng.normal(size=size)
        root = rng.normal(size=(size, size - 1 if singular and action == "child" else size + 2))
        distribution = lz.MultivariateNormal(matrix @ x + offset, root @ root.T)
        if action == "draw":
            joint.see(where, lz.value(x)) if joint.covariance[where, where].max() > 1e-9 else lz.value(x)
        elif action == "child":
            nodes.append((lz.delay(distribution), joint.add(where, matrix, offset, root @ root.T)))
        else:
            new = joint.add(where, matrix, offset, root @ root.T)
            present = np.append(True, rng.random(size - 1) < 0.7)
            y, seen, before = joint.mean[new] + rng.normal(size=size), new[present], trace.log_weight
            lz.observe(distribution, [item if here else None for item, here in zip(y, present, strict=True)])
            exact = stats.multivariate_normal(joint.mean[seen], joint.covariance[np.ix_(seen, seen)])
            assert trace.log_weight - before == pytest.approx(exact.logpdf(y[present]), abs=1e-7)
            joint.see(seen, y[present])
        for x, where in nodes:
            assert lz.mean(x) == pytest.approx(joint.mean[where], abs=1e-6)
            assert lz.variance(x) == pytest.approx(joint.covariance[where, where], abs=1e-7)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_draws_in_any_order_have_the_joint_posterior(order):
    joint = Joint()
    first = joint.add([], np.zeros((2, 0)), [0, 1], [[1, 0.5], [0.5, 2]])
    joint.add(first, [[1, -1]], [0], [[0.25]])
    third = joint.add(first, [[0, 2]], [1], [[1]])
    joint.see(joint.add(third, [[1]], [0], [[4]]), [5.0])
    rows = []
    for _ in range(4000):
        z = lz.delay(lz.MultivariateNormal((0, 1), ((1, 0.5), (0.5, 2))))
        variables = [z, lz.delay(lz.Normal(z[0] - z[1], 0.5)), lz.delay(lz.Normal(2 * z[-1] + 1, 1))]
        lz.observe(lz.Normal(variables[2], 2), 5.0)
        assert not any(x.drawn for x in variables)
        for index in order:
            lz.value(variables[index])
        rows.append(np.hstack(lz.value(variables)))
    white = np.linalg.solve(np.linalg.cholesky(joint.covariance[:4, :4]), (rows - joint.mean[:4]).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / math.sqrt(4000)
    assert np.abs(np.cov(white) - np.eye(4)).max() < 4 * math.sqrt(2 / 4000)


MATRIX = np.array([[1.0, 2, 0], [0, -1, 3]])
AFFINE = [
    lambda z: MATRIX @ z + 1,
    lambda z: z @ MATRIX.T,
    lambda z: ((1, 2, 0), (0, -1, 3)) @ z,
    lambda z: [1, 2, 3] @ z - z[0],
    lambda z: np.float64(2) * z[1] / 4,
    lambda z: MATRIX[0] * z - MATRIX[1],
    lambda z: MATRIX[0] - z[2] * MATRIX[1],
    lambda z: 3 - (-z[::-1])[:2],
    lambda z: z[[2, 0]] + z[1],
    sum,
]


@pytest.mark.parametrize("function", AFFINE)
def test_affine_expressions_stay_delayed_and_mean_what_numpy_means(function):
    z = lz.delay(lz.MultivariateNormal((1, 2, 3), np.eye(3)))
    expression = function(z)
    assert lz.mean(expression) == pytest.approx(function(np.array([1.0, 2, 3])))
    assert isinstance(expression, lz.Random)
    assert not z.drawn
    assert lz.value(expression) == pytest.approx(function(lz.value(z)))


OTHER = [math.sin, np.exp, abs, round, float, int, bool, hash, math.floor, lambda x: x * x, lambda x: 1 / x]
OTHER += [
    lambda x: x > 0,
    lambda x: x**2,
    lambda x: 2**x,
    lambda x: x % 2,
    lambda x: 7 // x,
    lambda x: f"{x:.2f}",
]
OTHER += [
    lambda x: lz.Uniform(x, 99),
    lambda x: lz.Poisson(x),
    lambda x: lz.Normal(0, x),
    lambda x: lz.Normal(x, x),
]


@pytest.mark.parametrize("function", OTHER)
def test_any_other_use_draws_once(function):
    x = lz.delay(lz.Normal(10, 1))
    result = function(x)
    assert x.drawn
    assert lz.variance(x) == 0
    assert result == function(lz.value(x))


def test_both_variables_of_a_sum_stay_exact():
    x, y = lz.delay(lz.Normal(0, 1)), lz.delay(lz.Normal(0, 1))
    lz.observe(lz.Normal(x + y, 1), 3.0)
    assert (x.drawn, y.drawn) == (False, False)
    assert (lz.mean(x), lz.variance(x), lz.variance(x + y)) == pytest.approx((1, 2 / 3, 2 / 3))
    drawn = lz.value(y)
    assert (lz.mean(x), lz.variance(x)) == pytest.approx(((3 - drawn) / 2, 0.5))


def test_a_delayed_mean_with_a_delayed_variance_draws_the_variance():
    x, variance = lz.delay(lz.Normal(0, 1)), lz.delay(lz.InverseGamma(3, 2))
    lz.observe(lz.Normal(sd=variance**0.5, mean=x), 3.0)
    assert (x.drawn, variance.drawn) == (False, True)
    assert lz.mean(x) == pytest.approx(3 / (1 + lz.value(variance)))


def test_a_distribution_follows_its_variable_and_questions_draw_nothing():
    x = lz.delay(lz.Normal(1, 3))
    seen = lz.Normal(x, 4)
    assert (seen.mean, seen.variance, seen.sd) == (1, 25, 5)
    assert seen.log_prob(2) == pytest.approx(stats.norm(1, 5).logpdf(2))
    assert "Random(mean=1.0, variance=9.0)" in repr(seen)
    assert not x.drawn
    assert seen.log_prob(lz.value(x)) == pytest.approx(stats.norm(0, 4).logpdf(0))


def test_a_vague_prior_loses_no_precision():
    x = lz.delay(lz.Normal(0, 1e12))
    lz.observe(lz.Normal(x, 1e-3), 5.0)
    assert (lz.mean(x), lz.variance(x)) == pytest.approx((5, 1e-6), rel=1e-9)


def test_bad_arguments_name_the_family_and_the_argument():
    z = lz.delay(lz.MultivariateNormal((0, 0), np.eye(2)))
    with pytest.raises(lz.DistributionError, match="Normal: sd"):
        lz.Normal(z[0], -1)
    with pytest.raises(lz.DistributionError, match="Normal: sd must be one number, or of length 2"):
        lz.Normal(z, [1, 2, 3])
    with pytest.raises(lz.DistributionError, match="MultivariateNormal: covariance must be positive semi"):
        lz.MultivariateNormal(z, ((1, 2), (2, 1)))
    with pytest.raises(lz.DistributionError, match="of length 2"):
        lz.observe(lz.MultivariateNormal(z, np.eye(2)), (1, 2, 3))
    with pytest.raises(ValueError, match="length 2"):
        np.eye(3) @ z
    with pytest.raises(IndexError):
        z[2]
    with pytest.raises(TypeError):
        lz.Normal(z[0], scale=1)
    with pytest.raises(TypeError, match="delay"):
        lz.Random()


def walk(steps):
    first = last = lz.delay(lz.Normal(0, 1))
    for _ in range(steps):
        last = lz.delay(lz.Normal(last, 1))
    return first, last


COPIERS = [lz.deep_copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.mark.parametrize("duplicate", COPIERS)
def test_a_long_chain_is_copied_and_drawn_from_its_far_end(duplicate):
    original = walk(10_000)
    first, last = duplicate(original)
    lz.observe(lz.Normal(last, 1), 10_002.0)
    assert lz.mean(first) == pytest.approx(1)
    start = lz.value(first)
    assert lz.mean(last) == pytest.approx(start + (10_002 - start) * 10_000 / 10_001)
    assert (lz.mean(original[1]), lz.variance(original[1])) == pytest.approx((0, 10_001))


@pytest.mark.parametrize("mode", ["eager", "lazy", "lazy-sro"])
@pytest.mark.parametrize("duplicate", COPIERS)
def test_a_stored_distribution_belongs_to_its_own_copy(duplicate, mode):
    with lz.copy_mode(mode):
        state = lz.Object()
        state.x, state.p = lz.delay(lz.Normal(0, 1)), lz.delay(lz.Beta(1, 1))
        state.sensor, state.coin = lz.Normal(2 * state.x, 2), lz.Bernoulli(state.p)
        other = duplicate(state)
        lz.observe(other.sensor, 4.0)
        lz.observe(other.coin, 1)
        assert (lz.mean(other.x), lz.mean(other.p)) == pytest.approx((1, 2 / 3))
        assert (lz.mean(state.x), lz.mean(state.p)) == (0, 0.5)


def test_a_chain_with_no_history_holds_one_variable():
    before = lz.memory_stats().live_objects
    last = walk(1000)[1]
    assert lz.memory_stats().live_objects - before <= 1
    assert lz.variance(last) == 1001


@pytest.mark.parametrize("size", [1, 2, 4, 48])  # no slot of the cache, all of them, and a few
def test_particles_that_share_a_belief_get_their_own_updates(size):
    class Siblings(lz.Model):
        def start(self):
            self.x = lz.delay(lz.MultivariateNormal(np.zeros(size), np.eye(size)))

        def step(self, t, y):
            if t:
                self.scale, self.seen = (1.0 + lz.sample(lz.Bernoulli(0.5)) for _ in range(2))
                self.x = lz.delay(lz.MultivariateNormal(self.x, self.scale * np.eye(size)))
                lz.observe(lz.MultivariateNormal(self.x, np.eye(size)), [1.0] * (size - 1) + [self.seen])
            else:
                lz.factor(lz.sample(lz.Normal(0, 9)))  # so that nearly all have one parent

    for each in lz.run(Siblings(), [0.0, 0.0], particles=60, seed=1).particles:
        assert lz.mean(each.x)[-1] == pytest.approx(each.seen * (1 + each.scale) / (2 + each.scale))
