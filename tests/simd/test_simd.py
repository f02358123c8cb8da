"""The vector functions against the C library and numpy, bit for bit."""

import math
import platform
from pathlib import Path

import numpy as np
import pytest

from lazysmc.simd._simd import AVAILABLE, elementary, normals

COUNT = 200_003
EDGES = [0.0, -0.0, 1.0, -1.0, 5e-324, 2.0**-1022, 512.0, -512.0, 709.7, 710.0, -745.0, -746.0, 1.7e308]
ARGUMENTS = {
    "exp": [
        lambda rng: rng.normal(size=COUNT),
        lambda rng: rng.uniform(-760, 720, COUNT),
        lambda rng: rng.normal(size=COUNT) * 10 ** rng.uniform(-20, 0, COUNT),
    ],
    "log": [
        lambda rng: rng.uniform(0.5, 2, COUNT),
        lambda rng: 1 + rng.normal(size=COUNT) * 10 ** rng.uniform(-16, -1, COUNT),
        lambda rng: rng.integers(2**64, size=COUNT, dtype=np.uint64).view(float),
    ],
}


def singly(name, x):
    try:
        return getattr(math, name)(x)
    except OverflowError:
        return math.inf
    except ValueError:
        return -math.inf if x == 0 else math.nan


@pytest.mark.parametrize(("name", "draw"), [(name, each) for name in ARGUMENTS for each in ARGUMENTS[name]])
def test_each_value_has_the_bits_of_the_c_library(name, draw):
    values = [*EDGES, math.inf, -math.inf, math.nan, *draw(np.random.default_rng(1)).tolist()]
    assert [x.hex() for x in elementary(name, values).tolist()] == [singly(name, x).hex() for x in values]


def test_draws_and_streams_are_those_of_numpys_sampler():
    rng = np.random.default_rng(2)
    states = rng.integers(2**64, size=(64, 4), dtype=np.uint64)
    twins, largest = states.copy(), 0
    for wanted in [0, 1, 2**63, *rng.integers(2**64, size=5000, dtype=np.uint64).tolist()]:
        draws = normals(states, wanted, together=True)
        assert draws.tobytes() == normals(twins, wanted, together=False).tobytes()
        assert (states == twins).all()
        largest = max(largest, abs(draws).max())
    assert largest > 3.7  # which only the ziggurat's tail gives


def test_the_trial_at_import_does_not_fail_unseen():
    library, version = platform.libc_ver()
    if library != "glibc" or tuple(map(int, version.split("."))) < (2, 28):
        pytest.skip("the errors of this C library are not known")
    assert ({"avx2", "fma"} <= set(Path("/proc/cpuinfo").read_text().split())) == AVAILABLE
