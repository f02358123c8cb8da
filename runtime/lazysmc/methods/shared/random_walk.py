"""The step of a Gaussian random walk."""

import math

import numpy as np

from lazysmc.array_types import Floats


def walk_scale(dimensions: int) -> float:
    """The best step for a Gaussian posterior, in its standard deviations."""
    return 2.38 / math.sqrt(dimensions)


def root(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal())).astype(float)
