import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices
from lazysmc.results.ancestry_builder import Generation
from lazysmc.results.pages import Pages

def keep_lineages(
    generations: list[Generation], kept: Indices
) -> tuple[tuple[int, ...], Indices, Floats, list[Pages], Indices]: ...
def gather_bytes(
    parts: list[tuple[NDArray[np.uint8], NDArray[np.int64]]],
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]: ...
def lineage(parents: Indices, starts: NDArray[np.int64], leaf: int) -> NDArray[np.int64]: ...
