"""Textbook models made of sums of Gaussians: exact with one particle, at a cost that does not grow."""

import math
import pickle
from collections.abc import Callable

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.random import Trace
from tests.random.dense import Dense, assert_joint_draws, assert_moments


def noise(tools, sd):
    return tools.delay(tools.Normal(0, sd))


def trend(now, t, tools):
    level, slope = now
    now[:] = tools.delay(tools.Normal(level + slope, 0.5)), tools.delay(tools.Normal(slope, 0.1))
    return now[0]


def trend_with_noise_added(now, t, tools):
    now[0] += now[1] + noise(tools, 0.5)
    now[1] = 0.9 * now[1] + noise(tools, 0.1)
    return now[0]


def straight_line(now, t, tools):
    now[0] = now[0] + now[1]
    return now[0]


def regression(now, t, tools):
    return sum(math.cos(t * place) * each for place, each in enumerate(now))


def seasons(now, t, tools):
    now[:] = now[0] + noise(tools, 0.2), noise(tools, 0.1) - sum(now[1:]), *now[1:-1]
    return now[0] + now[1]


def seasonal_walk(now, t, tools):
    now[:] = tools.delay(tools.Normal(now[0], 0.2)), *now[2:], tools.delay(tools.Normal(now[1], 0.3))
    return now[0] + now[-1]


def harmonics(now, t, tools):
    for place, angle in ((0, math.pi / 2), (2, math.pi)):
        (a, b), cosine, sine = now[place : place + 2], math.cos(angle), math.sin(angle)
        now[place : place + 2] = cosine * a + sine * b, cosine * b - sine * a
    return now[0] + now[2]


def arma(now, t, tools):
    shock = noise(tools, 1)
    now[:] = 0.5 * now[0] + 0.2 * now[1] + shock + 0.4 * now[2], now[0], shock
    return now[0]


def arma_as_a_vector(now, t, tools):
    means = [0.5 * now[0] + 0.2 * now[1] + 0.4 * now[2], 0 * now[2]]
    pair = tools.delay(tools.MultivariateNormal(means, [[1, 1], [1, 1]]))
    now[:] = pair[0], now[0], pair[1]
    return now[0]


def one_source_of_error(now, t, tools):
    shock = noise(tools, 1)
    now[:] = now[0] + now[1] + 0.5 * shock, now[1] + 0.1 * shock, now[0] + now[1] + shock
    return now[2]


def short_time_steps(now, t, tools):
    now[:] = now[0] + 1e-5 * now[1], now[1] + 1e-5 * now[2], now[2] + noise(tools, 3e-3)
    return now[0]


def decay(now, t, tools):
    now[:] = 0.3 * now[0] + 1, 0.3 * now[1] + 0.1 * now[0], now[2] + noise(tools, 1)
    return sum(now)


def fork(now, t, tools):
    now[:] = now[0], *(tools.delay(tools.Normal(each if t else now[0], 1)) for each in now[1:])
    return now[1 + t % 2]


def fixed_point(now, t, tools):
    now[1] = tools.delay(tools.Normal(now[1] if t else now[0], 1))
    return now[1]


def fixed_point_with_noise_added(now, t, tools):
    now[2] = now[2] + noise(tools, 0.1)
    now[1] = (now[1] if t else now[0]) + now[2] + noise(tools, 1)
    return now[1]


SIZES = {
    **dict.fromkeys([trend, trend_with_noise_added, straight_line, fixed_point], 2),
    **dict.fromkeys([arma, one_source_of_error, short_time_steps, decay, fork], 3),
    **dict.fromkeys([arma_as_a_vector, fixed_point_with_noise_added], 3),
    **{harmonics: 4, regression: 6, seasons: 7, seasonal_walk: 13},
}


class Summing(lz.Model):
    move: Callable = trend
    prior: float = 2.0
    error: float = 0.7
    keeps: bool = False

    def start(self, tools=lz, state=None):
        state = state or self
        state.now = [tools.delay(tools.Normal(1, self.prior)) for _ in range(SIZES[self.move])]
        state.past = []

    def step(self, t, y):
        self.advance(self, t, lz, y)

    def advance(self, state, t, tools, y=None):
        tools.observe(tools.Normal(self.move(state.now, t, tools), self.error), y)
        if self.keeps:
            state.past.append(state.now[0])

    def report(self):
        return {"x": list(self.now)}


def case(steps, **parameters):
    model, data = Summing(**parameters), np.random.default_rng(0).normal(size=(steps, 1))
    data[3::7] = np.nan
    dense = Dense(lambda state, tools: model.start(tools, state), model.advance, steps)
    return model, data, dense


def rows_of(data):
    return [None if math.isnan(y) else y for y in data.ravel().tolist()]


@pytest.mark.parametrize("move", SIZES)
@pytest.mark.parametrize(("prior", "error"), [(2, 0.7), (1e6, 0.7), (2, 1e-3)])
def test_one_particle_is_exact(move, prior, error):
    model, data, dense = case(80, move=move, prior=prior, error=error, keeps=True)
    result = lz.run(model, rows_of(data), particles=1, seed=1)
    evidence, mean, covariance = dense.given(data, dense.reported[-1])
    assert not result.warnings
    assert result.log_evidence == pytest.approx(evidence, rel=1e-9, abs=1e-6)
    assert_moments(result.summary["x"], mean, covariance)
    _, mean, covariance = dense.given(data, dense.reported[:, 0])
    past = result.particles[0].past
    assert (np.abs(lz.mean(past) - mean) < 1e-6 * np.maximum(np.diag(covariance) ** 0.5, 1)).all()
    assert np.allclose(lz.variance(past), np.diag(covariance), atol=1e-6)
    draws = np.array([sample["values"]["x"] for sample in result.samples(draws=100)])
    assert_joint_draws(draws[:, ::8, 0], mean[::8], covariance[::8, ::8])


@pytest.mark.slow
@pytest.mark.parametrize("move", SIZES)
@pytest.mark.parametrize("prior", [2, 1e6])
def test_a_late_step_changes_no_more_than_an_early_one(move, prior):
    """The journal holds each variable that a step changed, with its links."""

    def size(steps):
        result = lz.run(Summing(move=move, prior=prior, keeps=True), [0.5] * steps, particles=1, seed=1)
        assert not result.warnings
        return len(pickle.dumps(result.ancestry))

    first, second, third = size(250), size(400), size(550)
    assert third - second < 1.25 * (second - first)


@pytest.mark.slow
@pytest.mark.parametrize(
    "move", [move for move in SIZES if move not in (fork, fixed_point, fixed_point_with_noise_added)]
)
def test_variables_that_the_model_has_dropped_are_freed(move):
    def held(steps):
        return lz.run(Summing(move=move), [0.5] * steps, particles=2, seed=1).memory.peak_objects

    assert held(900) <= 1.25 * held(450)


class Faraway(Summing):
    def advance(self, state, t, tools, y=None):
        super().advance(state, t, tools, y)
        tools.observe(tools.Normal(state.past[0 if t % 50 == 49 else -1] + state.past[-1], 1), 0.3)


@pytest.mark.parametrize("move", [trend, trend_with_noise_added, arma, short_time_steps])
def test_a_step_may_reach_far_back(move):
    model, data = Faraway(move=move, keeps=True), np.tile([0.5, 0.3], (200, 1))
    dense = Dense(lambda state, tools: model.start(tools, state), model.advance, 200)
    result = lz.run(model, data[:, 0], particles=1, seed=1)
    evidence, mean, covariance = dense.given(data, dense.reported[:, 0])
    assert result.log_evidence == pytest.approx(evidence, abs=1e-6)
    with Trace(1):
        drawn = lz.value(result.particles[0].past)
    assert np.abs((drawn - mean) / np.diag(covariance) ** 0.5).max() < 5


WEIGHTS = np.array([[1.0, 2.0, 0.0], [0.5, -1.0, 3.0]])


@pytest.mark.parametrize(
    "function",
    [
        sum,
        np.sum,
        np.mean,
        np.cumsum,
        np.diff,
        lambda x: WEIGHTS @ x,
        lambda x: np.dot(WEIGHTS[1], x),
        lambda x: np.array(x, dtype=object) @ WEIGHTS.T,
        lambda x: np.append(np.cumsum(x)[1:], x[0]),
        lambda x: np.average(x, weights=[1, 2, 3]),
        lambda x: (np.cumsum(x) * WEIGHTS[0]).sum() / 2 - x[1],
    ],
)
@pytest.mark.parametrize("whole", [False, True])
def test_linear_functions_of_numpy_draw_nothing(function, whole):
    centre, spreads = np.array([1.0, -2.0, 0.5]), np.array([1.0, 2.0, 3.0])
    x = np.array([lz.delay(lz.Normal(*each)) for each in zip(centre, spreads, strict=True)], dtype=object)
    if whole:
        x = lz.delay(lz.MultivariateNormal(centre, np.diag(spreads**2)))
    result = function(x)
    matrix = np.array([function(row) for row in np.diag(spreads)], dtype=float)
    assert np.allclose(lz.mean(result), np.array(function(centre), dtype=float))
    assert np.allclose(lz.variance(result), (matrix**2).sum(axis=0))
