"""How a job gets into the queue and out of the store; the limits on it, and the words that refuse it."""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass

from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.errors import NotFound
from lazysmc_service.schemas.jobs import Job
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Jobs
from lazysmc_service.store.receipts import JOB_FIELDS, Receipt
from lazysmc_workers.errors import Refused
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.jobs.messages import JobEnd
from lazysmc_workers.specs import JobSpec

SEED_BITS = 53  # JavaScript and jq read larger integers wrongly


@dataclass
class Submissions:
    _settings: Settings
    _state: StateFolder
    _store: Jobs
    _datasets: DatasetFiles
    _inspector: Inspector
    _wake: Callable[[], None]  # the scheduler

    def check_queue(self, key: str | None) -> None:
        """Raises QueueFull, unless the key is that of a job which is in already."""
        if key is None or not self._store.has_key(key):
            self._store.check_queue(self._settings.max_queue)

    async def submit(self, spec: JobSpec, key: str | None = None) -> Job:
        try:
            spec.model_dump_json(include={"params"})  # every reply about the job will quote them
        except ValueError:
            message = "params hold text that is not valid Unicode, or are nested too deeply"
            raise Refused({"field": "params", "message": message}) from None
        receipt = None if key is None else await asyncio.to_thread(Receipt.of_spec, key, spec, JOB_FIELDS)
        if receipt and (earlier := await asyncio.to_thread(self._store.find, receipt)):
            return earlier
        try:
            source = await asyncio.to_thread(self._check_size, spec)
            origin = await self._inspector.check_job(spec, source)
            if spec.seed is None:
                spec = spec.model_copy(update={"seed": secrets.randbits(SEED_BITS)})
            job = await asyncio.to_thread(
                self._store.add, spec, origin, receipt=receipt, max_queue=self._settings.max_queue
            )
        except NotFound as error:
            raise Refused({"field": "dataset", "message": str(error)}) from None
        self._wake()
        return job

    def _check_size(self, spec: JobSpec) -> str | None:
        """Return the path of the job's dataset."""
        rows = None if spec.dataset is None else getattr(self._datasets.get(spec.dataset), "rows", None)
        check_size(spec, rows, particles=self._settings.max_particles, steps=self._settings.max_steps)
        return self._datasets.path(spec.dataset)

    def delete(self, job_id: str) -> None:
        self._state.reserve.spend_on(lambda: self._store.delete(job_id))
        self._state.ancestry(job_id).unlink(missing_ok=True)  # the store has just vouched for the id


def check_size(spec: JobSpec, rows: int | None, *, particles: int, steps: int) -> None:
    """`rows` is the length of the job's dataset. What only a run can tell, the scheduler checks."""
    if spec.priors:
        spec = spec.model_copy(update={"method": spec.method or "pmmh"}).filled()
    if (held := spec.particles * (spec.parameter_particles or 1)) > particles:
        message = describe_limit(f"the job asks for {held:,} particles", "particles", particles)
        raise Refused({"field": "particles", "message": message})
    length = spec.steps or rows or (len(spec.data) if isinstance(spec.data, list) else 1)
    if (total := length * spec.passes * spec.replicates) > steps:
        field = "steps" if spec.steps else "dataset" if spec.dataset else "data"
        if length <= steps:
            field = "sweeps" if spec.sweeps else "replicates"
        raise Refused({"field": field, "message": describe_limit(count_steps(total), "steps", steps)})


def count_steps(total: int) -> str:
    return f"the job has {total:,} steps, counting every sweep and replicate"


def describe_limit(what: str, name: str, limit: float, unit: str = "") -> str:
    return f"{what}; this server's limit is {limit:,.12g}{unit} (--max-{name})"


def exceeded(what: str, name: str, limit: float, unit: str = "") -> JobEnd:
    error = {
        "type": "LimitExceeded",
        "message": describe_limit(what, name, limit, unit),
        "limit": f"max-{name}",
    }
    return JobEnd(status="failed", error=error)
