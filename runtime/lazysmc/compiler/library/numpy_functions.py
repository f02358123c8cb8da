"""Gathers the stand-ins for numpy's functions, and gives arrays those that are methods too."""

import numpy as np

from lazysmc.compiler.library import numpy_algebra, numpy_searches, numpy_shapes, other_packages
from lazysmc.compiler.library.ndarray import Array
from lazysmc.compiler.library.numpy_reductions import UFUNC_METHODS
from lazysmc.compiler.table import ENTRIES

__all__ = ["UFUNC_METHODS", "numpy_algebra", "numpy_searches", "numpy_shapes", "other_packages"]
_METHODS = (
    "sum prod max min any all mean var std cumsum cumprod argmax argmin argsort dot trace "
    "clip round nonzero diagonal searchsorted repeat"
)

for _name in _METHODS.split():
    setattr(Array, _name, ENTRIES.find(getattr(np, _name)))
