"""The verdict on PIT values whose faults are known."""

from statistics import NormalDist

import numpy as np
import pytest

from lazysmc.results.calibration import LEVEL, calibration

CDF = np.vectorize(NormalDist().cdf)


@pytest.mark.parametrize("shape", [(12, 1), (100, 1), (40, 2)])
def test_uniform_values_fail_no_more_often_than_is_stated(shape):
    rng, trials = np.random.default_rng(1), 500
    failed = sum(not calibration(rng.random(shape), "ab"[: shape[1]]).calibrated for _ in range(trials))
    assert LEVEL / 5 < failed / trials < LEVEL + 3 * (LEVEL / trials) ** 0.5


def faulty():
    rng = np.random.default_rng(1)
    z, steps = rng.normal(size=1001), np.arange(1000)
    lagged, z = z[:-1], z[1:]
    return {
        "predictions are too low": z + 0.3,
        "predictions are too high": z - 0.3,
        "bands are too narrow": 1.3 * z,
        "bands are too wide": 0.7 * z,
        "12 observations lie far outside": np.where(
            steps % 90 == 0, 9.0 * (-1) ** (steps // 90), z.clip(-3, 3)
        ),
        "errors come in runs": 0.95 * z + 0.3 * lagged,
        "swing from side to side": 0.95 * z - 0.3 * lagged,
        "repeat after 7 steps": 0.87 * z + 0.7 * np.sin(2 * np.pi * steps / 7 * 3),
        "large errors come together": z * np.where(steps // 50 % 2, 0.4, 1.6),
    }


@pytest.mark.parametrize("fault", faulty())
def test_a_fault_is_named(fault):
    found = calibration(CDF(faulty()[fault])[:, np.newaxis], ["y"])
    assert found.calibrated is False and found.p_value < LEVEL and fault in found.verdict
