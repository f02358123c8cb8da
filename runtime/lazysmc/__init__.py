"""Particle inference for models written as ordinary Python."""

from lazysmc.data import Series
from lazysmc.errors import (
    CopyError,
    DataError,
    DistributionError,
    LazySMCError,
    ModelError,
    SettingError,
    ZeroEvidenceError,
)
from lazysmc.inference.ancestry import Ancestry
from lazysmc.inference.clock import clock
from lazysmc.inference.model import Model
from lazysmc.inference.result import Result, StepRecord
from lazysmc.inference.run import run
from lazysmc.inference.summary import Summary
from lazysmc.memory import MemoryStats, Object, copy_mode, deep_copy, memory_stats, plain, shared
from lazysmc.random import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Dirichlet,
    DiscreteUniform,
    Distribution,
    Exponential,
    Gamma,
    LogNormal,
    Multinomial,
    MultivariateNormal,
    NegativeBinomial,
    Normal,
    Poisson,
    StudentT,
    Uniform,
    factor,
    observe,
    sample,
)

__all__ = [
    "Ancestry",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "CopyError",
    "DataError",
    "Dirichlet",
    "DiscreteUniform",
    "Distribution",
    "DistributionError",
    "Exponential",
    "Gamma",
    "LazySMCError",
    "LogNormal",
    "MemoryStats",
    "Model",
    "ModelError",
    "Multinomial",
    "MultivariateNormal",
    "NegativeBinomial",
    "Normal",
    "Object",
    "Poisson",
    "Result",
    "Series",
    "SettingError",
    "StepRecord",
    "StudentT",
    "Summary",
    "Uniform",
    "ZeroEvidenceError",
    "clock",
    "copy_mode",
    "deep_copy",
    "factor",
    "memory_stats",
    "observe",
    "plain",
    "run",
    "sample",
    "shared",
]
