"""The ratio by which a reference's future goes to another past, against one worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.modelling.clock import Clock, Moment
from lazysmc.modelling.draws import Drawn
from lazysmc.population.replay import Tracing
from lazysmc.population.splicing import NEAR, Splicer
from tests.methods import awkward

BITS = bytes(range(1, 33))
norm = stats.norm.logpdf


def splicer(model, steps, y=None):
    reference = tuple(Drawn(1, tuple(values)) for values in [(), *steps])
    moments = [Moment(t, y, Clock(t, 1.0)) for t in range(len(steps))]
    return Splicer(model, Tracing(reference=reference), moments, 1, "lazy-sro")


def past(model, **fields):
    particle = model()
    for name, value in fields.items():
        setattr(particle, name, value)
    return particle


def assert_ratio(make, present, proposed, ratio, first=0):
    assert ratio < 0
    assert make().accepts(present, proposed, first, 1e-9 - ratio, thorough=True)
    assert not make().accepts(present, proposed, first, -1e-9 - ratio, thorough=True)
    assert make().accepts(proposed, present, first, 1e-9, thorough=True)


@pytest.mark.parametrize(
    ("model", "steps", "density"),
    [
        (awkward.Walk, [[0.9], [3.0]], lambda x: norm(0.9, x, 0.7)),
        (awkward.Guided, [[0.9], [3.0]], lambda x: norm(0.9, x, 0.7)),
        (awkward.Increments, [[0.01]] * 40, lambda x: norm(4, x + np.arange(1, 41) / 100).sum()),
        (awkward.Branching, [[2, 0.1, 0.2]], lambda x: stats.poisson.logpmf(2, x)),
        (awkward.Inflated, [[BITS, 1.7]], lambda x: norm(1.7, x)),
    ],
)
def test_the_ratio_is_that_of_the_futures_densities(model, steps, density):
    better, worse = sorted((1.1, 1.2), key=density, reverse=True)
    pasts = past(model, x=better), past(model, x=worse)
    assert_ratio(lambda: splicer(model, steps, 4.0), *pasts, density(worse) - density(better))


def test_a_delayed_variable_is_integrated_out_or_scored_when_it_is_drawn():
    urns = (past(awkward.Urn, x=0.0, chance=lz.delay(lz.Beta(a, 1))) for a in (3, 1))
    assert_ratio(lambda: splicer(awkward.Urn, [[1]] * 2), *urns, math.log((1 / 2 * 2 / 3) / (3 / 4 * 4 / 5)))
    levels = (past(awkward.Forced, x=lz.delay(lz.Normal(mean, 2.0))) for mean in (0.0, 3.0))
    assert_ratio(lambda: splicer(awkward.Forced, [[0.5], [1.0]]), *levels, norm(0.5, 3, 2) - norm(0.5, 0, 2))


def test_a_difference_deep_in_a_history_counts():
    def history(first):
        return past(awkward.Recalling, x=0.0, head=awkward.Node(0.0, awkward.Node(first, None)))

    steps, ratio = [[], [], [0.3], [0.2]], norm(0.2, -1, 0.4) - norm(0.2, 0, 0.4)
    assert_ratio(lambda: splicer(awkward.Recalling, steps), history(0.0), history(0.5), ratio, first=2)


@pytest.mark.parametrize(
    ("model", "values", "own", "other"),
    [
        (awkward.Branching, [1], 0.5, 1.5),  # more draws
        (awkward.Branching, [1, 0.3], 1.5, 0.5),  # fewer
        (awkward.Branching, [1], 0.5, -0.2),  # a density for a mass
        (awkward.Branching, [-1.0], -0.2, -1.0),  # outside the support
        (awkward.Sticking, [0.5], 0.5, 0.2),
        (awkward.Sticking, [0.5], 0.5, 0.6),
        (awkward.Integrated, [np.array([0.0, 0.5])], 0.5, -0.1),
        (awkward.Integrated, [np.array([0.0, 0.5])], 0.5, 0.6),
        (awkward.Shares, [np.array([0.5, 0.5])], 1.0, -1.0),
        (awkward.Changing, [BITS, 0.5], 0.5, 0.6),
        (awkward.Inflated, [BITS, 1], 0.5, -0.5),
    ],
)
def test_a_record_of_another_measure_is_impossible(model, values, own, other):
    def accepts(x):
        return splicer(model, [values]).accepts(past(model, x=own), past(model, x=x), 0, 1e300, thorough=True)

    assert accepts(own) and not accepts(other)


def test_a_value_with_no_density_is_drawn_again_from_its_bits():
    values = []
    for x in (1.0, 3.0):
        move = splicer(awkward.DrawOnly, [[BITS, 0.0]] * 2)
        assert move.accepts(past(awkward.DrawOnly, x=0.0), past(awkward.DrawOnly, x=x), 0, 0.0, thorough=True)
        values.append([drawn.values[1] for drawn in move.reference[1:]])
    assert np.subtract(*values) == pytest.approx([-2, -2])


def test_later_trials_start_from_the_past_that_was_accepted():
    model, length = awkward.Increments, 2 * NEAR

    def make():
        move = splicer(model, [[0.0]] * length, 0.0)
        assert move.accepts(past(model, x=1.0), past(model, x=0.1), 0, 0.0, thorough=True)
        return move

    ratio = (length - 1) * (norm(0.2) - norm(0.1))
    pasts = past(model, x=0.1), past(model, x=0.2)
    assert [make().accepts(*pasts, 1, gap - ratio, thorough=True) for gap in (1e-9, -1e-9)] == [True, False]
    assert not make().accepts(*pasts, 1, 1e300, thorough=False)
