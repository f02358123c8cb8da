"""What a forecast gives back."""

from dataclasses import dataclass
from typing import Any

from lazysmc.array_types import Floats
from lazysmc.jsonable import to_jsonable
from lazysmc.results.bands import SummaryTable, observation_rows, reported_rows
from lazysmc.results.pickling import growing
from lazysmc.results.summary import Summary


@growing
@dataclass(frozen=True, slots=True)
class ForecastStep:
    step: int  # the model's `t`
    time: float
    summary: dict[str, Summary]  # of the reported values
    observation: Summary | None  # None unless the observations are numbers of one shape
    time_label: str | None = None  # its ISO date, if the data have dates


@growing
@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Forecast:
    """Weighted bands for each step ahead, and the particles' made-up observations behind them."""

    steps: list[ForecastStep]
    observations: list[list[Any]]  # for each step, one from each particle
    weights: Floats
    columns: tuple[str, ...] = ()  # the names of the values in an observation, if the data gave any

    def table(self) -> SummaryTable:
        """The time, mean and bands of the observations, and then of each reported value."""
        reported = reported_rows(self.steps)
        return SummaryTable([*observation_rows(self.steps, self.columns, reported), *reported])

    def to_json(self) -> dict[str, Any]:
        """Return the bands as strict JSON values."""
        return {"steps": to_jsonable(self.steps)}

    def __repr__(self) -> str:
        return f"<Forecast of steps {self.steps[0].step} to {self.steps[-1].step}>"
