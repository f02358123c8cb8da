"""The built-in models. Each uses only the public API, and is meant to be copied."""

from lazysmc import Model
from lazysmc.models.local_level import LocalLevel
from lazysmc.models.stochastic_volatility import StochasticVolatility

BUILT_IN: dict[str, type[Model]] = {
    "local_level": LocalLevel,
    "stochastic_volatility": StochasticVolatility,
}

__all__ = ["BUILT_IN", "LocalLevel", "StochasticVolatility"]
