"""What a population does with its particles' draws, and the record of them that conditional SMC replays.

The record is a chain of lazy objects in the particle itself, so it goes wherever the particle goes, and
relatives share the part that they have in common.
"""

from typing import Any, NamedTuple

from lazysmc.memory import Object, declare_immutable

RECORD = "_lazysmc_draws"


class Drawn(NamedTuple):
    """The draws of one particle in `start` or in one step. Models only ever get copies of the values."""

    tag: int  # seeds the hashes of new objects, so that a replay walks a set in the same order
    values: tuple[Any, ...]
    seed: int = 0  # of the generators under `lz.foreign`


declare_immutable(Drawn)
Reference = tuple[Drawn, ...]  # `start`, then each step


class Tracing(NamedTuple):
    delayed: bool = True
    simulating: bool = False
    recording: bool = False
    reference: Reference | None = None  # what particle 0 replays
    journal: int = 0  # see `Trace`


class Link(Object):
    previous: "Link | None"
    drawn: Drawn


def extend_record(particle: Object, tag: int, values: list[Any], first: bool, seed: int) -> None:
    link = Link()
    link.previous = None if first else getattr(particle, RECORD)
    link.drawn = Drawn(tag, tuple(values), seed)
    setattr(particle, RECORD, link)


def detach_record(particle: Object) -> Reference:
    """Take the record out of a particle."""
    record, link = [], getattr(particle, RECORD)
    while link is not None:
        record.append(link.drawn)
        link = link.previous
    delattr(particle, RECORD)
    return tuple(reversed(record))
