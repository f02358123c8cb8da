"""Particle inference for models written as ordinary Python."""

from lazysmc.api.signatures import LiveFilter, run, simulate
from lazysmc.api.simulate import Simulation
from lazysmc.coroutines import coroutine
from lazysmc.data import Series
from lazysmc.errors import (
    CompileError,
    CopyError,
    DataError,
    DistributionError,
    LazySMCError,
    ModelError,
    SettingError,
    WorkerError,
    ZeroEvidenceError,
)
from lazysmc.memory import MemoryStats, Object, copy_mode, deep_copy, foreign, memory_stats, plain, shared
from lazysmc.modelling.clock import clock, weekday
from lazysmc.modelling.covariates import covariates
from lazysmc.modelling.model import Model
from lazysmc.random import (
    Distribution,
    Mixture,
    Random,
    delay,
    factor,
    mean,
    observe,
    predictive,
    sample,
    value,
    variance,
)
from lazysmc.random._distributions import *  # noqa: F403
from lazysmc.random._distributions import __all__ as __all__
from lazysmc.remedies import DataWarning
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.forecast import Forecast
from lazysmc.results.labels import Label
from lazysmc.results.predictions import Predictions
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
from lazysmc.results.summary import Summary

__all__ = [
    *__all__,  # the families of distributions
    "Ancestry",
    "CompileError",
    "CopyError",
    "DataError",
    "DataWarning",
    "Distribution",
    "DistributionError",
    "Forecast",
    "Label",
    "LazySMCError",
    "LiveFilter",
    "MemoryStats",
    "Mixture",
    "Model",
    "ModelError",
    "Object",
    "Predictions",
    "Random",
    "Result",
    "Series",
    "SettingError",
    "Simulation",
    "StepRecord",
    "Summary",
    "WorkerError",
    "ZeroEvidenceError",
    "clock",
    "copy_mode",
    "coroutine",
    "covariates",
    "deep_copy",
    "delay",
    "factor",
    "foreign",
    "mean",
    "memory_stats",
    "observe",
    "plain",
    "predictive",
    "run",
    "sample",
    "shared",
    "simulate",
    "value",
    "variance",
    "weekday",
]
