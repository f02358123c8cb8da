"""What a population does with its particles' draws, and what it lets them ask for."""

from typing import Any, NamedTuple

from lazysmc.memory import Object
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.draws import RECORD, Drawn, Link

Reference = tuple[Drawn, ...]  # `start`, then each step


class Tracing(NamedTuple):
    delayed: bool = True
    simulating: bool = False
    recording: bool = False
    reference: Reference | None = None  # what particle 0 replays
    journal: int = 0  # see `Trace`
    surroundings: Surroundings = Surroundings()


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
