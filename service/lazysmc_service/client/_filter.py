"""A live filter on a server."""

import base64
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from lazysmc.data.following import is_rows
from lazysmc.data.inline import inline, surroundings_of
from lazysmc.errors import LazySMCError
from lazysmc.jsonable import to_jsonable
from lazysmc.results.exports import Provenance
from lazysmc.results.forecast import ForecastStep
from lazysmc_service.client._connection import Connection, once, route
from lazysmc_service.client._events import Event, follow
from lazysmc_service.client._files import covariates_as_json, is_file, read_file
from lazysmc_service.client._outlooks import fetch_forecast
from lazysmc_service.client._result import RemoteResult
from lazysmc_service.client._steps import Stepping
from lazysmc_service.schemas.filters import Filter


def _file_fields(file: Any) -> dict[str, Any]:
    content = read_file(file)[0]
    with contextlib.suppress(UnicodeDecodeError):
        if not content.startswith(b"PK\x03\x04"):
            return {"data": content.decode()}
    return {"data": base64.b64encode(content).decode(), "encoding": "base64"}


class FilterResult(RemoteResult):
    """A filter's result at one step. Its samples can be fetched until the filter moves on."""

    def _download_samples(self, **query: Any) -> Iterator[bytes]:
        path = route("filters", self._job_id, "samples")
        return self._connection.download(path, steps=self._document["steps"], **query)

    def _going_on(self) -> str:
        raise LazySMCError(
            "a live filter moves on, so ask the filter for a forecast, and a job for predictions"
        )

    def to_json(self, *, history: bool = True) -> dict[str, Any]:
        if not history:
            return dict(self._document)
        now = self._connection.request("GET", route("filters", self._job_id))["result"]
        records, steps = now["history"], self._document["steps"]
        while steps != now["steps"] and records and records[-1]["step"] >= steps:
            records.pop()
        return self._document | {"history": records, "revisions": now.get("revisions", [])}

    def _provenance(self) -> Provenance:
        labels = {record["step"]: record["time_label"] for record in self.to_json()["history"]}
        times = [labels.get(step) for step in range(self._document["steps"])]
        return Provenance(self._document["method"], None, self.log_evidence, self.seed, times)

    def __repr__(self) -> str:
        steps = self._document["steps"]
        return f"<Result of filter {self._job_id} after {steps} steps: log evidence {self.log_evidence:.6g}>"


class RemoteFilter(Stepping):
    """A handle, which holds only the filter's id."""

    def __init__(self, connection: Connection, filter_id: str) -> None:
        super().__init__(connection, route("filters", filter_id))
        self.id = filter_id

    def __repr__(self) -> str:
        return f"<Filter {self.id} at {self._connection.url}>"

    def info(self) -> Filter:
        """Its spec, its parent, its steps and its result, as they are now."""
        reply = self._connection.request("GET", route("filters", self.id), params={"history": False})
        return Filter.model_validate(reply)

    def result(self) -> RemoteResult:
        return FilterResult(self._connection, self.id, self.info().result)

    def push(
        self, data: Any, *, covariates: Any = None, idempotency_key: str | None = None, **options: Any
    ) -> RemoteResult:
        """Give it all of these observations or none: a list, an array, a pandas object, a file, or rows of text.

        The options are `repeats`, `columns`, and those for the data.
        """
        is_text = isinstance(data, str) and is_rows(data)
        body = _file_fields(data) if is_file(data) and not is_text else {"data": inline(data)}
        body |= to_jsonable(options)
        covariates = surroundings_of(data).get("covariates") if covariates is None else covariates
        if covariates is not None:
            body["covariates"] = covariates_as_json(covariates)
        reply = self._connection.post(route("filters", self.id, "observations"), body, once(idempotency_key))
        return FilterResult(self._connection, self.id, reply)

    def pushes(self) -> list[Any]:
        """The data of each push so far, which can be read even if the filter cannot be replayed."""
        return list(self._connection.request("GET", route("filters", self.id, "observations"))["pushes"])

    def fork(self, seed: int | None = None, *, idempotency_key: str | None = None) -> "RemoteFilter":
        """A copy that goes on by itself. Without a new `seed`, it draws as this one would."""
        body = {"seed": to_jsonable(seed)}
        reply = self._connection.post(route("filters", self.id, "fork"), body, once(idempotency_key))
        return RemoteFilter(self._connection, reply["id"])

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: Any = None,
        seed: int | None = None,
    ) -> list[ForecastStep]:
        """The bands at each step ahead, as the `steps` of `lazysmc.LiveFilter.forecast`."""
        return fetch_forecast(self._connection, self._path, steps, times, covariates, seed).steps

    def events(self) -> Iterator[Event]:
        """Yield each event once, from the first until the filter is deleted, across restarts."""
        return follow(self._connection, "filter", self.id)

    def delete(self) -> None:
        """Remove the filter. Its forks live on."""
        self._connection.delete(route("filters", self.id))
