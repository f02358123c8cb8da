"""Birth-death trees with a given number of tips, as a coalescent point process (Gernhard 2008).

Drawn in a row, neighbouring tips part at independent ages. With a flat prior on the age of the origin,
that age is the greatest of as many draws as there are tips, and the other draws are the nodes.
"""

from math import log1p

import lazysmc as lz


def draw_depth(birth: float, death: float, fraction: float) -> float:
    growth, seen = birth - death, fraction * birth
    quantile = lz.sample(lz.Uniform(0.0, 1.0 if growth >= 0 else seen / (seen - growth)))
    odds: float = quantile / (seen * (1 - quantile))
    return log1p(growth * odds) / growth if growth else odds


def newick_of(depths: list[float]) -> str:
    """A tree with one tip for each depth."""
    if len(depths) < 2:
        raise lz.SettingError("a tree needs two tips or more, and each step makes one", field="steps")
    origin = depths.index(max(depths))
    waiting: list[tuple[str, float, float]] = []  # a left subtree, its age, and the age of its parent
    for tip, depth in enumerate([*depths[:origin], *depths[origin + 1 :], depths[origin]], 1):
        text, age = f"species_{tip}", 0.0
        while waiting and waiting[-1][2] <= depth:
            left, left_age, joint = waiting.pop()
            text, age = f"({left}:{joint - left_age!r},{text}:{joint - age!r})", joint
        waiting.append((text, age, depth))
    return waiting[0][0] + ";\n"
