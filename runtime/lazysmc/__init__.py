"""Particle inference for models written as ordinary Python."""

from lazysmc.coroutines import coroutine
from lazysmc.data import Series
from lazysmc.errors import (
    CopyError,
    DataError,
    DistributionError,
    LazySMCError,
    ModelError,
    SettingError,
    WorkerError,
    ZeroEvidenceError,
)
from lazysmc.inference.ancestry import Ancestry
from lazysmc.inference.clock import clock
from lazysmc.inference.forecast import Forecast
from lazysmc.inference.live import LiveFilter
from lazysmc.inference.model import Model
from lazysmc.inference.result import Result, StepRecord
from lazysmc.inference.run import run
from lazysmc.inference.simulation import Simulation, simulate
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
    InverseGamma,
    LogNormal,
    Multinomial,
    MultivariateNormal,
    NegativeBinomial,
    Normal,
    Poisson,
    Random,
    StudentT,
    Uniform,
    delay,
    factor,
    mean,
    observe,
    sample,
    value,
    variance,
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
    "Forecast",
    "Gamma",
    "InverseGamma",
    "LazySMCError",
    "LiveFilter",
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
    "Random",
    "Result",
    "Series",
    "SettingError",
    "Simulation",
    "StepRecord",
    "StudentT",
    "Summary",
    "Uniform",
    "WorkerError",
    "ZeroEvidenceError",
    "clock",
    "copy_mode",
    "coroutine",
    "deep_copy",
    "delay",
    "factor",
    "mean",
    "memory_stats",
    "observe",
    "plain",
    "run",
    "sample",
    "shared",
    "simulate",
    "value",
    "variance",
]
