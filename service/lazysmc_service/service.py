"""The parts behind the routes, put together."""

import asyncio
import hashlib
import json
import secrets
from contextlib import ExitStack, closing

from lazysmc_service import limits
from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.live_filters import Live
from lazysmc_service.middleware.auth import load_token
from lazysmc_service.scheduler import Scheduler
from lazysmc_service.schemas.jobs import Job
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Database, Datasets, Events, Jobs, NotFound, Receipt
from lazysmc_service.store.filters import Filters
from lazysmc_workers.errors import Refused
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.specs import JobSpec

SEED_BITS = 53  # JavaScript and jq read larger integers wrongly


class Service:
    """Takes the state folder and starts the workers; `close` undoes both."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        with ExitStack() as parts:
            self.state = parts.enter_context(closing(StateFolder(settings.state)))
            self.token = load_token(settings.token, self.state.token)
            database = parts.enter_context(closing(Database(self.state.database)))
            self.events = Events(database)
            self.jobs = Jobs(database, self.events)
            uploads = self.state.root / "models" if settings.allow_model_upload else None
            self.inspector = parts.enter_context(
                closing(
                    Inspector(settings.models, uploads=uploads, import_seconds=settings.max_import_seconds)
                )
            )
            self.datasets = DatasetFiles(self.state, Datasets(database), self.inspector)
            self.state.sweep(datasets=Datasets(database).ids(), results=self.jobs.succeeded())
            self.scheduler = parts.enter_context(
                closing(Scheduler(settings, self.state, self.jobs, self.datasets))
            )
            self.live = parts.enter_context(
                closing(Live(settings, self.state, Filters(database), self.inspector))
            )
            self._parts = parts.pop_all()

    @property
    def settings(self) -> Settings:
        return self._settings

    def check_queue(self, key: str | None) -> None:
        """Raises QueueFull, unless the key is that of a job which is in already."""
        if key is None or not self.jobs.has_key(key):
            self.jobs.check_queue(self._settings.max_queue)

    async def submit(self, spec: JobSpec, key: str | None = None) -> Job:
        try:
            spec.model_dump_json(include={"params"})  # every reply about the job will quote them
        except ValueError:
            message = "params hold text that is not valid Unicode, or are nested too deeply"
            raise Refused({"field": "params", "message": message}) from None
        receipt = None if key is None else Receipt(key, await asyncio.to_thread(_hash_request, spec))
        if receipt and (earlier := await asyncio.to_thread(self.jobs.find, receipt)):
            return earlier
        try:
            source = await asyncio.to_thread(self._check_size, spec)
            origin = await self.inspector.check_job(spec, source)
            if spec.seed is None:
                spec = spec.model_copy(update={"seed": secrets.randbits(SEED_BITS)})
            job = await asyncio.to_thread(
                self.jobs.add, spec, origin, receipt=receipt, max_queue=self._settings.max_queue
            )
        except NotFound as error:
            raise Refused({"field": "dataset", "message": str(error)}) from None
        self.scheduler.wake()
        return job

    def _check_size(self, spec: JobSpec) -> str | None:
        """Return the path of the job's dataset."""
        rows = None if spec.dataset is None else getattr(self.datasets.get(spec.dataset), "rows", None)
        limits.check_size(spec, rows, particles=self._settings.max_particles, steps=self._settings.max_steps)
        return self.datasets.path(spec.dataset)

    def delete_job(self, job_id: str) -> None:
        self.state.reserve.spend_on(lambda: self.jobs.delete(job_id))
        self.state.ancestry(job_id).unlink(missing_ok=True)  # the store has just vouched for the id

    def close(self) -> None:
        self._parts.close()


def _hash_request(spec: JobSpec) -> str:
    return hashlib.sha256(json.dumps(dict(spec), sort_keys=True).encode()).hexdigest()
