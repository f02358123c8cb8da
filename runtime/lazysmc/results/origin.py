"""What a result asks of the run that made it. Only `api` can run a model, so `api/origin.py` answers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.results.forecast import Forecast
from lazysmc.results.predictions import Predictions
from lazysmc.results.table import Component


class Marginal(NamedTuple):
    """The prior of one number, cut to its bounds."""

    prior: Any
    low: float
    high: float
    whole: bool
    mass: float  # within the bounds

    def density(self, values: Floats) -> Floats:
        inside = [self.low <= x <= self.high for x in values.tolist()]
        logs = np.full(len(values), -np.inf)
        logs[inside] = [self.prior.log_prob(round(x) if self.whole else x) for x in values[inside].tolist()]
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(logs) / self.mass)


class Origin(Protocol):
    @property
    def work(self) -> int:
        """The particles that the run took over each step."""

    def observed(self) -> dict[str, Floats]:
        """Each column of what `step` was given, with NaN where it is missing; none unless they are numbers."""

    def as_given(self) -> dict[str, Floats]:
        """The same of the data before `prepare`, if a forecast can go back to them."""

    def marginals(self, priors: Mapping[str, str]) -> dict[Component, Marginal]: ...

    def forecast(
        self, steps: int | None, times: Sequence[Any] | None, covariates: object, seed: int | None
    ) -> Forecast: ...

    def predictions(self, paths: int, seed: int | None) -> Predictions: ...
