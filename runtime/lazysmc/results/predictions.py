"""What a result predicted of each observation, from those before it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lazysmc.jsonable import to_jsonable
from lazysmc.results.bands import SummaryTable, observation_rows, observed_names
from lazysmc.results.calibration import calibration
from lazysmc.results.summary import Summary

PATHS = 2000  # by default


@dataclass(frozen=True, slots=True, eq=False)
class PredictedStep:
    """`observed` and `pit` have the shape of the summary's numbers, with NaN where a value is missing."""

    step: int
    time: float
    time_label: str | None
    observation: Summary | None  # None if the model makes none at this step
    observed: Any
    pit: Any  # the chance of a value below the observed one, and a random part of the chance of that one


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Predictions:
    """Bands for each observation given those before it, and whether the data agree with them."""

    steps: list[PredictedStep]
    columns: tuple[str, ...]  # a name for each value in an observation
    coverage: dict[float, float]  # the share of the observations within the 50% and the 90% bands
    p_value: float
    calibrated: bool | None  # None if there are too few observations to tell
    verdict: str
    warnings: list[str]

    @classmethod
    def of(cls, steps: list[PredictedStep], columns: Sequence[str], warnings: list[str]) -> Self:
        pit = np.array([each.pit for each in steps]).reshape(len(steps), -1)
        names = tuple(observed_names(columns, pit.shape[1]))
        return cls(steps, names, *calibration(pit, names), warnings)

    @property
    def pit(self) -> Any:
        """An array with each step's."""
        return np.array([each.pit for each in self.steps])

    def table(self) -> SummaryTable:
        """The time, mean and bands of each prediction, with what was `observed` and its `pit`."""
        rows, places = (
            observation_rows(self.steps, self.columns),
            {name: i for i, name in enumerate(self.columns)},
        )
        for row in rows:
            for name in ("observed", "pit"):
                number = np.ravel(getattr(self.steps[row["step"]], name))[places[row["name"]]].item()
                row[name] = None if np.isnan(number) else number
        return SummaryTable(rows)

    def to_json(self) -> dict[str, Any]:
        """Return all of it as strict JSON values."""
        return dict(to_jsonable(self))

    def __repr__(self) -> str:
        paragraphs = [self.verdict, *(f"warning: {each}" for each in self.warnings)]
        return "\n\n".join(textwrap.fill(each, 100) for each in paragraphs)
