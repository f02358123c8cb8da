"""The process that holds finished jobs, and answers one request about them at a time."""

import json
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from lazysmc import Forecast, Predictions
from lazysmc.api.origin import Finished
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs.ending import Ending
from lazysmc_workers.jobs.execute import covariates_of, infer, load_data
from lazysmc_workers.live.carrying import carry
from lazysmc_workers.live.messages import StoredJob
from lazysmc_workers.live.replies import forecast_of, written
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import JobSpec
from lazysmc_workers.stamps import load_stamped

_REMEMBERED = 8  # answers of each job
_Answer = tuple[Forecast | Predictions, list[str]]


class _Held(NamedTuple):
    ending: Ending
    answers: dict[str, _Answer]  # the least recently used first


class Requests:
    def __init__(self, parent: Parent) -> None:
        self._held: dict[str, _Held] = {}

    def recall(self, job_id: str, origin: str, path: str) -> dict[str, Any]:
        model_class, model_sha256 = load_stamped(origin)
        if (ending := Ending.load(Path(path), model_class)) is not None:
            self._held[job_id] = _Held(ending, {})
        return {"found": ending is not None, "model_sha256": model_sha256}

    def replay(
        self, job_id: str, origin: str, job: StoredJob, path: str, ceiling: list[int]
    ) -> dict[str, Any]:
        """Run the job again in this process, and compare the outcome with its stored result."""
        model_class, model_sha256 = load_stamped(origin)
        valid = JobSpec.model_validate(
            job["spec"] | {"data": json.loads(job["data"]), "processes": None, "threads": None}
        )
        selected = load_data(valid, model_class, job["source"], covariates_of(valid, job["covariate_source"]))
        again = infer(valid, model_class, selected, None, ceiling=ceiling, keep_particles=True)
        ending = Ending.of(again, _differences(json.loads(job["result"]), again.to_json(history=False)))
        ending.save(Path(path), model_class)
        self._held[job_id] = _Held(ending, {})
        return {"model_sha256": model_sha256}

    def forecast(self, job_id: str, series: str, format: str, **horizon: Any) -> dict[str, Any]:
        answer = self._answer(job_id, series, horizon, lambda each: forecast_of(each.forecast, horizon))
        return {"text": written(*answer, format)}

    def predictions(
        self, job_id: str, series: str, format: str, paths: int, seed: int | None, limit: int | None
    ) -> dict[str, Any]:
        answer = self._answer(job_id, series, [paths, seed], lambda each: (each.predictions(paths, seed), []))
        return {"text": written(*answer, format, limit)}

    def carry(
        self, job_id: str, origin: str, job: StoredJob, series: str, changes: dict[str, Any]
    ) -> dict[str, Any]:
        """What makes a live filter of the job; or `needs_ending`, if its fitted values are only in its particles."""
        (model_class, model_sha256), held = load_stamped(origin), self._held.get(job_id)
        made = carry(model_class, job, series, None if held is None else held.ending, changes)
        return made | {"model_sha256": model_sha256}

    def drop(self, filter_id: str) -> None:
        self._held.pop(filter_id, None)

    def _answer(
        self, job_id: str, series: str, question: object, work: Callable[[Finished], _Answer]
    ) -> _Answer:
        (ending, answers), key = self._held[job_id], json.dumps([series, question])
        outlook, notes = answers[key] = answers.pop(key) if key in answers else work(ending.series[series])
        if len(answers) > _REMEMBERED:
            del answers[next(iter(answers))]
        return outlook, ending.warnings + notes


def _differences(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    before, after = (Fingerprint().after([each, *each.get("series", {}).values()]) for each in (then, now))
    if before == after:
        return []
    evidence = then["log_evidence"], now["log_evidence"]
    how = "its summaries differ"
    if evidence[0] != evidence[1]:
        how = "its log evidence is {1}, and the job's was {0}".format(*evidence)
    return [
        f"This comes from running the job again, which gave other numbers than its stored result: {how}. "
        "Either lazysmc, or something that the model imports or reads, has changed, or the run is not repeatable. "
        "Submit the job again for a result that agrees with this."
    ]


def main(connection: Connection) -> None:
    yield_to_server()
    serve(connection, Requests)
