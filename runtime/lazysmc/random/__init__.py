"""Random streams, distributions, and the statements that a model makes with them."""

from lazysmc.random._delayed import Random, delay, mean, predictive, value, variance
from lazysmc.random._distributions import *  # noqa: F403
from lazysmc.random._distributions import FAMILIES as FAMILIES
from lazysmc.random._distributions import Distribution
from lazysmc.random._distributions import __all__ as __all__
from lazysmc.random._keys import derive_key, generator
from lazysmc.random._statements import factor, observe, sample
from lazysmc.random._trace import Trace
from lazysmc.random.mixture import Mixture

__all__ = [
    *__all__,  # the families
    "Distribution",
    "Mixture",
    "Random",
    "Trace",
    "delay",
    "derive_key",
    "factor",
    "generator",
    "mean",
    "observe",
    "predictive",
    "sample",
    "value",
    "variance",
]
