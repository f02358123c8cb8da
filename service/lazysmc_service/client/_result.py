"""A result that was fetched from a server."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from lazysmc import MemoryStats, Predictions, Summary
from lazysmc.results import text
from lazysmc.results.bands import Summarised, SummaryTable, reported_rows, stacked
from lazysmc.results.exports import Exports, Provenance
from lazysmc.results.predictions import PATHS
from lazysmc_service.client._connection import Connection, lines, route
from lazysmc_service.client._outlooks import RemoteForecast, fetch_forecast, fetch_predictions
from lazysmc_service.client._summaries import read_summary


class RemoteResult(Exports):
    """Like `lazysmc.Result`, without the particles. Samples are fetched when they are asked for."""

    def __init__(
        self, connection: Connection, job_id: str, document: dict[str, Any], name: str | None = None
    ) -> None:
        """`name` is that of a series."""
        self._name = name
        self._connection, self._job_id, self._document = connection, job_id, document
        error = document["log_evidence_se"]
        self.log_evidence: float = float(document["log_evidence"])
        self.log_evidence_se: float | None = None if error is None else float(error)
        self.seed: int = document["seed"]
        self.ess: float = float(document["ess"])
        self.engine: str = document.get("engine", "python")  # older results lack it
        self.engine_note: str | None = document.get("engine_note")
        self.warnings: list[str] = document["warnings"]
        self.notes: tuple[str, ...] = tuple(document.get("notes", ()))
        self.series: dict[str, RemoteResult] | None = {
            name: RemoteResult(connection, job_id, each, name)
            for name, each in document.get("series", {}).items()
        } or None
        self.diagnostics: dict[str, Any] = document.get("diagnostics", {})
        self.estimate: dict[str, Any] | None = document.get("estimate")
        self.summary: dict[str, Summary] = {
            name: read_summary(each) for name, each in document["summary"].items()
        }
        known = document["memory"].keys() & MemoryStats.__dataclass_fields__
        self.memory: MemoryStats = MemoryStats(**{name: document["memory"][name] for name in known})

    def samples(
        self, *, resample: bool = False, draws: int | None = None, limit: int | None = None, offset: int = 0
    ) -> Iterator[dict[str, Any]]:
        """Yield the samples one at a time, as `lazysmc.Result.samples` does."""
        chunks = self._download_samples(resample=resample, draws=draws, limit=limit, offset=offset or None)
        return map(json.loads, lines(chunks))

    def _download_samples(self, **query: Any) -> Iterator[bytes]:
        return self._connection.download(route("jobs", self._job_id, "samples"), series=self._name, **query)

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: Any = None,
        seed: int | None = None,
    ) -> RemoteForecast:
        """As `lazysmc.Result.forecast`, with the same numbers."""
        return fetch_forecast(self._connection, self._going_on(), steps, times, covariates, seed, self._name)

    def predictions(self, *, paths: int = PATHS, seed: int | None = None) -> Predictions:
        """As `lazysmc.Result.predictions`, with the same numbers."""
        return fetch_predictions(
            self._connection, self._going_on(), paths=paths, seed=seed, series=self._name
        )

    def _going_on(self) -> str:
        return route("jobs", self._job_id)

    def table(self) -> SummaryTable:
        """As `lazysmc.Result.table`."""
        if self.series:
            return stacked(((name, each.table()) for name, each in self.series.items()), "series")
        steps = (
            Summarised(
                record["step"],
                float(record["time"]),
                record["time_label"],
                {name: read_summary(each) for name, each in record["summary"].items()},
            )
            for record in self.to_json()["history"]
        )
        return SummaryTable(reported_rows(steps, self._provenance().parameters))

    def to_json(self, *, history: bool = True) -> dict[str, Any]:
        """The result as the server gave it; `history` has a record for each step."""
        if history and "history" not in self._document:
            path, query = route("jobs", self._job_id, "steps"), {"series": self._name}
            self._document["history"] = self._connection.request("GET", path, params=query)["steps"]
            for each in (self.series or {}).values():  # their documents are part of this one
                each.to_json()
        return {name: value for name, value in self._document.items() if history or name != "history"}

    def _provenance(self) -> Provenance:
        method, sweeps = self._document["method"], self._document.get("sweeps")
        times = [record["time_label"] for record in self.to_json()["history"]]
        return Provenance(
            method, sweeps, self.log_evidence, self.seed, times, text.inferred_names(self._document)
        )

    def __repr__(self) -> str:
        return text.as_text({"history": []} | self._document, f"Result of job {self._job_id}")

    def _repr_html_(self) -> str:
        return text.as_html({"history": []} | self._document, f"Result of job {self._job_id}")
