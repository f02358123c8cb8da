"""The clock and the covariates, as `modelling/` has them."""

from math import floor
from typing import Any

from lazysmc.compiler.library.primitives import leave, trace
from lazysmc.compiler.table import standing_for
from lazysmc.modelling.clock import ROUNDING, Clock, clock, weekday
from lazysmc.modelling.covariates import SLACK, covariates
from lazysmc.random._trace import TIMED

_TIMED = int(TIMED)
MONDAY = "\0monday"  # it travels among the covariates, as the one time of a curve


@standing_for(clock)
def read_clock() -> Clock:
    if not trace.habits & _TIMED:
        trace.habits |= _TIMED
    return Clock(trace.time, trace.gap) if trace.time == trace.time else leave()


@standing_for(weekday)
def read_weekday() -> int | None:
    time = read_clock().time
    if trace.covariates is None or MONDAY not in trace.covariates:
        return None
    return floor(time - float(trace.covariates[MONDAY][0][0]) + ROUNDING) % 7


class CovariatesAt:
    """The compiler reads its attributes as items."""

    def __init__(self, time: float) -> None:
        self._time = time

    def __getitem__(self, name: str) -> float:
        times, values = trace.covariates[name]
        time, last = self._time, len(times) - 1
        first_time, last_time = float(times[0]), float(times[last])
        if not first_time <= time < last_time:
            slack = SLACK * (last_time - first_time)
            if not first_time - slack <= time <= last_time + slack:
                leave()
            return float(values[0 if time < first_time else last])
        # Most tables are evenly spaced, and then the first guess is right.
        low = min(int((time - first_time) / (last_time - first_time) * last), last - 1)
        high = low + 1
        if float(times[low]) > time:
            low, high = 0, low
        elif float(times[high]) <= time:
            low, high = high, last
        while high - low > 1:
            middle = (low + high) >> 1
            if float(times[middle]) <= time:
                low = middle
            else:
                high = middle
        before, value = float(times[low]), float(values[low])
        share = (time - before) / (float(times[high]) - before)
        return value + share * (float(values[high]) - value)


@standing_for(covariates)
def read_covariates(time: Any = None) -> CovariatesAt:
    if trace.covariates is None or (len(trace.covariates) == 1 and MONDAY in trace.covariates):
        leave()
    return CovariatesAt(read_clock().time if time is None else float(time + 0.0))
