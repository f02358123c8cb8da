"""A series in the forms that the filter loop takes it in."""

import numpy as np

from lazysmc.data import Series


class Timeline:
    """All the filters of a run can share one."""

    def __init__(self, series: Series) -> None:
        self.observations = series.observations
        self.times = np.array(series.times or range(len(series)), dtype=float)
        self.times.flags.writeable = False
        self.labels: tuple[str | None, ...] = series.time_labels or (None,) * len(series)

    def __len__(self) -> int:
        return len(self.observations)

    def __getitem__(self, t: int) -> tuple[object, float, str | None]:
        """An observation with its time and label, as `Filter.step` takes them."""
        return self.observations[t], self.times.item(t), self.labels[t]
