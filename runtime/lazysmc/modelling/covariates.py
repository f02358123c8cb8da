"""Gives a model its covariates at any time. `compiler/library/covariates.py` is the twin of this file."""

from bisect import bisect_right
from typing import Any

import numpy as np

from lazysmc.data.covariates import Covariates, attribute_name
from lazysmc.errors import CovariateError
from lazysmc.memory import declare_immutable
from lazysmc.modelling.clock import clock, shown
from lazysmc.random._trace import surroundings
from lazysmc.validation import suggestion

SLACK = 1e-9  # of the time that a covariate covers, by which rounding may overstep its ends


@declare_immutable
class CovariatesAt:
    """The covariates at one time, as attributes or as items."""

    __slots__ = ("_covariates", "_time")

    def __init__(self, covariates: Covariates, time: float) -> None:
        self._covariates, self._time = covariates, time

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in self._covariates.views:
            raise AttributeError(name if name.startswith("_") else self._unknown(name))
        return self[name]

    def __getitem__(self, name: str) -> float:
        views, time = self._covariates.views, self._time
        if (curve := views.get(name) or views.get(attribute_name(str(name)))) is None:
            raise KeyError(self._unknown(name))
        times: Any
        values: Any
        times, values = curve
        place = bisect_right(times, time) - 1
        if 0 <= place < len(times) - 1:
            share = (time - times[place]) / (times[place + 1] - times[place])
            return float(values[place] + share * (values[place + 1] - values[place]))
        if not _covers(times, time):
            raise _missing(self._covariates, name, time)
        return float(values[max(place, 0)])

    def _unknown(self, name: object) -> str:
        return (
            f"there is no covariate {name!r}; {suggestion(str(name), self._covariates.curves, 'covariate')}"
        )

    def __dir__(self) -> list[str]:
        return list(self._covariates.curves)

    def __reduce__(self) -> tuple[Any, ...]:
        return CovariatesAt, (self._covariates, self._time)

    def __repr__(self) -> str:
        return (
            f"<covariates {', '.join(self._covariates.curves)} at {_written(self._covariates, self._time)}>"
        )


def covariates(time: float | None = None) -> CovariatesAt:
    """Return the run's covariates at this step's time, or at `time`. Between their own times they are linear."""
    around = surroundings()
    if around is not None and around.covariates is None and shown.get() is None:
        raise CovariateError(
            "in start(), a live filter has covariates only from a table of their own, with start_time"
        )
    if around is None or around.covariates is None:
        raise CovariateError(
            "the model asks for covariates, and has none here; give them to the run, as in "
            'covariates=["rain"] (--covariate rain) for a column of the data, or as a table of their own'
        )
    return CovariatesAt(around.covariates, clock().time if time is None else time + 0.0)


def _covers(times: Any, time: float) -> bool:
    slack = SLACK * (times[-1] - times[0]) if len(times) else 0.0
    return bool(len(times) and times[0] - slack <= time <= times[-1] + slack)


def _written(covariates: Covariates, time: float) -> str:
    calendar = covariates.calendar
    return calendar.labels(np.array([time]))[0] if calendar and time == time else f"time {time:.15g}"


def _missing(covariates: Covariates, name: str, time: float) -> CovariateError:
    times: Any = covariates.views[name if name in covariates.views else attribute_name(name)][0]
    known = "it has none"
    if len(times):
        known = f"its values run from {_written(covariates, times[0])} to {_written(covariates, times[-1])}"
    others = [
        each
        for each, curve in covariates.curves.items()
        if each.lower() != name.lower() and not _covers(curve[0], time)
    ]
    also = f" Also missing then: {', '.join(others)}." if others else ""
    return CovariateError(
        f"the covariate {name!r} is missing at {_written(covariates, time)}; {known}.{also} "
        "Give the values for that time in covariates, as a table"
    )
