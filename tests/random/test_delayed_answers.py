"""What a run gives for a model with delayed variables: evidence, quantiles, samples, forecasts and warnings."""

import contextlib
import copy
import math
import pickle
from collections.abc import Callable

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.results.ancestry import Ancestry
from tests.random.dense import assert_joint_draws

COUNTS = [0, 9, 12, 0, 8, 11, 10, 0, 13, 9]
READINGS = np.array([0.0, 4.0, 5.0, 5.5])
STATES = 9.0 + np.minimum.outer(range(4), range(4))
GAIN = np.linalg.solve(STATES + 4 * np.eye(4), STATES).T
SMOOTHED, SPREAD = GAIN @ READINGS, STATES - GAIN @ STATES


def assert_near(estimates, exact):
    assert abs(np.mean(estimates) - exact) < 5 * stats.sem(estimates) + 1e-9


class Inflated(lz.Distribution):
    def __init__(self, rate):
        self.counts = lz.Poisson(rate)

    def draw(self, rng):
        return 0 if rng.random() < 0.3 else self.counts.draw(rng)

    def log_prob(self, count):
        return math.log(0.3 * (count == 0) + 0.7 * math.exp(self.counts.log_prob(count)))


class Counting(lz.Model):
    factors: bool = False

    def start(self):
        self.rate = lz.delay(lz.Gamma(2, 2))

    def step(self, t, y):
        if self.factors:
            lz.factor(Inflated(self.rate).log_prob(y))
        else:
            lz.observe(Inflated(self.rate), y)

    def report(self):
        return {"rate": self.rate}


@pytest.mark.parametrize("factors", [False, True])
def test_a_variable_that_is_scored_through_log_prob_learns(factors):
    rates = np.linspace(0.001, 40, 40000)
    each = [0.3 * (count == 0) + 0.7 * stats.poisson.pmf(count, rates) for count in COUNTS]
    joint = stats.gamma(2, scale=2).pdf(rates) * np.prod(each, axis=0)
    results = [lz.run(Counting(factors=factors), COUNTS, particles=1000, seed=seed) for seed in range(12)]
    assert_near([result.summary["rate"].mean for result in results], rates @ joint / joint.sum())
    assert_near([math.exp(result.log_evidence) / (joint.sum() * 0.001) for result in results], 1)


class Level(lz.Model):
    """With `rough`, the steps of the level are heavy-tailed in name only, so that particles differ."""

    rough: bool = False

    def step(self, t, y):
        push = lz.sample(lz.Normal(0, 0.6)) if self.rough and t else 0
        self.x = lz.delay(lz.Normal(self.x + push, 0.8 if self.rough else 1) if t else lz.Normal(0, 3))
        lz.observe(lz.Normal(self.x, 2), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.x, 3).log_prob(y) if t else 0.0

    def report(self):
        return {"x": self.x}


def paths(result, **options):
    return np.array([sample["values"]["x"] for sample in result.samples(**options)])


@pytest.mark.parametrize(
    "options",
    [
        {"particles": 2000},
        {"particles": 500, "replicates": 4},
        {"particles": 2000, "method": "alive"},
        {"particles": 20, "method": "particle-gibbs", "sweeps": 500},
    ],
)
def test_samples_are_joint_draws_given_all_the_data(options):
    result = lz.run(Level(), READINGS, seed=1, **options)
    assert_joint_draws(paths(result), SMOOTHED, SPREAD)
    table = result.to_pandas()
    assert_joint_draws(table["x"].to_numpy().reshape(-1, 4), SMOOTHED, SPREAD)


def test_particle_gibbs_summarises_each_step_given_all_the_data():
    result = lz.run(Level(), READINGS, method="particle-gibbs", particles=2, sweeps=3, seed=1)
    assert [step.summary["x"].mean for step in result.steps] == pytest.approx(SMOOTHED)
    assert [step.summary["x"].sd for step in result.steps] == pytest.approx(np.diag(SPREAD) ** 0.5)


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive"])
def test_samples_are_smoothed_where_particles_differ(method):
    moments = []
    for seed in range(12):
        options = {"particles": 400, "seed": seed, "method": method}
        drawn = paths(lz.run(Level(rough=True), READINGS, **options), resample=True) - SMOOTHED
        moments.append([drawn[:, 0].mean(), (drawn[:, 0] ** 2).mean(), (drawn[:, 0] * drawn[:, 2]).mean()])
    for found, exact in zip(np.transpose(moments), [0, SPREAD[0, 0], SPREAD[0, 2]], strict=True):
        assert_near(found, exact)


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive"])
@pytest.mark.parametrize("options", [{"threads": 2}, {"processes": 2}, {"copy": "eager"}, {"copy": "lazy"}])
def test_samples_have_the_same_bits_wherever_the_particles_live(method, options):
    def drawn(**extra):
        return paths(lz.run(Level(rough=True), [*READINGS] * 5, particles=40, seed=1, method=method, **extra))

    assert np.array_equal(drawn(**options), drawn())


def test_an_archive_and_a_pickle_give_the_same_draws(tmp_path):
    result = lz.run(Level(rough=True), READINGS, particles=30, seed=1)
    result.ancestry.save(tmp_path / "tree")
    for ancestry in (Ancestry.load(tmp_path / "tree"), pickle.loads(pickle.dumps(result.ancestry))):
        assert list(ancestry.samples(draws=50, seed=2)) == list(result.ancestry.samples(draws=50, seed=2))


def test_what_samples_are_drawn_from_grows_with_steps_and_particles_not_their_product():
    data = np.random.default_rng(0).normal(size=1000).cumsum().tolist()

    def size(steps, particles):
        options = {"particles": particles, "seed": 1, "ess_threshold": 1, "resampling": "multinomial"}
        return len(pickle.dumps(lz.run(Level(rough=True), data[:steps], **options).ancestry))

    assert size(1000, 100) < 1.5 * size(1000, 1) + 4 * 100 * math.log(100) * size(1000, 1) / 1000


@pytest.mark.parametrize("particles", [1, 10])
def test_a_forecast_does_not_learn_from_its_own_observations(particles):
    live = lz.LiveFilter(Level(), particles=particles, seed=1)
    live.push(READINGS)
    for ahead, step in enumerate(live.forecast(20).steps, 1):
        exact = stats.norm(SMOOTHED[-1], (SPREAD[-1, -1] + ahead + 4) ** 0.5)
        assert (step.summary["x"].mean, step.summary["x"].sd ** 2) == pytest.approx(
            (SMOOTHED[-1], SPREAD[-1, -1] + ahead)
        )
        assert (step.observation.mean, step.observation.sd) == pytest.approx((exact.mean(), exact.std()))
        assert exact.cdf(step.observation.quantiles[0.05]) == pytest.approx(0.05, abs=0.002)


class Feedback(lz.Model):
    def start(self):
        self.bias, self.total = lz.delay(lz.Beta(1, 1)), 0

    def step(self, t, y):
        y = lz.observe(lz.Bernoulli(self.bias), y)
        self.total += y if type(y) is int else 0

    def report(self):
        return {"total": self.total}


def test_a_forecast_from_one_particle_is_right_where_the_model_uses_its_observations():
    live = lz.LiveFilter(Feedback(), particles=1, seed=1)
    live.push([1, 1, 0])
    total, exact = live.forecast(10).steps[-1].summary["total"], stats.betabinom(10, 3, 2, loc=2)
    assert abs(total.mean - exact.mean()) < 5 * exact.std() / 4000**0.5
    assert abs(total.sd - exact.std()) < 5 * exact.std() / (2 * 4000) ** 0.5


class Doing(lz.Model):
    prior: lz.Distribution = lz.Normal(0, 1)
    use: Callable = print

    def start(self):
        self.x = self.shown = lz.delay(self.prior)

    def step(self, t, y):
        self.use(self, y)

    def report(self):
        return {"x": self.shown}


@pytest.mark.parametrize(
    ("prior", "use", "exact"),
    [
        (lz.InverseGamma(1, 1), lambda x: lz.Normal(0, x**0.5), stats.invgamma(2.5, scale=2.5)),
        (lz.Gamma(0.5, 2), lz.Poisson, stats.gamma(3.5, scale=1 / 3.5)),
        (lz.Beta(0.5, 0.5), lz.Bernoulli, stats.beta(3.5, 0.5)),
        (lz.Uniform(2, 5), lambda _: lz.Poisson(1), stats.uniform(2, 3)),
        (lz.StudentT(1, 0, 1), lambda _: lz.Poisson(1), stats.cauchy()),
    ],
)
@pytest.mark.parametrize("particles", [1, 200])
def test_quantiles_come_from_the_variables_own_family(prior, use, exact, particles):
    model = Doing(prior=prior, use=lambda self, y: lz.observe(use(self.x), y))
    quantiles = lz.run(model, [1] * 3, particles=particles, seed=1).summary["x"].quantiles
    assert exact.cdf(list(quantiles.values())) == pytest.approx(list(quantiles), abs=0.002)


def test_a_mix_of_shares_is_not_taken_for_a_beta():
    def use(self, _):
        self.shown = self.x @ np.array([0, 1, 5.0])

    found = lz.run(Doing(prior=lz.Dirichlet([1, 2, 2]), use=use), [None], particles=1, seed=1).summary["x"]
    draws = np.random.default_rng(0).dirichlet([1, 2, 2], 400_000) @ [0, 1, 5]
    for level, quantile in found.quantiles.items():
        assert abs(np.mean(draws < quantile) - level) < 4 * (level * (1 - level) / 8192) ** 0.5


class Box(lz.Object):
    def __init__(self, x):
        self.x = x


class Hooked:
    def __init__(self, x):
        self.x = x

    def __getstate__(self):
        return dict(vars(self))


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        lz.deep_copy,
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: lz.deep_copy(Box([{"k": Box(2 * x)}] * 40)).x[39]["k"].x / 2,
        lambda x: copy.deepcopy(lz.Normal(x, 1)).mean,
    ],
)
def test_a_models_own_copy_of_a_variable_has_its_value(duplicate):
    def use(self, y):
        self.shown = duplicate(self.x) - self.x

    summary = lz.run(Doing(use=use), [None], particles=20, seed=1).summary["x"]
    assert (summary.mean, summary.sd) == (0, 0)


def show_the_gap_to_a_copy(self, y):
    self.shown = lz.deep_copy(self.x) - self.x if y is None else 0


def test_so_has_a_copy_in_a_forecast():
    live = lz.LiveFilter(Doing(use=show_the_gap_to_a_copy), particles=20, seed=1)
    live.push([1.0])
    assert live.forecast(1).steps[0].summary["x"].sd == 0


def test_so_has_a_copy_of_a_variable_that_was_made_before_the_run():
    class Early(Doing):
        def start(self):
            pass

    model = Early(use=show_the_gap_to_a_copy)
    model.x = lz.delay(lz.Normal(0, 1))
    assert lz.run(model, [None], particles=20, seed=1).summary["x"].sd == 0


class Latecomer(lz.Model):
    """Only one process ever calls `delay`, and its particles go to the other."""

    def step(self, t, y):
        if t == 0:
            self.x = lz.delay(lz.Normal(0, 1)) if lz.sample(lz.Uniform(0, 1)) < 0.1 else None
            lz.factor(0 if self.x is not None else -math.inf)
        else:
            self.gap = lz.deep_copy([self.x])[0] - self.x

    def report(self):
        return {"gap": getattr(self, "gap", 0.0)}


def test_so_has_a_copy_on_a_process_that_never_made_one():
    gaps = []
    for seed in range(8):
        with contextlib.suppress(lz.ZeroEvidenceError):
            gaps.append(
                lz.run(Latecomer(), [None, None], particles=16, seed=seed, processes=2).summary["gap"].sd
            )
    assert set(gaps) == {0}


@pytest.mark.parametrize("wrap", [Box, Hooked, lambda x: lz.foreign(Hooked(x))])
def test_the_copies_of_particles_draw_nothing(wrap):
    class Wrapped(lz.Model):
        def step(self, t, y):
            x = lz.delay(lz.Normal(self.box.x, 1) if t else lz.Normal(0, 3))
            lz.observe(lz.Normal(x, 2), y)
            lz.factor(lz.sample(lz.Normal(0, 1)))
            self.box = wrap(x)

        def report(self):
            return {"x": self.box.x}

    result = lz.run(Wrapped(), READINGS, particles=30, seed=1, ess_threshold=1)
    assert (result.summary["x"].mean, result.summary["x"].sd ** 2) == pytest.approx(
        (SMOOTHED[-1], SPREAD[-1, -1])
    )
    assert_joint_draws(paths(result, draws=500), SMOOTHED, SPREAD)


SHIFT = np.array([1.0, 0.0])


def in_a_loop(self, _):
    for each in [self.x]:
        each += SHIFT


def through_a_slice(self, _):
    part = self.x[:1]
    part *= 2


def into_a_real_array(self, _):
    self.shown = total = np.zeros(2)
    total += self.x


def by_a_method(self, _):
    self.x.fill(1)


def in_its_field(self, _):
    self.x += SHIFT
    self.shown = self.x


def into_a_new_array(self, _):
    total = np.zeros(2)
    total += self.x
    total -= SHIFT
    self.shown = total


def in_a_number(self, _):
    number = self.shown = self.x[0]
    number += 1


@pytest.mark.parametrize("particles", [1, 20])
@pytest.mark.parametrize(
    ("use", "missed"),
    [(use, True) for use in (in_a_loop, through_a_slice, into_a_real_array, by_a_method)]
    + [(use, False) for use in (in_its_field, into_a_new_array, in_a_number)],
)
def test_a_change_in_place_that_misses_a_holder_earns_a_warning(use, missed, particles):
    model = Doing(prior=lz.MultivariateNormal([0, 0], np.eye(2)), use=use)
    result = lz.run(model, [None] * 3, particles=particles, seed=1, ess_threshold=1, resampling="multinomial")
    assert any("changes a vector in place" in text for text in result.warnings) == missed


def test_a_mask_is_kept():
    def use(self, _):
        self.shown = (self.x * np.ma.array([1.0, 1e6], mask=[False, True])).sum()

    model = Doing(prior=lz.MultivariateNormal([0, 0], np.eye(2)), use=use)
    assert lz.run(model, [None], particles=400, seed=1).summary["x"].sd == pytest.approx(1, abs=4 / 800**0.5)


class Summed(lz.Model):
    variance: float = 1.0

    def start(self):
        self.path = [lz.delay(lz.Normal(0, 1))]

    def step(self, t, y):
        self.path.append(self.path[-1] + lz.delay(lz.Normal(0, self.variance**0.5)))
        lz.observe(lz.Normal(self.path[-1], 3), y)
        if t == len(READINGS) - 1:
            self.path = lz.value(self.path)

    def update_parameters(self):
        self.variance *= 2


def test_a_reference_keeps_the_values_of_its_variables_under_new_parameters():
    chain = lz.run(Summed(), READINGS, method="particle-gibbs", particles=2, sweeps=30, seed=1)
    paths = np.array([particle.path for particle in chain.particles])
    gaps = abs(np.diff(paths, axis=0)).max(axis=1)
    assert (
        5 < np.count_nonzero(gaps < 1e-9) < 29
    )  # with two particles, about half the sweeps keep the reference


class Shifted(lz.Distribution):
    def __init__(self, centre):
        self.centre = centre

    def draw(self, rng):
        return self.centre + rng.normal()


def test_particle_gibbs_replays_a_draw_that_is_an_expression_of_a_variable():
    model = Doing(use=lambda self, y: lz.observe(lz.Normal(lz.sample(Shifted(self.x)), 1), y))
    options = {"method": "particle-gibbs", "particles": 10, "sweeps": 60}
    assert_near([lz.run(model, [3.0], seed=seed, **options).summary["x"].mean for seed in range(10)], 1)


@pytest.mark.parametrize(
    ("use", "options", "text"),
    [
        (lambda self, y: lz.observe(lz.Normal(self.x + 1, 1), y), {"particles": 1}, None),
        (
            lambda self, y: math.sin(self.x),
            {"particles": 1},
            "drew a delayed variable (test_delayed_answers.py",
        ),
        (lambda self, y: math.sin(self.x), {"particles": 3, "replicates": 2}, "drew a delayed variable"),
        (lambda self, y: math.sin(self.x), {"particles": 2, "processes": 2}, "drew a delayed variable"),
        (lambda self, y: lz.sample(lz.Normal(0, 1)), {"particles": 1}, "drew a value"),
        (lambda self, y: math.sin(self.x), {"particles": 100}, None),
        (lambda self, y: lz.factor(lz.mean(self.x)), {"particles": 100}, "learns nothing"),
        (
            lambda self, y: lz.predictive(lz.Normal(self.x, 1)).log_prob(y),
            {"particles": 100},
            "learns nothing",
        ),
    ],
)
def test_a_result_that_may_not_be_exact_says_so(use, options, text):
    warnings = lz.run(Doing(use=use), [1.0], seed=1, **options).warnings
    assert any(text in warning for warning in warnings) if text else not warnings
