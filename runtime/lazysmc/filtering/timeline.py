"""A series in the forms that the filter loop takes it in."""

import functools

import numpy as np

from lazysmc.data import Series


class Timeline:
    """All the filters of a run can share one."""

    def __init__(self, series: Series) -> None:
        self.observations = series.observations
        self.times = np.array(series.times) if series.times else np.arange(len(series), dtype=float)
        self.times.flags.writeable = False
        self.labels: tuple[str | None, ...] = series.time_labels or (None,) * len(series)

    @functools.cached_property
    def steps(self) -> list[tuple[object, float, str | None]]:
        """Each observation with its time and label, as `Filter.step` takes them."""
        return list(zip(self.observations, self.times.tolist(), self.labels, strict=True))
