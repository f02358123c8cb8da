from collections.abc import Callable

from lazysmc.array_types import Floats

def spread_points(
    means: Floats,
    spreads: Floats,
    weights: Floats,
    levels: Floats,
    scores: Floats,
    table_of: Callable[..., Floats],
) -> tuple[Floats, Floats]: ...
