"""The arrays that pass between a filter and its population."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]


class Reported(NamedTuple):
    """One reported value at one step, across the particles."""

    values: Floats  # (particles, *shape)
    present: Flags | None  # which particles reported it; None when all did
    integral: bool  # every value was an integer or a boolean
    # Of delayed values, whose means are in `values`: along axis 1, the variance and the room below and above.
    variances: Floats | None = None
    # For each particle, None or the (first cell, `Law`) of its delayed values that those figures do not fix.
    laws: Objects | None = None

    def take(self, rows: slice | list[int]) -> "Reported":
        """A copy of some rows."""
        return Reported(
            self.values[rows].copy(),
            None if self.present is None or self.present[rows].all() else self.present[rows].copy(),
            self.integral,
            None if self.variances is None else self.variances[rows].copy(),
            None if self.laws is None else self.laws[rows].copy(),
        )


# Among a step's reports, the one whose values are the particles' pages of the journal of delayed values.
JOURNAL = "\0journal"
