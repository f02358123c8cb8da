"""A second form of a step on scalars, which takes a group of particles through it at once, in vectors.

`lane` rewrites the step so that, once optimised, it is arithmetic and branches alone. `parsing` reads that back, and
`widening` gives each value a place for each particle. Each does the operations that it would do by itself, in their
order, so the bits are the same. At anything else, an error too, the group *gives up*, and is stepped singly.
"""

import functools

from lazysmc.compiler.machine import optimise
from lazysmc.compiler.native._cells import Size
from lazysmc.compiler.rules.maths import address_in_c
from lazysmc.compiler.wide.lane import draws_normals, isolate
from lazysmc.compiler.wide.parsing import parse
from lazysmc.compiler.wide.widening import Widener
from lazysmc.simd._simd import ADDRESSES

SYMBOLS = ADDRESSES | {f"math.{name}": address_in_c(name) for name in ("exp", "log")}
_MOST_LINES = 12_000  # with every call written out
_MOST_INSTRUCTIONS = 600  # so that LLVM does not take long


@functools.lru_cache(maxsize=32)
def widen(text: str, fields: int, size: int) -> str | None:
    """A module that defines `step`, from the ordinary one. None if it would be too large, or gain nothing."""
    if fields > Size.GROUP_FIELDS or size > _MOST_LINES or not draws_normals(text):
        return None
    lane = optimise(isolate(text, fields))
    blocks = parse(lane)
    if not 0 < sum(len(block.body) for block in blocks) <= _MOST_INSTRUCTIONS:
        return None
    kept = [line for line in lane.splitlines() if line.startswith(("@", "%"))]  # tables and types
    return "\n".join([*kept, Widener(blocks).module()])
