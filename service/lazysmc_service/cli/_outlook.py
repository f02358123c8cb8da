"""What `run` does with its result: a forecast, and a table of the bands."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lazysmc import Forecast, LazySMCError, Result
from lazysmc.api.horizon import valid_steps
from lazysmc.data._dataset import ONLY
from lazysmc.results.bands import SummaryTable, stacked
from lazysmc_service.cli._errors import UsageError, note


def add_outlook_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("after the fit").add_argument
    add("--forecast", metavar="N", help="Forecast this many steps.")
    add(
        "--forecast-times",
        type=lambda text: text.split(","),
        metavar="T,T,...",
        help="Forecast to these times or dates.",
    )
    add(
        "--forecast-covariates",
        type=Path,
        metavar="FILE",
        help="The covariates' future values. By itself, forecast a step for each row.",
    )
    add("--table", type=Path, metavar="FILE", help="Write the time, mean and bands of all this as CSV.")


class Wanted(NamedTuple):
    forecast: dict[str, Any]  # its arguments, if there is to be one
    table: Path | None

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Wanted":
        """Refuses what it can before the fit, which may be long."""
        times, covariates, path = arguments.forecast_times, arguments.forecast_covariates, arguments.table
        given = {
            "steps": valid_steps(arguments.forecast, "--forecast"),
            "times": times,
            "covariates": covariates,
        }
        if covariates is not None and not covariates.exists():
            raise UsageError(f"--forecast-covariates: there is no file {covariates}")
        if path is not None and (path.is_dir() or not path.parent.is_dir()):
            why = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise UsageError(f"--table: cannot write {path}: {why}")
        return cls({name: value for name, value in given.items() if value is not None}, path)

    @property
    def runs_again(self) -> bool:
        return bool(self.forecast)


class Outlook:
    """An error here waits for `finish`, so that the fit is still printed."""

    def __init__(self, result: Result, wanted: Wanted) -> None:
        self._result, self._path = result, wanted.table
        self._series = result.series or {ONLY: result}
        self._forecasts: dict[str, Forecast] = {}
        self._error: LazySMCError | None = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if wanted.forecast:
                    self._forecasts = {
                        name: each.forecast(**wanted.forecast) for name, each in self._series.items()
                    }
            except LazySMCError as error:
                error.args = (f"the forecast failed: {error}",)
                self._error = error
        for text in dict.fromkeys(str(each.message) for each in caught):
            note(text)

    def to_json(self) -> dict[str, Any]:
        document = self._result.to_json()
        for name, forecast in self._forecasts.items():
            (document["series"][name] if name else document)["forecast"] = forecast.to_json()
        return document

    def texts(self) -> Iterator[str]:
        if self._forecasts:
            yield "forecast\n" + _joined(self._forecasts).to_text()

    def finish(self) -> None:
        if self._path is not None:
            parts = {"fit": self._result.table(), "forecast": _joined(self._forecasts)}
            try:
                stacked(parts.items(), "part").to_csv(self._path)
            except OSError as error:
                raise UsageError(f"--table: cannot write {self._path}: {error.strerror}") from None
        if self._error is not None:
            raise self._error


def _joined(by_series: dict[str, Any]) -> SummaryTable:
    tables = {name: each.table() for name, each in by_series.items()}
    return tables[ONLY] if ONLY in tables else stacked(tables.items(), "series")
