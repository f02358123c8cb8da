import numpy as np
import pytest

from lazysmc.weights._weights import normalise, select, select_evenly
from lazysmc.weights.resampling import SCHEMES

each_scheme = pytest.mark.parametrize("name", SCHEMES)


class Constant:
    def __init__(self, value):
        self.value = value

    def random(self, size=None):
        return self.value if size is None else np.full(size, self.value)


@each_scheme
@pytest.mark.parametrize("draw", [0.0, np.nextafter(1, 0)])
@pytest.mark.parametrize("weights", [[0.5, 0.499999998, 0], [0, 0.3, 0, 0.700000002, 0], [0, 0, 1], [1]])
def test_rounding_never_picks_a_particle_of_weight_zero(name, draw, weights):
    weights = np.array(weights, dtype=float)
    ancestors = SCHEMES[name](weights, Constant(draw))
    assert len(ancestors) == len(weights)
    assert ((ancestors >= 0) & (ancestors < len(weights))).all()
    assert (weights[ancestors] > 0).all()


@each_scheme
def test_a_particle_has_children_in_proportion_to_its_weight(name):
    weights, runs, rng = np.array([0.02, 0.31, 0, 0.17, 0.45, 0.05]), 4000, np.random.default_rng(1)
    ancestors = np.array([SCHEMES[name](weights, rng) for _ in range(runs)])
    assert (np.diff(ancestors) >= 0).all()
    children = (ancestors[:, :, None] == np.arange(6)).sum(axis=1)
    multinomial_variance = 6 * weights * (1 - weights)
    assert (abs(children.mean(axis=0) - 6 * weights) <= 4 * np.sqrt(multinomial_variance / runs)).all()
    if name == "multinomial":
        np.testing.assert_allclose(children.var(axis=0), multinomial_variance, rtol=0.2)
    if name in ("systematic", "residual"):
        assert (children >= np.floor(6 * weights)).all()
    if name == "systematic":
        assert (children <= np.ceil(6 * weights)).all()


@pytest.mark.parametrize("name", ["systematic", "stratified", "residual"])
def test_equal_weights_keep_every_particle(name):
    weights = normalise(np.zeros(49))[0]  # 49 * (1 / 49) < 1
    assert SCHEMES[name](weights, np.random.default_rng(0)).tolist() == list(range(49))


def test_weights_far_from_one_are_normalised():
    weights, log_mean, ess = normalise(np.array([-1e4, -1e4 + np.log(3), -np.inf]))
    np.testing.assert_allclose([*weights, log_mean + 1e4, ess], [0.25, 0.75, 0, np.log(4 / 3), 1.6])


def test_selecting_from_no_weight_is_refused():
    with pytest.raises(ValueError, match="zero"):
        select(np.zeros(3), np.zeros(3))
    with pytest.raises(ValueError, match="zero"):
        select_evenly(np.zeros(3), 0.5)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 49, 64, 1000])
@pytest.mark.parametrize("scale", [1, 1e-310, 1e250])
def test_even_points_select_what_any_points_do(count, scale):
    rng = np.random.default_rng(count)
    for _ in range(50):
        uneven, whole = np.exp(rng.normal(0, 5, count)), rng.integers(3, size=count).astype(float)
        whole[rng.integers(count)] = 1  # these and equal weights put points on the very boundaries
        for weights in (uneven, whole, np.ones(count)):
            weights = weights / weights.sum() * scale
            for uniform in (0.0, 2.0**-53, 0.5, rng.random(), np.nextafter(1, 0)):
                expected = select(weights, (np.arange(count) + uniform) / count)
                assert select_evenly(weights, uniform).tolist() == expected.tolist()
