"""Where a chain starts: at the best of a few points, since a draw from a vague prior can be hopelessly far out."""

import math
from collections.abc import Callable

import numpy as np

from lazysmc.methods.shared.parameter_space import Outline, Point, Space

_STARTS = 5
MOST_STARTS = 200


def best_start(
    space: Space,
    outline: Outline,
    rng: np.random.Generator,
    estimate: Callable[[Point, int], float],
    *,
    dispersed: bool,
) -> tuple[Point, int] | None:
    """With its number among the candidates, which `estimate` is given too. None if every filter dies."""
    found: list[tuple[float, int, Point]] = []
    for number in range(MOST_STARTS):
        # A dispersed start turns to the model's own values only if the priors give nothing.
        turn = 1 if dispersed and (found or number < MOST_STARTS // 4) else number
        if (point := _candidate(space, outline, rng, turn)) is None:
            continue
        if (height := estimate(point, number) + point.log_prior) > -math.inf:
            found.append((height, number, point))
        if len(found) == _STARTS:
            break
    if not found:
        return None
    _, number, point = max(found, key=lambda each: each[0])
    return point, number


def _candidate(space: Space, outline: Outline, rng: np.random.Generator, turn: int) -> Point | None:
    """The model's own values; then by turns a draw from the priors, and one that lies nearer to those values."""
    if turn % 2:
        point = space.draw(rng)
        return None if point.is_at_edge else point
    reach = 10 ** rng.uniform(-2, 0) if turn else 0.0
    return space.point(rng.normal(outline.centre, reach * outline.spread))
