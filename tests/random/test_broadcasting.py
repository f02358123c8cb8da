"""Scalar families with vectors for arguments, or observed at a vector."""

import copy
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lazysmc.random as lz
from lazysmc.errors import DistributionError
from tests.random.test_distributions import CONTINUOUS, DISCRETE, name

INF, NAN = math.inf, math.nan
PARTS = {
    family: parts * 2 if len(parts) == 1 else parts
    for family in lz.FAMILIES
    if (parts := [ours for ours, _ in CONTINUOUS + DISCRETE if type(ours) is family])
    and family is not lz.Categorical
}


@pytest.fixture(autouse=True)
def trace():
    with lz.Trace(1) as running:
        yield running


@pytest.mark.parametrize("family", PARTS, ids=lambda family: family.__name__)
def test_a_vector_is_its_components_in_turn(family):
    parts, rng = PARTS[family], np.random.default_rng(1)
    columns = {field: [getattr(each, field) for each in parts] for field in family.__match_args__}
    ours, expected = family(**columns), [each.draw(rng) for each in parts]
    drawn = ours.draw(np.random.default_rng(1))
    assert (drawn.tolist(), drawn.dtype) == (expected, np.dtype(family.value_type))
    terms = [each.log_prob(x) for each, x in zip(parts, expected, strict=True)]
    assert ours.log_prob(drawn) == pytest.approx(sum(terms))
    assert ours.log_prob([None, *expected[1:]]) == pytest.approx(sum(terms[1:]))
    assert parts[0].log_prob([expected[0], None, expected[0]]) == 2 * terms[0]
    for field in ("mean", "variance", *columns):
        np.testing.assert_array_equal(getattr(ours, field), [getattr(each, field) for each in parts])
        assert not getattr(ours, field).flags.writeable
    assert ours.support[0] <= drawn.min() <= drawn.max() <= ours.support[1]
    for twin in (pickle.loads(pickle.dumps(ours)), eval(repr(ours), {**vars(lz), "inf": INF})):
        assert (twin, hash(twin)) == (ours, hash(ours))
    assert copy.deepcopy(ours) is ours


@pytest.mark.parametrize(
    "means",
    [(0, 1.0), np.arange(2), np.array([0, 9, 1.0])[::2], range(2), pd.Series([0, 1], [7, 5])],
    ids=name,
)
def test_any_sequence_broadcasts_against_numbers(means):
    assert lz.Normal(means, np.float32(2)) == lz.Normal(sd=[2, 2], mean=[0, 1]) != lz.Laplace([0, 1], 2)
    assert lz.Normal(0, 1).log_prob(means) == pytest.approx(stats.norm.logpdf([0, 1]).sum())


def test_defaults_and_keywords():
    assert lz.RoundedNormal([1, 2], 1, high=[5, 6]) == lz.RoundedNormal([1, 2], 1, -INF, [5, 6])
    for make in (lambda: lz.Normal([0]), lambda: lz.Normal([0], 1, 2), lambda: lz.Normal([0], mean=1)):
        with pytest.raises(TypeError, match="argument"):
            make()


def test_arguments_are_copied_and_each_draw_is_new():
    rates = np.zeros(2)
    ours = lz.Poisson(rates)
    rates += 100
    lz.sample(ours)[0] = 5
    assert lz.sample(ours).tolist() == [0, 0]


@pytest.mark.parametrize("ours", [lz.Poisson(2), lz.Poisson([2, 7, 2])], ids=name)
def test_missing_components_are_skipped(ours, trace):
    for value in ([1, None, 3], np.array([1, NAN, 3]), np.ma.array([1, -9, 3], mask=[0, 1, 0])):
        trace.log_weight = 0
        assert lz.observe(ours, value) is value
        assert trace.log_weight == pytest.approx(stats.poisson(2).logpmf([1, 3]).sum())
    assert ours.log_prob([None] * 3) == 0


def test_edge_cases():
    assert lz.sample(lz.Poisson([])).shape == (0,)
    assert lz.Poisson([]).log_prob([]) == lz.Poisson(1).log_prob([]) == 0
    assert lz.Normal([0, 0], 0).log_prob([0, 1]) == -INF
    assert lz.Categorical([0.25, 0.75]).log_prob([0, None, 1]) == pytest.approx(math.log(3 / 16))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lz.Normal([0, 1], [1]), "Normal: sd must be one number, or of length 2 like mean, got [1]"),
        (lambda: lz.Normal([0, 1], [1, -1]), "sd must be finite and not negative, got -1.0 in component 1"),
        (lambda: lz.Normal([0, None], 1), "mean must be finite, got nan in component 1"),
        (lambda: lz.Normal(np.eye(2), 1), "Normal: mean must be a sequence of numbers"),
        (lambda: lz.Normal([[0, 1]], 1), "each entry of mean must be one real number"),
        (lambda: lz.Poisson([1, 2]).log_prob([1]), "Poisson: the value must be of length 2"),
        (lambda: lz.Poisson([1, 2]).log_prob(1), "the value must be a sequence of numbers, got 1"),
        (lambda: lz.Poisson(1).log_prob(np.eye(2)), "the value must be a sequence of numbers"),
        (lambda: lz.sample(lz.Normal(0, 1), lz.Normal([0, 0], 1)), "draws one number, but its proposal drew"),
    ],
)
def test_messages(make, message):
    with pytest.raises(DistributionError, match=re.escape(message)):
        make()


@pytest.mark.parametrize(
    ("make", "loadings", "sds"),
    [
        (lambda z: lz.Normal(z[0], 2), [[1, 0]] * 3, [2, 2, 2]),
        (lambda z: lz.Normal(z[0], [1, 2, 3]), [[1, 0]] * 3, [1, 2, 3]),
        (lambda z: lz.Normal([z[0], 0, z[0] - z[1]], 2), [[1, 0], [0, 0], [1, -1]], [2, 2, 2]),
        (lambda z: lz.Normal(np.ones((3, 2)) @ z, sd=(1, 2, 3)), [[1, 1]] * 3, [1, 2, 3]),
    ],
)
@pytest.mark.parametrize("seen", [[0, 1, 2], [0, 2], [1]])
def test_a_gaussian_mean_stays_delayed_and_is_exact(make, loadings, sds, seen, trace):
    centre, spread, y = np.array([1, -1]), np.diag([4, 9]), np.array([0.5, 2, -1])
    z = lz.delay(lz.Normal(centre, [2, 3]))
    lz.observe(make(z), [y[i] if i in seen else None for i in range(3)])
    rows = np.array(loadings)[seen]
    covariance = rows @ spread @ rows.T + np.diag(np.square(sds)[seen])
    gain = spread @ rows.T @ np.linalg.inv(covariance)
    assert trace.log_weight == pytest.approx(
        stats.multivariate_normal(rows @ centre, covariance).logpdf(y[seen])
    )
    np.testing.assert_allclose(lz.mean(z), centre + gain @ (y[seen] - rows @ centre))
    np.testing.assert_allclose(lz.variance(z), (spread - gain @ rows @ spread).diagonal())
    assert not z.drawn


@pytest.mark.parametrize(
    ("prior", "make"),
    [
        (lz.Beta(2, 3), lambda x: lz.Binomial(4, x)),
        (lz.Gamma(2, 3), lambda x: lz.Poisson(2 * x)),
        (lz.Gamma(2, 3), lz.Exponential),
        (lz.InverseGamma(3, 2), lambda x: lz.Normal(0.5, x**0.5)),
        (lz.Dirichlet([1, 2, 3]), lz.Categorical),
    ],
    ids=name,
)
def test_a_conjugate_variable_learns_from_each_component(prior, make, trace):
    together, in_turn = lz.delay(prior), lz.delay(prior)
    lz.observe(make(together), (2, None, 0, 2))
    weight, trace.log_weight = trace.log_weight, 0
    for y in (2, 0, 2):
        lz.observe(make(in_turn), y)
    assert weight == pytest.approx(trace.log_weight)
    np.testing.assert_allclose(lz.mean(together), lz.mean(in_turn))
    assert not together.drawn


@pytest.mark.parametrize(
    ("prior", "make"),
    [
        (lz.Beta(2, 3), lambda x: lz.Binomial([3, 4], x)),
        (lz.Gamma(2, 3), lambda x: lz.Poisson([x, 2 * x])),
        (lz.Gamma(2, 3), lambda x: lz.Poisson(x * np.array([1, 2]))),
        (lz.InverseGamma(3, 2), lambda x: lz.Normal([0, 1], x**0.5)),
        (lz.Normal([0, 1], 1), lambda x: lz.Laplace(x, 1)),
    ],
    ids=name,
)
def test_any_other_variable_among_vectors_is_drawn(prior, make):
    x = lz.delay(prior)
    ours = make(x)
    assert x.drawn
    assert ours == make(lz.value(x))
