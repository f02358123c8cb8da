"""The built-in models. Each uses only the public API, and is meant to be copied."""

from lazysmc import Model
from lazysmc.models.case_counts import CaseCounts
from lazysmc.models.crbd import CRBD
from lazysmc.models.linear_gaussian import LinearGaussian
from lazysmc.models.local_level import LocalLevel
from lazysmc.models.mot import MOT
from lazysmc.models.pcfg import PCFG
from lazysmc.models.rbpf import RBPF
from lazysmc.models.sir import SIR
from lazysmc.models.stochastic_volatility import StochasticVolatility
from lazysmc.models.vbd import VBD

BUILT_IN: dict[str, type[Model]] = {
    "linear_gaussian": LinearGaussian,
    "rbpf": RBPF,
    "local_level": LocalLevel,
    "stochastic_volatility": StochasticVolatility,
    "pcfg": PCFG,
    "crbd": CRBD,
    "sir": SIR,
    "vbd": VBD,
    "mot": MOT,
    "case_counts": CaseCounts,
}

__all__ = [
    "BUILT_IN",
    "CRBD",
    "MOT",
    "PCFG",
    "RBPF",
    "SIR",
    "VBD",
    "CaseCounts",
    "LinearGaussian",
    "LocalLevel",
    "StochasticVolatility",
]
