import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Indices

def keep_nodes(parents: Indices, kept: Indices) -> tuple[Indices, Indices]: ...
def lineage(parents: Indices, starts: NDArray[np.int64], leaf: int) -> NDArray[np.int64]: ...
