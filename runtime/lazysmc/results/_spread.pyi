from collections.abc import Callable

from lazysmc.array_types import Floats, Objects

def spread_points(
    means: Floats,
    spreads: Floats,
    weights: Floats,
    levels: Floats,
    scores: Floats,
    table_of: Callable[..., Floats],
) -> tuple[Floats, Floats, dict[int, tuple[float, float, float, float]]]: ...
def draw_laws(points: Floats, laws: Objects, weights: Floats) -> set[int]: ...
def sorted_draws(distribution: object, count: int) -> tuple[Floats, Floats, bool]: ...
