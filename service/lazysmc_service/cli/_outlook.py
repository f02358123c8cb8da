"""What a command does with a result: a check of its predictions, a forecast, and a table of the bands."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lazysmc import LazySMCError, Result
from lazysmc.api.horizon import valid_steps
from lazysmc.data._dataset import ONLY
from lazysmc.results.bands import SummaryTable, stacked
from lazysmc_service.cli._errors import UsageError, note

if TYPE_CHECKING:
    from lazysmc_service.client import RemoteResult


def add_outlook_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("after the fit").add_argument
    add(
        "--predictions",
        action="store_true",
        help="Predict each observation from those before, and check that.",
    )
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
    predictions: bool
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
        return cls(
            {name: value for name, value in given.items() if value is not None}, arguments.predictions, path
        )

    @property
    def runs_again(self) -> bool:
        return bool(self.forecast) or self.predictions

    def __bool__(self) -> bool:
        return self.runs_again or self.table is not None


class Outlook:
    """An error here waits for `finish`, so that the fit is still printed."""

    def __init__(self, result: "Result | RemoteResult", wanted: Wanted) -> None:
        self._result, self._path = result, wanted.table
        self._series: dict[str, Any] = result.series or {ONLY: result}
        self._parts: dict[str, dict[str, Any]] = {}  # each with its outcome for each series
        self._error: LazySMCError | None = None
        if wanted.predictions:
            self._make("predictions", lambda each: each.predictions())
        if wanted.forecast:
            self._make("forecast", lambda each: each.forecast(**wanted.forecast))

    def _make(self, part: str, make: Callable[[Any], object]) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                self._parts[part] = {name: make(each) for name, each in self._series.items()}
            except LazySMCError as error:
                error.args = (f"the {part} failed: {error}",)
                self._error = self._error or error
        for text in dict.fromkeys(str(each.message) for each in caught):
            note(text if text.isprintable() else repr(text))

    def to_json(self, *, fit: bool = True) -> dict[str, Any]:
        document = self._result.to_json() if fit else {}
        if not fit and self._result.series:
            document["series"] = {name: {} for name in self._series}
        for part, by_series in self._parts.items():
            for name, each in by_series.items():
                (document["series"][name] if name else document)[part] = each.to_json()
        return document

    def table(self, *, fit: bool = True) -> SummaryTable:
        parts = {part: _joined(each) for part, each in self._parts.items()}
        return stacked((({"fit": self._result.table()} if fit else {}) | parts).items(), "part")

    def texts(self) -> Iterator[str]:
        for name, each in self._parts.get("predictions", {}).items():
            yield f"predictions{name and f' of {name!r}'}\n{each!r}"
        if "forecast" in self._parts:
            yield "forecast\n" + _joined(self._parts["forecast"]).to_text()

    def finish(self) -> None:
        if self._path is not None:
            try:
                self.table().to_csv(self._path)
            except OSError as error:
                raise UsageError(f"--table: cannot write {self._path}: {error.strerror}") from None
        self.check()

    def check(self) -> None:
        if self._error is not None:
            raise self._error


def _joined(by_series: dict[str, Any]) -> SummaryTable:
    tables = {name: each.table() for name, each in by_series.items()}
    return tables[ONLY] if ONLY in tables else stacked(tables.items(), "series")
