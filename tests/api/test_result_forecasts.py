"""A result forecasts from its own particles, with their parameters."""

import copy
import pickle
import random
import threading

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.api.run import run_plan
from lazysmc.methods.planning import plan_run

Y = [0.8, 2.3, 2.9, 4.4]
PRIORS = {"drift": lz.Normal(0, 1)}


class Drift(lz.Model):
    drift: float = 0.0

    def start(self):
        self.x, self.path = 0.0, []

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x + self.drift, 0.5))
        self.path.append(self.x)
        lz.observe(lz.Normal(self.x, 1), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.x + self.drift, 1.2).log_prob(y)

    def report(self):
        return {"x": self.x}


class Updated(Drift):
    def update_parameters(self):
        precision = 1 + len(self.path) / 0.25
        self.drift = lz.sample(lz.Normal(self.x / 0.25 / precision, precision**-0.5))


class Delayed(lz.Model):
    drift: float = 0.0

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.delay(lz.Normal(self.x + self.drift, 0.5))
        lz.observe(lz.Normal(self.x, 1), y)

    def report(self):
        return {"x": self.x}


class Program(lz.Model):
    drift: float = 0.0

    @lz.coroutine
    def program(self):
        x = 0.0
        y = yield
        while True:
            x = lz.sample(lz.Normal(x + self.drift, 0.5))
            lz.observe(lz.Normal(x, 1), y)
            y = yield {"x": x}


class Cart(lz.Model):
    gain: float = 1.0

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x += self.gain * lz.covariates().push * lz.clock().gap
        lz.observe(lz.Normal(self.x, 1), y)

    def report(self):
        return {"x": self.x}


def exact(drift_variance):
    """The mean and variance of x three steps on. All is jointly Gaussian."""
    t = np.arange(1, 8)
    covariance = drift_variance * np.outer(t, t) + 0.25 * np.minimum.outer(t, t)
    gain = np.linalg.solve(covariance[:4, :4] + np.eye(4), covariance[6, :4])
    return gain @ Y, covariance[6, 6] - gain @ covariance[6, :4]


@pytest.mark.parametrize(
    ("model", "options", "effective"),
    [
        (Drift, {"priors": PRIORS, "particles": 20, "sweeps": 1500}, 150),
        (Delayed, {"priors": PRIORS, "particles": 1, "sweeps": 400, "replicates": 2}, 100),
        (Drift, {"priors": PRIORS, "method": "smc2", "particles": 20, "parameter_particles": 300}, 100),
        (Updated, {"method": "particle-gibbs", "particles": 20, "sweeps": 600}, 100),
    ],
    ids=["pmmh", "delayed chains", "smc2", "gibbs"],
)
@pytest.mark.slow
def test_a_fit_carries_the_uncertainty_in_parameters_and_state(model, options, effective):
    result = lz.run(model(), Y, seed=1, **options)
    forecast = result.forecast(3)
    last, (mean, variance) = forecast.steps[-1], exact(1)
    assert (last.step, last.time) == (6, 6)
    # Plugging in the posterior mean would give an sd of 1.06, for 1.73.
    for found, spread in ((last.summary["x"], variance), (last.observation, variance + 1)):
        assert found.mean == pytest.approx(mean, abs=3.5 * (variance / effective) ** 0.5)
        assert found.sd == pytest.approx(spread**0.5, abs=3.5 * (variance / effective / 2) ** 0.5)
    assert np.shape(forecast.observations) == (3, len(result.weights))
    assert forecast.weights.tolist() == result.weights.tolist()


def test_replicates_forecast_by_their_pooled_weights():
    result = lz.run(Drift(), Y, particles=1500, replicates=3, seed=1)
    found, (mean, variance) = result.forecast(3).steps[-1].summary["x"], exact(0)
    assert found.mean == pytest.approx(mean, abs=4 * (variance / 300) ** 0.5)
    assert found.sd == pytest.approx(variance**0.5, abs=4 * (variance / 600) ** 0.5)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Drift, {}),
        (Drift, {"engine": "compiled"}),
        (Drift, {"copy": "eager", "threads": 2}),
        (Drift, {"method": "alive"}),
        (Drift, {"method": "auxiliary"}),
        (Delayed, {"particles": 1}),
        (Delayed, {"engine": "compiled"}),
        (Delayed, {"delayed": False}),
        (Program, {}),
    ],
)
def test_a_filter_forecasts_as_a_live_one_does(model, options):
    options = {"particles": 40, "seed": 3} | options
    live = lz.LiveFilter(model(drift=1), **options)
    live.push([*Y[:2], None, Y[3]])
    expected = live.forecast(3)
    for result in (lz.run(model(drift=1), [*Y[:2], None, Y[3]], **options), live.result()):
        forecast = result.forecast(3)
        assert forecast.to_json() == expected.to_json() and forecast.observations == expected.observations
        assert result.forecast(3, seed=9).observations == live.forecast(3, seed=9).observations
        assert result.forecast(3, seed=9).observations != expected.observations


@pytest.mark.parametrize("options", [{}, {"priors": PRIORS, "sweeps": 20}], ids=["filter", "pmmh"])
@pytest.mark.parametrize(
    "placement", [{"engine": "compiled"}, {"processes": 2}], ids=["compiled", "processes"]
)
@pytest.mark.slow
def test_where_the_run_was_changes_no_bit(options, placement):
    here, there = (
        lz.run(Drift(), Y, particles=20, replicates=2, seed=1, **options, **each).forecast(2)
        for each in ({"engine": "python"}, placement)
    )
    assert here.to_json() == there.to_json() and here.observations == there.observations


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_nothing_that_is_done_to_the_particles_reaches_a_forecast(engine):
    result = lz.run(Delayed(), Y, particles=1, seed=1, engine=engine)
    lz.value(result.particles[0].x)
    for each in (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        found = each.forecast(3).steps[-1].summary["x"]
        assert (found.mean, found.sd**2) == pytest.approx(exact(0))
        assert each.particles[0].x.drawn

    untouched, result = (lz.run(Drift(), Y, particles=30, seed=1, engine=engine) for _ in range(2))
    result.particles.sort(key=lambda particle: particle.x)
    result.particles[0].x, result.weights[:] = 100.0, 1 / 30
    assert result.forecast(2).to_json() == untouched.forecast(2).to_json()


@pytest.mark.parametrize("options", [{}, {"copy": "eager"}, {"priors": PRIORS, "sweeps": 10}])
def test_a_forecast_changes_nothing_and_survives_a_pickle(options):
    result, twin = (lz.run(Drift(), Y, particles=10, seed=1, **options) for _ in range(2))
    before, unseen = result.to_json(), pickle.loads(pickle.dumps(result))
    first = result.forecast(2)
    assert result.to_json() == before
    assert [each.path for each in result.particles] == [each.path for each in twin.particles]
    for each in (result, unseen, pickle.loads(pickle.dumps(result))):
        assert each.forecast(2).to_json() == first.to_json()
    assert pickle.loads(pickle.dumps(first)).to_json() == first.to_json()


def test_a_chain_of_few_samples_spreads_them_over_more_paths():
    class Noise(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Normal(0, 1), y)

    found = lz.run(Noise(), Y, method="particle-gibbs", sweeps=4, seed=1).forecast(1).steps[0].observation
    assert found.quantiles[0.95] == pytest.approx(1.645, abs=4 * 0.034)  # the error of 4,000 draws


def test_each_particle_of_a_foreign_simulator_draws_for_itself():
    class Wrapped(lz.Model):
        def start(self):
            self.rng = lz.foreign(random.Random(1))

        def step(self, t, y):
            self.x = self.rng.gauss(0, 1)
            lz.observe(lz.Normal(self.x, 1), y)

        def report(self):
            return {"x": self.x}

    result = lz.run(Wrapped(), [3.0], method="particle-gibbs", particles=100, sweeps=2, seed=1)
    assert result.forecast(1).steps[0].summary["x"].sd == pytest.approx(1, abs=4 * 400**-0.5)
    assert result.forecast(1).to_json() == result.forecast(1).to_json()


class Stock:
    def __init__(self):
        self.levels = dict.fromkeys(range(500), 0.0)


class Selling(lz.Model):
    stock: object = None
    opening: int = 2

    def step(self, t, y):
        if t >= self.opening:
            self.stock.levels[0] += 1

    def report(self):
        return {"sold": self.stock.levels[0]}


@pytest.mark.parametrize(("opening", "sold"), [(2, 2), (9, 0)])
def test_a_first_write_to_what_the_particles_share_stays_in_the_forecast(opening, sold):
    result = lz.run(Selling(stock=Stock(), opening=opening), Y[:2], particles=5, seed=1)
    assert result.particles[0].stock is result.particles[1].stock
    for each in (result, result, pickle.loads(pickle.dumps(result))):
        found = each.forecast(2).steps[-1].summary["sold"]
        assert set(found.quantiles.values()) == {sold} and each.particles[0].stock.levels[0] == 0


def test_dates_go_on_by_months_and_are_read_as_the_data_were():
    data = {"date": ["31/10/2023", "30/11/2023", "31/12/2023"], "y": Y[:3]}
    result = lz.run(Drift(), data, particles=5, seed=1, start_time="2023-10-01")
    steps = result.forecast(2).steps
    assert [(each.time_label, each.time) for each in steps] == [("2024-01-31", 122), ("2024-02-29", 151)]
    assert result.forecast(times=["01/02/2024"]).steps[0].time_label == "2024-02-01"
    with pytest.raises(lz.SettingError, match="backwards, from 2023-12-31 to 2023-06-01"):
        result.forecast(times=["2023-06-01"])


def test_covariates_come_from_the_run_or_are_given():
    data, known = {"time": [1, 3], "y": [1, 3]}, {"time": [0, 5], "push": [1, 1]}
    result = lz.run(Cart(), data, covariates=known, start_time=0, particles=1, seed=1)

    def ahead(*steps, **more):
        return [(each.time, each.summary["x"].mean) for each in result.forecast(*steps, **more).steps]

    assert ahead(covariates={"push": [2, 3]}) == [(5, 7), (7, 13)]
    assert ahead(covariates={"time": [4, 8], "push": [2, 1]}) == [(4, 5), (8, 9)]
    assert ahead(1) == [(5, 5)]
    with pytest.raises(lz.ModelError, match="'push' is missing at time 7"):
        ahead(2)


@pytest.mark.parametrize("options", [{}, {"priors": {"gain": "Normal(1, 1)"}, "sweeps": 20}])
def test_each_of_several_series_forecasts(options):
    data = {"pond": list("aabb"), "time": [1, 2, 3, 4], "y": [1, 2, 6, 8], "push": [1, 1, 2, 2]}
    result = lz.run(
        Cart(), data, by="pond", covariates=["push"], start_time=0, particles=1, seed=1, **options
    )
    gain = result.summary["gain"].mean if options else 1
    future = {"pond": list("abb"), "time": [3, 5, 6], "push": [10, 1, 1]}
    for name, times, x in (("a", [3], 12), ("b", [5, 6], 10)):
        steps = result.series[name].forecast(covariates=future).steps
        assert [each.time for each in steps] == times
        assert steps[-1].summary["x"].mean == pytest.approx(gain * x)
    with pytest.raises(lz.SettingError, match=r"its own forecast; choose one, as in result.series\['a'\]"):
        result.forecast(1)
    with pytest.raises(lz.ModelError, match="in the series 'b'"):
        result.series["b"].forecast(1)


def test_a_result_says_why_it_cannot_forecast():
    class Locked(Drift):
        def report(self):
            self.lock = threading.Lock()

    class Bounded(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Uniform(0, 1), y)

    result = lz.run(Locked(), Y[:1], particles=2, seed=1)
    assert len(result.particles) == 2
    with pytest.raises(lz.CopyError, match=r"Locked\.lock"):
        result.forecast(1)
    with pytest.raises(lz.ZeroEvidenceError) as death:
        lz.run(Bounded(), Y, particles=2)
    with pytest.raises(lz.LazySMCError, match="its run died"):
        death.value.result.forecast(1)
    for bad in ({}, {"steps": 0}, {"steps": 1, "seed": -1}, {"steps": 1, "covariates": ["rain"]}):
        with pytest.raises(lz.SettingError):
            lz.run(Drift(), Y, particles=2).forecast(**bad)


@pytest.mark.slow
def test_particles_that_stayed_on_other_processes_cannot_forecast():
    plan = plan_run(Drift(), {"particles": 4, "processes": 2})
    with pytest.raises(lz.LazySMCError, match="stayed on other processes"):
        run_plan(plan, Drift(), {"": lz.Series(Y)}, keep_particles=False).forecast(1)


def test_a_model_that_cannot_take_none_is_told_why_it_gets_one():
    class Pairs(lz.Model):
        def step(self, t, y):
            for each in y:
                lz.observe(lz.Normal(0, 1), each)

    result = lz.run(Pairs(), [(1.0, 2.0)] * 3, particles=2, seed=1)
    for go_on in (lambda: result.forecast(1), result.predictions):
        with pytest.raises(lz.ModelError, match="In a forecast or a prediction, `y` is None"):
            go_on()
