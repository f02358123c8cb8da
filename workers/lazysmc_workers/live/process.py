"""The process that holds live filters, and answers one request about them at a time."""

from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from lazysmc import LiveFilter, Model
from lazysmc.errors import SettingError
from lazysmc.methods.registry import LIVE_OPTIONS
from lazysmc.results.records import StepRecord
from lazysmc_workers.catalog import load_model
from lazysmc_workers.events import batches
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs.budget import MOST_THREADS
from lazysmc_workers.live.replies import forecast_of, written
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import FilterSpec, as_covariates


class Held:
    """A filter, with what its spec says about its data."""

    def __init__(self, live: LiveFilter, model: type[Model], spec: dict[str, Any]) -> None:
        self.live, self.model, self.spec = live, model, spec

    def fork(self, seed: int | None = None) -> "Held":
        return Held(self.live.fork(seed), self.model, self.spec)

    def push(
        self, data: object, covariates: object, most_steps: int | None = None
    ) -> tuple[list[StepRecord], list[str]]:
        """The new records, and each judgement that was made in reading the data."""

        def check(record: StepRecord) -> None:
            if most_steps is not None and record.step >= most_steps:
                message = f"the filter would pass this server's limit of {most_steps:,} steps (--max-steps)"
                raise SettingError(message, field="data")

        # Text is a file's content. As a str, it could be taken for a path on this machine.
        data = data.encode(errors="replace") if isinstance(data, str) else data
        notes: list[str] = []
        more = as_covariates(covariates)
        return self.live._push(data, more, self.spec["columns"], notes.append, check), notes

    def result(self, notes: Sequence[str] = ()) -> dict[str, Any]:
        result = self.live.to_json()
        if (asked := self.spec["processes"] or 1) > 1:
            result["warnings"].append(
                f"the filter asked for {asked} processes, and a live filter runs on one"
            )
        result["warnings"] += notes
        return result


class Requests:
    def __init__(self, parent: Parent) -> None:
        self._held: dict[str, Held] = {}

    def start(self, filter_id: str, spec: dict[str, Any], origin: str) -> dict[str, Any]:
        model, model_sha256 = load_model(origin)
        valid = FilterSpec.model_validate(spec)
        asked = valid.options()
        asked.pop("processes", None)  # the result has a note on it
        options = {name: value for name, value in asked.items() if name in LIVE_OPTIONS}
        if "threads" in options:
            options["threads"] = min(options["threads"], MOST_THREADS)
        live = LiveFilter(
            model(**spec["params"]), covariates=as_covariates(valid.covariates), **options, **valid.inputs()
        )
        if name := next((name for name in asked if name not in options), None):
            raise SettingError(f"a live filter has no use for the setting {name!r}", field=name)
        held = self._held[filter_id] = Held(live, model, spec)
        return {"model_sha256": model_sha256, "result": held.result()}

    def push(
        self, filter_id: str, data: object, most_steps: int, covariates: object = None
    ) -> dict[str, Any]:
        held = self._held[filter_id].fork()  # it takes the filter's place once the answer is complete
        records, notes = held.push(data, covariates, most_steps)
        result = held.result(notes)
        events = [event for batch in batches(records) for event in batch["events"]]
        self._held[filter_id] = held
        return {"result": result, "events": events}

    def replay(
        self,
        filter_id: str,
        so_far: list[str],
        last: bool,
        data: object = None,
        covariates: object = None,
        seed: int | None = None,
    ) -> dict[str, Any]:
        """Take in one entry of the log, and extend the fingerprint of the steps before it."""
        if seed is not None:
            self._held[filter_id] = self._held[filter_id].fork(seed)
        held = self._held[filter_id]
        records, notes = held.push(data, covariates) if seed is None else ([], [])
        fingerprint = Fingerprint(*so_far).after(record.to_json() for record in records)
        return {"fingerprint": fingerprint, "result": held.result(notes) if last else None}

    def fork(self, filter_id: str, fork_id: str, seed: int | None) -> dict[str, Any]:
        held = self._held[fork_id] = self._held[filter_id].fork(seed)
        return held.result()

    def forecast(self, filter_id: str, format: str, **horizon: Any) -> dict[str, Any]:
        return {"text": written(*forecast_of(self._held[filter_id].live.forecast, horizon), format)}

    def save(self, filter_id: str, path: str) -> dict[str, Any]:
        result = self._held[filter_id].live.result()
        result.ancestry.save(Path(path))
        return {"time_labels": [record.time_label for record in result.steps]}

    def drop(self, filter_id: str) -> None:
        self._held.pop(filter_id, None)


def main(connection: Connection) -> None:
    yield_to_server()
    serve(connection, Requests)
