from math import exp, lgamma, log, sqrt

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.data import as_series, read
from lazysmc.models import CRBD

TREES = ["bisse_32", "alcedinidae", "cetaceans", "lari", "tyrannidae"]
SMALL = "((A:1,B:1):2,(C:0.5,D:0.5):2.5);"
AGES = [3.0, 1.0, 0.5]


def exact(birth, death, fraction, convention, ages=AGES):
    """The closed form of the log likelihood; the rates may be arrays."""
    growth, tips = birth - death, len(ages) + 1

    def survival(age):
        return fraction * growth / (fraction * birth + (growth - fraction * birth) * np.exp(-growth * age))

    total = (tips - 2) * np.log(birth)
    total = total + sum(2 * np.log(survival(age)) - growth * age - log(fraction) for age in [ages[0], *ages])
    if convention != "oriented":
        total += (tips - 1) * log(2) - lgamma(tips + 1)
    return total - 2 * np.log(survival(ages[0])) * (convention == "labelled_conditioned")


def estimates(model, tree, particles, runs, **options):
    return np.array(
        [lz.run(model, tree, particles=particles, seed=seed, **options).log_evidence for seed in range(runs)]
    )


def assert_unbiased(log_estimates, log_exact):
    ratios = np.exp(log_estimates - log_exact)
    error = ratios.std(ddof=1) / sqrt(len(ratios))
    print(f"evidence over exact: {ratios.mean():.3f} +- {error:.3f}")
    assert error < 0.1
    assert abs(ratios.mean() - 1) < 4 * error


@pytest.mark.parametrize("convention", ["oriented", "labelled", "labelled_conditioned"])
@pytest.mark.parametrize(("birth", "death", "fraction"), [(0.5, 0.2, 0.6), (0.3, 0.6, 1.0), (0.3, 0.0, 0.5)])
def test_fixed_rates_give_the_closed_form(birth, death, fraction, convention):
    model = CRBD(birth_rate=birth, death_rate=death, sampling_fraction=fraction, convention=convention)
    assert_unbiased(estimates(model, SMALL, 200, 12), exact(birth, death, fraction, convention))


@pytest.mark.parametrize("delayed", [True, False])
def test_inferred_rates_give_the_integral_of_the_closed_form(delayed):
    quantiles = (np.arange(400) + 0.5) / 400
    births, deaths = stats.gamma(4, scale=0.1).ppf(quantiles), stats.gamma(2, scale=0.15).ppf(quantiles)
    integral = np.exp(exact(births[:, None], deaths, 0.8, "labelled_conditioned")).mean()
    priors = {"birth_shape": 4, "birth_scale": 0.1, "death_shape": 2, "death_scale": 0.15}
    model = CRBD(**priors, sampling_fraction=0.8, convention="labelled_conditioned")
    assert_unbiased(estimates(model, SMALL, 400, 12, delayed=delayed), log(integral))


def assert_log_normal_about(log_estimates, log_exact):
    """Where the estimates are too spread to average, their logs are near normal and low by half the variance."""
    runs, variance = len(log_estimates), log_estimates.var(ddof=1)
    error = sqrt(variance / runs + variance**2 / (2 * (runs - 1)))
    gap = log_estimates.mean() + variance / 2 - log_exact
    print(f"log evidence less exact: {gap:.2f} +- {error:.2f}")
    assert abs(gap) < stats.t(runs - 1).ppf(0.995) * error


@pytest.mark.slow
@pytest.mark.parametrize("name", TREES[:4])
def test_real_trees_with_fixed_rates(data_dir, references, name):
    found = estimates(CRBD(birth_rate=0.2, death_rate=0.1), read(data_dir / f"{name}.nwk"), 200, 5)
    assert found.std() < 2
    assert_log_normal_about(found, references[f"crbd_{name}"]["log_likelihood"]["value"]["oriented"])


@pytest.mark.slow
@pytest.mark.parametrize("name", TREES)
def test_real_trees_with_inferred_rates(data_dir, references, name):
    found = estimates(CRBD(), read(data_dir / f"{name}.nwk"), 200, 5)
    assert found.std() < 10
    assert_log_normal_about(found, references[f"crbd_{name}"]["log_evidence"]["value"]["oriented"])


def test_the_published_likelihood_with_half_the_species(data_dir, references):
    model = CRBD(birth_rate=0.2, death_rate=0.1, sampling_fraction=0.5, convention="labelled_conditioned")
    published = references["crbd_bisse_32"]["log_likelihood_published_half_sampled"]["value"]
    assert_unbiased(estimates(model, read(data_dir / "bisse_32.nwk"), 500, 10), published)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("((A:1,B:1,C:1):1,D:2);", "not binary: the node that joins 'A' and 'C' has 3 children"),
        ("((A:1):1,D:2);", "not binary: the node above 'A' has one child"),
        ("((A:1,B:1.2):1,D:2);", "not ultrametric.* 1 by way of the tip 'A', but 1.2 by way of the tip 'B'"),
        ("(A:0,B:0);", "a root that is older"),
        ([1.0, 2.0], "the model reads a tree"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused_at_its_node(tree, message):
    with pytest.raises(lz.DataError, match=message):
        lz.run(CRBD(), tree)


def test_a_branch_of_length_zero_is_allowed():
    result = lz.run(CRBD(birth_rate=0.5, death_rate=0), "((A:1,B:1):0,C:1);", particles=2000, seed=1)
    # Without deaths a particle lives only if it has no hidden split, so the error is a binomial's.
    error = sqrt(3 * (1 - exp(-0.5)) / 2000)
    assert result.log_evidence == pytest.approx(log(0.5) - 1.5, abs=4 * error)


def test_a_grown_tree_gives_back_its_rates():
    simulation = lz.simulate(CRBD(birth_rate=1.0, death_rate=0.5, sampling_fraction=0.5), 3000, seed=1)
    tree = as_series(simulation.to_text(), reads="tree")
    assert list(tree) == list(simulation.data)
    ages = [node.age for node in tree if node.children]
    births, deaths = np.linspace(0.8, 1.25, 40), np.linspace(0.2, 0.79, 40)
    best = exact(births[:, None], deaths, 0.5, "labelled_conditioned", ages).max()
    assert 2 * (best - exact(1.0, 0.5, 0.5, "labelled_conditioned", ages)) < stats.chi2(2).ppf(0.999)


def test_the_filter_finds_the_rate_of_a_grown_tree():
    tree = lz.simulate(CRBD(birth_rate=0.4, death_rate=0.1), 60, seed=2).data
    found = lz.run(CRBD(death_rate=0.1), tree, particles=300, seed=1).summary["birth_rate"]
    assert found.sd < 0.1
    assert abs(found.mean - 0.4) < 3 * found.sd


def test_the_copy_modes_give_the_same_bits():
    model, tree = CRBD(convention="labelled_conditioned"), lz.simulate(CRBD(), 12, seed=1).data
    runs = [lz.run(model, tree, particles=100, seed=3, copy=copy) for copy in ("eager", "lazy", "lazy-sro")]
    outcomes = [(run.log_evidence, list(run.weights), run.summary["birth_rate"].mean) for run in runs]
    assert outcomes[0] == outcomes[1] == outcomes[2]
