"""Tells a model the time of the observation that it is stepping to."""

from contextvars import ContextVar
from typing import NamedTuple

from lazysmc.errors import LazySMCError
from lazysmc.memory._quick import quick


@quick
class Clock(NamedTuple):
    time: float  # of this observation; the step's number when the data have no times
    gap: float  # since the observation before; 0 at the first


@quick
class Moment(NamedTuple):
    """What every particle is told at one step."""

    t: int
    observation: object  # None if it is missing, or is to be made up
    now: Clock


shown: ContextVar[Clock] = ContextVar("lazysmc.clock")


def clock() -> Clock:
    """Return the `time` of the current observation and the `gap` since the one before."""
    try:
        return shown.get()
    except LookupError:
        raise LazySMCError("clock() can be read only in a model's step() or report(), during a run") from None


class showing:
    """A block in which `clock` gives `now`."""

    __slots__ = ("_now", "_token")

    def __init__(self, now: Clock) -> None:
        self._now = now

    def __enter__(self) -> None:
        self._token = shown.set(self._now)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        shown.reset(self._token)
