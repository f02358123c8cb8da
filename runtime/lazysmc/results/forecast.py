"""What a forecast gives back."""

from dataclasses import dataclass, replace
from typing import Any

from lazysmc.array_types import Floats
from lazysmc.data.calendars import moment_of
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
    ahead: int | None = None  # 1 at the first step after the data
    as_given: Summary | None = None  # the observation on the scale of the data before `prepare`


@growing
@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Forecast:
    """Weighted bands for each step ahead, and the particles' made-up observations behind them."""

    steps: list[ForecastStep]
    observations: list[list[Any]]  # for each step, one from each particle
    weights: Floats
    columns: tuple[str, ...] = ()  # the names of the values in an observation, if the data gave any
    as_given_columns: tuple[str, ...] = ()

    def table(self) -> SummaryTable:
        """The time, mean and bands of the data as given, of the observations, and of each reported value."""
        rows = reported_rows(self.steps)
        rows[:0] = observation_rows(self.steps, self.columns, rows)
        as_given = [replace(each, observation=each.as_given) for each in self.steps]
        rows[:0] = observation_rows(as_given, self.as_given_columns, rows, "as given")
        if any(each.time_label and moment_of(each.time_label) is not None for each in self.steps):
            return SummaryTable(rows)
        # A bare time, such as 160, does not say how far off it is.
        return SummaryTable([row | {"ahead": row["step"] - self.steps[0].step + 1} for row in rows])

    def to_json(self) -> dict[str, Any]:
        """Return the bands as strict JSON values."""
        return {"steps": to_jsonable(self.steps)}

    def __repr__(self) -> str:
        return f"<Forecast of steps {self.steps[0].step} to {self.steps[-1].step}>"
