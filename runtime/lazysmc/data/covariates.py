"""Known inputs of a model, each of which has a value at any time from its first to its last."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data.calendars import Calendar

Curve = tuple[Floats, Floats]  # rising times, and the values there


def attribute_name(title: str) -> str:
    """`Rain (mm)` is `rain_mm`, as `lz.covariates()` has it."""
    return title if title.isidentifier() else re.sub(r"[\W_]+", "_", title).strip("_").lower()


class Covariates:
    """It never changes. `calendar` lets a message write their times as dates."""

    __slots__ = ("by_name", "calendar", "curves", "views")

    def __init__(self, curves: Mapping[str, Curve], calendar: Calendar | None = None) -> None:
        self.curves = {name: (_frozen(times), _frozen(values)) for name, (times, values) in curves.items()}
        self.calendar = calendar
        self.by_name = {name.lower(): curve for name, curve in self.curves.items()} | self.curves
        # Their items are Python's floats, and quick to reach.
        self.views = {name: (times.data, values.data) for name, (times, values) in self.by_name.items()}

    def retimed(self, times_of: Any, calendar: Calendar | None) -> "Covariates":
        curves = {name: (times_of(times), values) for name, (times, values) in self.curves.items()}
        return Covariates(curves, calendar)

    def updated(self, later: "Covariates") -> "Covariates":
        """With further values, which replace any that it has over the same stretch of time."""
        curves, spellings = dict(self.curves), {name.lower(): name for name in self.curves}
        for name, (times, values) in later.curves.items():
            name = name if name in curves else spellings.get(name.lower(), name)
            old_times, old_values = curves.setdefault(name, (times, values))
            if len(times):
                before, after = old_times < times[0], old_times > times[-1]
                curves[name] = (
                    np.concatenate([old_times[before], times, old_times[after]]),
                    np.concatenate([old_values[before], values, old_values[after]]),
                )
        return Covariates(curves, self.calendar or later.calendar)

    def __reduce__(self) -> tuple[Any, ...]:
        return Covariates, (self.curves, self.calendar)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Covariates":
        return self


def _frozen(values: Floats) -> Floats:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
