import numpy as np
from numpy.typing import NDArray

ADDRESSES: dict[str, int]
AVAILABLE: bool

def elementary(name: str, values: NDArray[np.float64]) -> NDArray[np.float64]: ...
def normals(states: NDArray[np.uint64], wanted: int, *, together: bool) -> NDArray[np.float64]: ...
