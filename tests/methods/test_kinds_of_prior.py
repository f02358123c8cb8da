"""Priors on vectors, shares, whole numbers and each series' own parameters, against conjugate answers."""

from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field
from scipy import special, stats

import lazysmc as lz
from lazysmc.modelling.priors import as_texts

METHODS = pytest.mark.parametrize(
    "options", [{"sweeps": 700}, {"method": "smc2", "parameter_particles": 300}], ids=["pmmh", "smc2"]
)
COUNTS = [(1, 6), (2, 8)]
RATES = stats.gamma([5, 16], scale=1 / 3)


def fit(model, data, priors, **options):
    return lz.run(model, data, **{"priors": priors, "particles": 1, "seed": 1, "engine": "python", **options})


def assert_posterior(result, name, mean, sd):
    effective = min(result.diagnostics["ess"].values()) if result.options.sweeps else len(result.weights) / 4
    assert effective > 30
    assert np.all(abs(result.summary[name].mean - mean) < 4 * sd / effective**0.5)
    assert np.all(abs(result.summary[name].sd - sd) < 4 * 1.12 * sd / effective**0.5)


class Groups(lz.Model):
    rates: list[float] = [1.0, 1.0]  # noqa: RUF012

    def step(self, t, y):
        for place in range(2):
            lz.observe(lz.Poisson(self.rates[place]), y[place])


class InATuple(Groups):
    rates: tuple[Annotated[float, Field(gt=0)], float] = (1.0, 1.0)


class InAnArray(Groups):
    rates: np.ndarray = np.ones(2)


@METHODS
def test_one_prior_holds_for_each_number_of_a_vector(options):
    result = fit(Groups(), COUNTS, {"rates": lz.Gamma(2, 1)}, **options)
    assert_posterior(result, "rates", RATES.mean(), RATES.std())
    assert [line.split()[0] for line in repr(result).split("\n\n")[1].splitlines()[1:]] == [
        "rates[0]",
        "rates[1]",
    ]


@pytest.mark.parametrize(("model", "kind"), [(Groups, list), (InATuple, tuple), (InAnArray, np.ndarray)])
def test_each_way_of_writing_it_gives_the_same_chain_on_both_engines(model, kind):
    first = fit(Groups(), COUNTS, {"rates": "Gamma(2, 1)"}, sweeps=20)
    for priors, engine in [
        ({"rates": [lz.Gamma(2, 1), "Gamma(2, 1)"]}, "compiled"),
        ({"rates": lz.Gamma([2, 2], 1)}, "python"),
        ({"rates[1]": "Gamma(2, 1)", "rates[0]": "Gamma(2, 1)"}, "python"),
    ]:
        other = fit(model(), COUNTS, priors, sweeps=20, engine=engine)
        assert [list(each.rates) for each in other.particles] == [each.rates for each in first.particles]
        assert isinstance(other.particles[0].rates, kind)
        assert other.diagnostics["ess"] == first.diagnostics["ess"]


def test_a_vector_goes_to_arviz():
    posterior = fit(Groups(), COUNTS, {"rates": "Gamma(2, 1)"}, sweeps=5).to_arviz().posterior
    assert dict(posterior["rates"].sizes) == {"chain": 1, "draw": 5, "rates_dim_0": 2}


def test_a_prior_on_a_part_leaves_the_rest_and_the_model_alone():
    model = Groups(rates=[1.0, 7.0])
    result = fit(model, COUNTS, {"rates[0]": stats.gamma(2)}, sweeps=300, replicates=2)
    assert_posterior(result, "rates[0]", RATES.mean()[0], RATES.std()[0])
    assert ({each.rates[1] for each in result.particles}, model.rates) == ({7.0}, [1.0, 7.0])
    assert result.options.priors == {"rates[0]": "scipy.stats.gamma(2.0)"}


class Markov(lz.Model):
    moves: np.ndarray = np.full((2, 3), 1 / 3)

    def step(self, t, y):
        lz.observe(lz.Categorical(self.moves[t % 2]), y)


@METHODS
def test_a_dirichlet_prior_holds_for_each_row(options):
    result = fit(Markov(), [0, 2, 0, 2, 1, 2], {"moves": lz.Dirichlet([0.5, 1, 2])}, **options)
    shapes = np.array([[2.5, 2, 2], [0.5, 1, 5]])
    exact = stats.beta(shapes, 6.5 - shapes)
    assert_posterior(result, "moves", exact.mean(), exact.std())
    if "method" in options:
        evidence = np.log(0.5 * 1.5 * 1 * 2 * 3 * 4) - 2 * np.log(special.poch(3.5, 3))
        assert result.log_evidence == pytest.approx(evidence, abs=4 * (6 * 2 / 300) ** 0.5)


class Offsets(lz.Model):
    means: list[float] | None = None

    def step(self, t, y):
        lz.observe(lz.Normal(self.means[0], 1), y)


def test_a_multivariate_normal_prior_ties_the_numbers():
    result = fit(Offsets(), [2.0], {"means": stats.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]])})
    assert_posterior(result, "means", np.array([1, 0.8]), np.sqrt([0.5, 0.68]))


class Trials(lz.Model):
    count: int = Field(default=3, gt=1, lt=9)
    doubled: bool = False

    def step(self, t, y):
        lz.observe(lz.Binomial(len(range(self.count)) * (1 + self.doubled), 0.5), y)


@METHODS
def test_whole_numbers_and_switches(options):
    result = fit(Trials(), [3, 2], {"count": lz.Poisson(3), "doubled": stats.bernoulli(0.3)}, **options)
    count, doubled = np.meshgrid(range(2, 9), [0, 1])
    likelihood = stats.binom.pmf([[[3]], [[2]]], count * (1 + doubled), 0.5).prod(axis=0)
    mass = stats.poisson.pmf(count, 3) * stats.bernoulli.pmf(doubled, 0.3) * likelihood
    for name, values in {"count": count, "doubled": doubled}.items():
        mean = np.average(values, weights=mass)
        assert_posterior(result, name, mean, np.average((values - mean) ** 2, weights=mass) ** 0.5)
    assert {(type(each.count), type(each.doubled)) for each in result.particles} == {(int, bool)}


class Towns(lz.Model):
    level: float = 0.0
    shifts: list[float] = [0.0]  # noqa: RUF012

    def step(self, t, y):
        lz.observe(lz.Normal(self.level + self.shifts[0], 1), y)


TOWNS = {"town": ["0", "0", "b"], "y": [3.0, 2.0, -1.0]}
OWN = {"priors": dict.fromkeys(["level", "shifts"], "Normal(0, 1)"), "by": "town", "per_series": ["shifts"]}


@METHODS
def test_a_parameter_may_differ_by_series(options):
    result = fit(Towns(), TOWNS, **OWN, **options)
    design = np.array([[1, 1, 0], [1, 1, 0], [1, 0, 1]])
    covariance = np.linalg.inv(np.eye(3) + design.T @ design)
    names, means = ["level", "shifts[0]", "shifts[b]"], covariance @ design.T @ TOWNS["y"]
    for name, mean, variance in zip(names, means, covariance.diagonal(), strict=True):
        assert_posterior(result, name, mean, variance**0.5)
    assert result.series["b"].summary["shifts"] == result.summary["shifts[b]"]
    assert result.series["b"].particles[-1].shifts == [*result.samples()][-1]["values"]["shifts[b]"][-1]
    assert "\nshifts[b][0]  " in repr(result)


def test_processes_change_no_bit_of_it():
    here, there = (fit(Towns(), TOWNS, **OWN, sweeps=10, processes=count) for count in (1, 2))
    assert here.summary == there.summary


class Odd(lz.Model):
    name: str = "a"
    order: Literal[1, 2] = 1
    counts: list[int] = [1, 2]  # noqa: RUF012
    ragged: list[list[float]] = [[1.0], [1.0, 2.0]]  # noqa: RUF012
    rate: float = 1.0

    def prepare(self, data):
        return data.with_values([y + self.ragged[0][0] for y in data])

    def step(self, t, y):
        pass


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"name": "Normal(0, 1)"}, "name is declared as neither"),
        ({"order": "Normal(0, 1)"}, "must give whole numbers"),
        ({"counts": "Dirichlet([1, 1])"}, "no vector of floats"),
        ({"counts": ["Poisson(1)"] * 3}, "length 3, and counts has length 2"),
        ({"counts[2]": "Poisson(1)"}, "counts is of length 2"),
        ({"rate[0]": "Poisson(1)"}, "rate is no list"),
        ({"rate[north]": "Poisson(1)"}, "per_series"),
        ({"counts": "Poisson(1)", "counts[0]": "Poisson(1)"}, "two priors"),
        ({"ragged[1][0]": "Normal(0, 1)"}, "no value yet in prepare"),
        ({"rate": stats.rv_histogram(([1], [0, 1]))()}, "named distributions"),
        ({"rate": stats.norm}, "named distributions"),
        ({"rate": stats.norm(0, -1)}, "do not make a prior"),
        ({"rate": "scipy.stats.describe(1)"}, "no distribution of one number"),
        ({"rate": "os.stats.norm(1)"}, "plain numbers"),
        ({"priors": {"rate": "Gamma(1, 1)"}, "per_series": ["rate"]}, "needs several series"),
        ({"priors": {"rate": "Gamma(1, 1)"}, "per_series": ["order"]}, "has no prior"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused(options, words):
    with pytest.raises(lz.LazySMCError, match=words):
        lz.run(Odd(), [1.0], **(options if "priors" in options else {"priors": options}))


def test_scipys_vector_arguments_make_a_list():
    assert as_texts({"x": stats.norm([1, 2], scale=3)}) == {
        "x": "[scipy.stats.norm(1.0, scale=3.0), scipy.stats.norm(2.0, scale=3.0)]"
    }
