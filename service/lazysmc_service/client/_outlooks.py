"""Forecasts and predictions from a server."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lazysmc import Forecast, Predictions
from lazysmc.jsonable import to_jsonable
from lazysmc.results.bands import SummaryTable
from lazysmc.results.forecast import ForecastStep
from lazysmc.results.predictions import PredictedStep
from lazysmc_service.client._connection import WORK_SECONDS, Connection, once
from lazysmc_service.client._files import covariates_as_json, times_as_json
from lazysmc_service.client._summaries import read_figure, read_summary


@dataclass(frozen=True, repr=False)
class RemoteForecast:
    """Like `lazysmc.Forecast`, without the draws behind the bands."""

    steps: list[ForecastStep]
    columns: tuple[str, ...]
    as_given_columns: tuple[str, ...] = ()

    def table(self) -> SummaryTable:
        return self._bands().table()

    def to_json(self) -> dict[str, Any]:
        return self._bands().to_json()

    def __repr__(self) -> str:
        return repr(self._bands())

    def _bands(self) -> Forecast:
        return Forecast(self.steps, [], np.empty(0), self.columns, self.as_given_columns)


def fetch_forecast(
    connection: Connection,
    owner: str,
    steps: int | None,
    times: Sequence[Any] | None,
    covariates: Any,
    seed: int | None,
    series: str | None = None,
) -> RemoteForecast:
    """`owner` is the path of a job or a filter."""
    path = f"{owner}/forecast"
    if times is None and covariates is None and seed is None:
        query = {"steps": steps, "series": series}
        reply = connection.request("GET", path, params=query, read_seconds=WORK_SECONDS)
    else:
        body = {"steps": steps, "covariates": covariates_as_json(covariates), "seed": seed}
        body["times"] = None if times is None else times_as_json(times)
        given = {name: value for name, value in body.items() if value is not None}
        reply = connection.post(path, to_jsonable(given), once(None), series=series)
    for warning in reply.get("warnings", ()):
        warnings.warn(warning, stacklevel=3)
    ahead = [
        ForecastStep(
            each["step"],
            each["time"],
            {name: read_summary(fields) for name, fields in each["summary"].items()},
            each["observation"] and read_summary(each["observation"]),
            each.get("time_label"),
            each.get("ahead"),
            each.get("as_given") and read_summary(each["as_given"]),
        )
        for each in reply["steps"]
    ]
    return RemoteForecast(ahead, tuple(reply.get("columns", ())), tuple(reply.get("as_given_columns", ())))


def fetch_predictions(connection: Connection, job: str, **query: Any) -> Predictions:
    reply = connection.request("GET", f"{job}/predictions", params=query, read_seconds=WORK_SECONDS)
    steps = [
        PredictedStep(
            *(each["step"], each["time"], each["time_label"]),
            each["observation"] and read_summary(each["observation"]),
            *(read_figure(each["observed"]), read_figure(each["pit"])),
        )
        for each in reply["steps"]
    ]
    coverage = {float(band): float(share) for band, share in reply["coverage"].items()}
    check = float(reply["p_value"]), reply["calibrated"], reply["verdict"]
    return Predictions(steps, tuple(reply["columns"]), coverage, *check, reply["warnings"])
