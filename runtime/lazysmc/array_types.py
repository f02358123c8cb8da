"""The arrays that pass between a filter and its population."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]


class Reported(NamedTuple):
    """One reported value at one step, across the particles."""

    values: Floats  # (particles, *shape)
    present: Flags | None  # which particles reported it; None when all did
    integral: bool  # every value was an integer or a boolean
    # Of delayed values, whose means are in `values`: along axis 1, the variance and the room below and above.
    variances: Floats | None = None
