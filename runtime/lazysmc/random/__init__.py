"""Random streams, distributions, and the statements that a model makes with them."""

from lazysmc.memory import declare_immutable
from lazysmc.random._delayed import Random, delay, mean, value, variance
from lazysmc.random._distributions import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Compiled,
    Dirichlet,
    DiscreteUniform,
    Distribution,
    Exponential,
    Gamma,
    InverseGamma,
    LogNormal,
    Multinomial,
    MultivariateNormal,
    NegativeBinomial,
    Normal,
    Poisson,
    StudentT,
    Uniform,
)
from lazysmc.random._keys import derive_key, generator
from lazysmc.random._statements import factor, observe, sample
from lazysmc.random._trace import Trace

_families: list[type] = [Compiled]
for _family in _families:
    _families += _family.__subclasses__()
    if _family.__module__ == Compiled.__module__:  # the others hold random variables
        declare_immutable(_family)

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Dirichlet",
    "DiscreteUniform",
    "Distribution",
    "Exponential",
    "Gamma",
    "InverseGamma",
    "LogNormal",
    "Multinomial",
    "MultivariateNormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Random",
    "StudentT",
    "Trace",
    "Uniform",
    "delay",
    "derive_key",
    "factor",
    "generator",
    "mean",
    "observe",
    "sample",
    "value",
    "variance",
]
