import numpy as np

from lazysmc.random import generator
from lazysmc.random._step_keys import first_uniform


def test_the_first_uniform_is_the_generators():
    edges = [0, 9, 10, 2**32 - 1, 2**32, 10**19, 2**64 - 1]
    rng = np.random.default_rng(0)
    drawn = rng.integers(2**64, size=(3000, 2), dtype=np.uint64) >> rng.integers(
        64, size=(3000, 2), dtype=np.uint64
    )
    for key, step in [(key, step) for key in edges for step in edges] + drawn.tolist():
        assert first_uniform(key, step) == generator(key, step).random()
