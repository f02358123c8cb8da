"""What users of particle filters run into with weights and data."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.data import Series
from lazysmc.models import LocalLevel


class Bounded(lz.Model):
    def step(self, t, y):
        self.x = lz.sample(lz.Uniform(0, 1))
        lz.observe(lz.Uniform(self.x - 1, self.x + 1), y)

    def report(self):
        return {"x": self.x}


def test_an_impossible_observation_gives_the_result_so_far():
    data = [0.5, 1.2, 0.1, 50.0, 0.5]
    with pytest.raises(lz.ZeroEvidenceError, match="step 3") as caught:
        lz.run(Bounded(), data, particles=50, seed=1)
    error, before = (
        pickle.loads(pickle.dumps(caught.value)),
        lz.run(Bounded(), data[:3], particles=50, seed=1),
    )
    assert (error.step, error.result.log_evidence) == (3, -math.inf)
    assert error.result.summary == before.summary
    assert list(error.result.samples()) == list(before.samples())
    document = json.loads(json.dumps([error.to_json(), error.result.to_json()], allow_nan=False))
    assert (document[0]["step"], document[1]["log_evidence"]) == (3, "-Infinity")


@pytest.mark.parametrize("weight", [math.nan, math.inf])
def test_a_weight_that_is_no_number_names_the_step_and_particle(weight):
    calls = iter(range(100))

    class Faulty(lz.Model):
        def step(self, t, y):
            lz.factor(weight if next(calls) == 27 else 0.0)

    with pytest.raises(lz.ModelError, match=r"(?i)step 2, particle 7: .*(nan|inf)") as caught:
        lz.run(Faulty(), [None] * 5, particles=10)
    assert (caught.value.step, caught.value.particle, caught.value.file) == (2, 7, __file__)


def assert_evidence(model, data, exact, *, runs=20, **options):
    ratios = [
        math.exp(lz.run(model, data, seed=seed, **options).log_evidence - exact) for seed in range(runs)
    ]
    error = stats.sem(ratios)
    assert error < 0.05
    assert abs(np.mean(ratios) - 1) < 4 * error


def walk_covariance(steps):
    return np.minimum.outer(np.arange(steps), np.arange(steps)) + 1.0


@pytest.mark.parametrize("missing", [None, math.nan])
def test_missing_rows_add_nothing_to_the_evidence(missing):
    model = LocalLevel(level_variance=1, noise_variance=1, initial_mean=0, initial_variance=1)
    data, seen = [missing, 0.4, missing, 1.5, 0.9], [1, 3, 4]
    evidence = [record.log_evidence for record in lz.run(model, data, particles=100, seed=1).steps]
    assert (evidence[0], evidence[2]) == (0, evidence[1])
    covariance = (walk_covariance(5) + np.eye(5))[np.ix_(seen, seen)]
    assert_evidence(
        model, data, stats.multivariate_normal(cov=covariance).logpdf([0.4, 1.5, 0.9]), particles=200
    )


class TwoSensors(lz.Model):
    noise: np.ndarray = np.array([[1.0, 0.5], [0.5, 2.0]])

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1))
        lz.observe(lz.MultivariateNormal([self.x, self.x], self.noise), y)


@pytest.mark.parametrize("as_array", [False, True])
def test_a_missing_component_is_left_out(as_array):
    data = [[0.3, None], [None, None], [1.0, 1.6], [None, 0.7]]
    flat = np.array(data, dtype=float).ravel()
    seen = ~np.isnan(flat)
    covariance = np.kron(walk_covariance(4), np.ones((2, 2))) + np.kron(np.eye(4), TwoSensors.noise)
    exact = stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(flat[seen])
    assert_evidence(TwoSensors(), flat.reshape(4, 2) if as_array else data, exact, particles=150)


class Timed(lz.Model):
    def step(self, t, y):
        pass

    def report(self):
        return lz.clock()._asdict()


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([1.0], [(0, 0)]),
        ([1.0, 2.0], [(0, 0), (1, 1)]),
        (Series([1, 2, 3], times=[0, 0.1, 7.5]), [(0, 0), (0.1, 0.1), (7.5, 7.5 - 0.1)]),
    ],
)
def test_a_model_reads_times_and_gaps(data, expected):
    steps = lz.run(Timed(), data, particles=3).steps
    assert [(record.summary["time"].mean, record.summary["gap"].mean) for record in steps] == expected
    with pytest.raises(lz.LazySMCError, match="during a run"):
        lz.clock()


def test_times_that_go_backwards_name_the_row():
    with pytest.raises(lz.DataError, match="row 3"):
        lz.run(Timed(), Series([1, 2, 3], times=[0, 7.5, 0.1]))


def test_the_last_weights_reach_every_summary_and_export(tmp_path):
    class Tilted(Bounded):
        def step(self, t, y):
            self.x = lz.sample(lz.Uniform(0, 1))
            lz.observe(lz.Normal(self.x, 1), y)

    count, exact = 10_000, stats.truncnorm(-1, 0, loc=1)
    result = lz.run(Tilted(), [1.0], particles=count, seed=1)
    result.ancestry.save(tmp_path / "saved")
    means = [
        result.summary["x"].mean,
        result.to_json()["summary"]["x"]["mean"],
        result.steps[0].to_json()["summary"]["x"]["mean"],
        result.weights @ [particle.x for particle in result.particles],
        sum(s["weight"] * s["values"]["x"][0] for s in lz.Ancestry.load(tmp_path / "saved").samples()),
    ]
    assert means == pytest.approx([means[0]] * 5)
    assert means[0] == pytest.approx(0.540, abs=4 * exact.std() / math.sqrt(result.ess))
    median_error = 0.5 / exact.pdf(exact.median()) / math.sqrt(result.ess)
    assert result.summary["x"].quantiles[0.5] == pytest.approx(exact.median(), abs=4 * median_error)


def test_particles_that_stop_observing_keep_their_weight():
    class Stopping(lz.Model):
        def start(self):
            self.stops = lz.sample(lz.Bernoulli(0.5))

        def step(self, t, y):
            if self.stops and t >= 1:
                return
            lz.factor(math.log(0.5))

        def report(self):
            return {"stops": self.stops}

    count = 2000
    result = lz.run(Stopping(), [None] * 3, particles=count, seed=1, ess_threshold=1)
    # Both estimates are smooth in the share that drew `stops`, whose standard error this is.
    error = 0.5 / math.sqrt(count)
    assert result.summary["stops"].mean == pytest.approx(0.8, abs=4 * 0.64 * error)
    assert math.exp(result.log_evidence) == pytest.approx(0.3125, abs=4 * 0.375 * error)


def test_a_dead_particle_is_not_stepped_reported_or_exported():
    class Dying(lz.Model):
        def start(self):
            self.x = lz.sample(lz.Normal(0, 1))

        def step(self, t, y):
            if t == 0 and self.x < 0:
                lz.factor(-math.inf)
                return
            self.root = math.sqrt(self.x)

        def report(self):
            return {"root": self.root}

    result = lz.run(Dying(), [None] * 3, particles=100, seed=1, ess_threshold=0)
    alive = sum(particle.x >= 0 for particle in result.particles)
    assert 0 < len(list(result.samples())) == alive < 100
    assert result.log_evidence == pytest.approx(math.log(alive / 100))
    assert result.summary["root"].probability == pytest.approx(1)


def test_a_weight_from_start_counts():
    class Early(Timed):
        def start(self):
            lz.factor(-2.0)

    assert lz.run(Early(), [None, None], particles=5, ess_threshold=1).log_evidence == -2


@pytest.mark.parametrize("resampling", ["systematic", "stratified", "multinomial", "residual"])
@pytest.mark.parametrize("threshold", [0.5, 1])
def test_the_evidence_is_unbiased_under_each_scheme(resampling, threshold):
    model = LocalLevel(level_variance=1, noise_variance=1, initial_mean=0, initial_variance=1)
    data = [0.4, 1.5, 0.9, 2.0]
    exact = stats.multivariate_normal(cov=walk_covariance(4) + np.eye(4)).logpdf(data)
    assert_evidence(model, data, exact, runs=60, particles=40, resampling=resampling, ess_threshold=threshold)
