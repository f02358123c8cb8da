"""How a job gets into the queue and out of the store; the limits on it, and the words that refuse it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.errors import NotFound
from lazysmc_service.owners import named
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Jobs
from lazysmc_service.store.access import Access
from lazysmc_service.store.receipts import JOB_FIELDS, Receipt, own_key
from lazysmc_workers.errors import Refused
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.jobs.messages import JobEnd, Upload
from lazysmc_workers.specs import TABLES, Checked, JobSpec
from lazysmc_workers.verbatim import Verbatim


@dataclass
class Submissions:
    _settings: Settings
    _state: StateFolder
    _store: Jobs
    _datasets: DatasetFiles
    _access: Access
    _inspector: Inspector
    _wake: Callable[[], None]  # the scheduler
    _waiting: Callable[[], Mapping[str, str]]  # why jobs wait for the cluster, by their ids

    def check_queue(self, caller: str, key: str | None) -> None:
        """Raises QueueFull, unless the key is that of a job which is in already."""
        if key is None or not self._store.has_key(own_key(caller, key)):
            self._store.queue.check_room(caller, self._settings.max_queue)

    async def submit(self, spec: JobSpec, caller: str, key: str | None = None) -> JobSummary:
        key = key and own_key(caller, key)
        try:
            for field in ("params", *TABLES, *spec.inputs()):
                if not isinstance(getattr(spec, field), Verbatim):  # every reply about the job will quote it
                    spec.model_dump_json(include={field})
        except ValueError:
            message = f"{field} hold text that is not valid Unicode, or are nested too deeply"
            raise Refused({"field": field, "message": message}) from None
        receipt = None if key is None else await asyncio.to_thread(Receipt.of_spec, key, spec, JOB_FIELDS)
        if receipt and (earlier := await asyncio.to_thread(self._store.find, receipt)):
            return earlier
        field = "dataset"
        try:
            source = await asyncio.to_thread(self._upload, caller, spec.dataset)
            if source is not None:  # the job keeps the options of its upload, unless it has its own
                spec = spec.model_copy(update=source["options"] | spec.inputs())
            field = "covariate_dataset"
            covariates = await asyncio.to_thread(self._upload, caller, spec.covariate_dataset)
            field = "dataset"
            path, most = source["path"] if source else None, self._settings.max_particles
            checked = await self._inspector.check_job(spec, path, covariates, most, named(caller))
            _check_size(spec, checked, self._settings)
            spec = spec.model_copy(update={"seed": checked.seed, **checked.curbs})
            job = await asyncio.to_thread(
                self._store.add,
                spec,
                checked.origin,
                owner=caller,
                work=checked.particles * checked.steps * checked.passes,
                receipt=receipt,
                max_queue=self._settings.max_queue,
            )
        except NotFound as error:
            raise Refused({"field": field, "message": str(error)}) from None
        self._wake()
        return job

    def place(self, jobs: Sequence[JobSummary]) -> None:
        """Fill in the `queue_position` of those that are queued, and why any is `waiting`."""
        waiting = self._waiting()
        for job in jobs:
            if job.status == "running":
                job.waiting = waiting.get(job.id)
            elif job.status == "queued":
                job.waiting = next(iter(waiting.values()), None)
        if queued := [job for job in jobs if job.status == "queued"]:
            places = self._store.queue.places(queued)
            for job in queued:
                job.queue_position = places.get(job.id, 1)  # or else it was next, and has just been taken

    def _upload(self, caller: str, dataset_id: str | None) -> Upload | None:
        if dataset_id is not None:
            self._access.check(caller, "dataset", dataset_id)
        return self._datasets.upload(dataset_id)

    def delete(self, job_id: str) -> None:
        self._state.reserve.spend_on(lambda: self._store.delete(job_id))
        for path in self._state.results_of(job_id):  # the store has just vouched for the id
            path.unlink(missing_ok=True)


def _check_size(spec: JobSpec, checked: Checked, settings: Settings) -> None:
    if checked.particles > settings.max_particles:
        asked = f"the job asks for {checked.particles:,} particles"
        raise over_limit("particles", asked, "particles", settings.max_particles)
    if (total := checked.steps * checked.passes) > settings.max_steps:
        field = "dataset" if spec.dataset else "data" if spec.data else "steps"
        if checked.steps <= settings.max_steps:
            field = "sweeps" if checked.passes > spec.replicates else "replicates"
        raise over_limit("steps" if spec.steps else field, count_steps(total), "steps", settings.max_steps)


def count_steps(total: int) -> str:
    return f"the job has {total:,} steps, counting every sweep and replicate"


def over_limit(field: str, what: str, name: str, limit: int) -> Refused:
    return Refused({"field": field, "message": _describe_limit(what, name, limit)})


def exceeded(what: str, name: str, limit: float, unit: str = "") -> JobEnd:
    message = _describe_limit(what, name, limit, unit)
    error = {"type": "LimitExceeded", "message": message, "limit": f"max-{name}"}
    return JobEnd(status="failed", error=error)


def _describe_limit(what: str, name: str, limit: float, unit: str = "") -> str:
    return f"{what}; this server's limit is {limit:,.12g}{unit} (--max-{name})"
