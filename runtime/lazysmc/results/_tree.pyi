import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Objects
from lazysmc.results.ancestry_builder import Generation

def keep_lineages(
    generations: list[Generation], kept: Indices
) -> tuple[tuple[int, ...], Indices, Floats, Objects | None, Indices]: ...
def lineage(parents: Indices, starts: NDArray[np.int64], leaf: int) -> NDArray[np.int64]: ...
