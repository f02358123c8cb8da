"""Random streams, distributions, and the statements that a model makes with them."""

from lazysmc.random._keys import derive_key, generator
from lazysmc.random._trace import Trace

__all__ = ["Trace", "derive_key", "generator"]
