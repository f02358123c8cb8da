"""What a result asks of the run that made it. Only `api` can run a model, so `api/origin.py` answers."""

from collections.abc import Sequence
from typing import Any, Protocol

from lazysmc.data import Series
from lazysmc.results.forecast import Forecast
from lazysmc.results.predictions import Predictions


class Origin(Protocol):
    @property
    def series(self) -> Series:
        """The observations, as `step` was given them."""

    def forecast(
        self, steps: int | None, times: Sequence[Any] | None, covariates: object, seed: int | None
    ) -> Forecast: ...

    def predictions(self, paths: int, seed: int | None) -> Predictions: ...
