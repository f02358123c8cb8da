"""What kind of value a distribution draws, as far as that can be told without a draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.random import _foreign
from lazysmc.random._distributions import Compiled, Distribution

WHOLE, REAL, VECTOR = 1, 2, 4  # flags; a user's own distribution has none
_KINDS: dict[object, int] = {
    int: WHOLE,
    float: REAL,
    tuple[int, ...]: WHOLE | VECTOR,
    NDArray[np.int64]: WHOLE | VECTOR,
    NDArray[np.float64]: REAL | VECTOR,
}


class Composite(Distribution[Any]):
    """One that is made of others, and has their flags."""

    _kind: int


def kind_of(distribution: Any) -> int:
    if isinstance(distribution, Composite):
        return distribution._kind
    if isinstance(distribution, Compiled):
        return _KINDS[distribution.value_type]
    if isinstance(distribution, Distribution):
        return 0
    _foreign.check(distribution)
    scalar = _foreign.is_univariate(distribution) and not np.ndim(distribution.support()[0])
    return (WHOLE if _foreign.is_discrete(distribution) else REAL) | (0 if scalar else VECTOR)


def draws_numbers(distribution: Any) -> bool:
    """Whether it is one of lazysmc's scalar distributions, which take a vector as independent components."""
    return isinstance(distribution, Distribution) and 0 < kind_of(distribution) < VECTOR
