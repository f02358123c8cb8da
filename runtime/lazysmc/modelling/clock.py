"""Tells a model the time of the observation that it is stepping to."""

from contextvars import ContextVar
from math import floor
from typing import NamedTuple

from lazysmc.data import Series
from lazysmc.data.calendars import monday_in
from lazysmc.data.covariates import Covariates
from lazysmc.errors import LazySMCError
from lazysmc.memory._quick import quick
from lazysmc.random._trace import TIMED, surroundings

ROUNDING = 5e-9  # under half a millisecond, in days: by so much a time may fall short of its midnight


@quick
class Clock(NamedTuple):
    time: float  # of this observation; the step's number when the data have no times
    gap: float  # since the observation before; at the first, since the start time, or else 0


@quick
class Moment(NamedTuple):
    """What every particle is told at one step."""

    t: int
    observation: object  # None if it is missing, or is to be made up
    now: Clock


class Surroundings(NamedTuple):
    """What every particle of a filter can ask for, at any step."""

    start_time: float | None = None  # as it was given
    first_time: float | None = None  # of the first observation, if that is known when the filter starts
    covariates: Covariates | None = None
    doubt: str | None = None  # why the times may be wrong
    monday: float | None = None  # the time at which one begins, if the times are dates

    @classmethod
    def of(cls, series: Series) -> "Surroundings":
        context, first = series.context, series.times[0] if series.times else 0.0
        return cls(context.start, first, context.covariates, context.doubt, monday_in(series.calendar()))

    @property
    def clock_in_start(self) -> Clock | None:
        time = self.first_time if self.start_time is None else self.start_time
        return None if time is None else Clock(time, 0.0)


shown: ContextVar[Clock | None] = ContextVar("lazysmc.clock", default=None)


def clock() -> Clock:
    """Return the `time` of the current observation and the `gap` since the one before."""
    if (now := shown.get()) is None:
        raise LazySMCError(
            "the clock can be read only in a model's start(), step() or report(), during a run; "
            "in a live filter's start(), only with the option start_time"
        )
    surroundings(TIMED)
    return now


def weekday() -> int | None:
    """Return the current observation's day of the week, from 0 for Monday, or None if it has no date."""
    time, monday = clock().time, surroundings().monday
    return None if monday is None else floor(time - monday + ROUNDING) % 7


class showing:
    """A block in which `clock` gives `now`."""

    __slots__ = ("_now", "_token")

    def __init__(self, now: Clock | None) -> None:
        self._now = now

    def __enter__(self) -> None:
        self._token = shown.set(self._now)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        shown.reset(self._token)
