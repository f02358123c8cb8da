"""The record of a particle's draws, which conditional SMC replays.

It is a chain of objects in the particle itself, so it goes wherever the particle goes, and relatives share the part
that they have in common. Compiled code adds to it too.
"""

from typing import Any, NamedTuple

from lazysmc.memory import Object, declare_immutable

RECORD = "_lazysmc_draws"  # the model's field


class Drawn(NamedTuple):
    """The draws of one particle in `start` or in one step. Models only ever get copies of the values."""

    tag: int  # seeds the hashes of new objects, so that a replay walks a set in the same order
    values: tuple[Any, ...]
    seed: int = 0  # of the generators under `lz.foreign`


declare_immutable(Drawn)


class Link(Object):
    previous: "Link | None"
    drawn: Drawn
