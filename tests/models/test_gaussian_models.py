import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import RBPF, LinearGaussian
from lazysmc.random import Trace

NAMES = {"a": "transition", "b": "gain", "q": "state_variance", "r": "noise_variance"}
NAMES |= {"m0": "initial_mean", "p0": "initial_variance"}


def problem(reference, data_dir):
    model = LinearGaussian(**{NAMES[name]: value for name, value in reference["parameters"].items()})
    data = np.loadtxt(data_dir.parent / reference["data"], delimiter=",", skiprows=1)
    return model, data[: reference["T"], -1].tolist()


@pytest.mark.parametrize("name", ["nile", "nile_vague_prior", "linear_gaussian_100", "linear_gaussian_10000"])
def test_one_particle_gives_the_kalman_evidence_and_smoother(references, data_dir, name):
    reference = references[name]
    model, data = problem(reference, data_dir)
    exact = pytest.approx(reference["log_likelihood"]["value"], abs=1e-6, rel=0)
    assert lz.run(model, data, particles=1, seed=1).log_evidence == exact
    with Trace(1):
        model.start()
        for t, y in enumerate(data):
            model.step(t, y)
    for t, mean in reference["smoothed_mean"]["value"].items():
        state, sd = model.states[int(t) - 1], reference["smoothed_sd"]["value"][t]
        assert (lz.mean(state), math.sqrt(lz.variance(state))) == pytest.approx((mean, sd), abs=1e-6, rel=0)


@pytest.mark.parametrize("name", ["nile", "linear_gaussian_100"])
def test_drawn_trajectories_have_the_smoothed_moments(references, data_dir, name):
    reference, count = references[name], 600
    result = lz.run(*problem(reference, data_dir), particles=count, seed=2)
    with Trace(3):
        paths = np.array([lz.value(particle.states) for particle in result.particles])
    for t, mean in reference["smoothed_mean"]["value"].items():
        standard = (paths[:, int(t) - 1] - mean) / reference["smoothed_sd"]["value"][t]
        assert abs(standard.mean()) < 4 / math.sqrt(count)
        assert abs(standard.std() - 1) < 4 / math.sqrt(2 * count)


@pytest.fixture
def mixed(data_dir):
    return [
        tuple(row)
        for row in np.loadtxt(data_dir / "mixed_gaussian.csv", delimiter=",", skiprows=1)[:, 1:].tolist()
    ]


@pytest.mark.slow
def test_rbpf_gives_the_short_reference(references, mixed):
    reference, runs = references["rbpf"], 3
    estimates = [lz.run(RBPF(), mixed[:100], particles=1024, seed=seed).log_evidence for seed in range(runs)]
    spread = reference["filter_spread"]["log_likelihood_first_100"]
    error = spread["sd"] * math.sqrt(spread["N"] / 1024 / runs)
    pooled = np.logaddexp.reduce(estimates) - math.log(runs)
    assert pooled == pytest.approx(reference["log_likelihood_first_100"]["value"], abs=3.5 * error)


def test_rbpf_keeps_the_covariance_of_a_kalman_filter(mixed):
    model, covariance = RBPF(), np.eye(3)

    def update(covariance, weights, noise):
        cross = covariance @ weights
        return covariance - np.outer(cross, cross) / (cross @ weights + noise)

    for t in range(20):
        if t > 0:
            matrix = np.array(model.transition)
            covariance = matrix @ update(covariance, model.coupling, 0.01) @ matrix.T + 0.01 * np.eye(3)
        covariance = update(covariance, model.linear_gain, 0.1)
    for particle in lz.run(model, mixed[:20], particles=10, seed=1).particles:
        assert lz.variance(particle.linear) == pytest.approx(covariance.diagonal(), rel=1e-10)


def first_state(particle):
    if isinstance(particle, LinearGaussian):
        return particle.states[0]
    state = particle.past
    while state.before is not None:
        state = state.before
    return state.linear


@pytest.mark.parametrize("delayed", [True, False])
@pytest.mark.parametrize("model", [RBPF(), LinearGaussian(noise_variance=4)])
def test_every_copy_mode_gives_the_same_bits(mixed, model, delayed):
    data = mixed[:80] if isinstance(model, RBPF) else [row[1] for row in mixed[:80]]
    outcomes = []
    for mode in ("eager", "lazy", "lazy-sro"):
        result = lz.run(model, data, particles=30, seed=5, copy=mode, delayed=delayed)
        with Trace(1):
            oldest = [np.ravel(lz.value(first_state(particle))).tolist() for particle in result.particles]
        outcomes.append((result.log_evidence, result.summary, oldest))
    assert outcomes[0] == outcomes[1] == outcomes[2]
