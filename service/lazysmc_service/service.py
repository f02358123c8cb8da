"""The parts behind the routes, put together."""

import asyncio
import secrets
from contextlib import ExitStack, closing

from lazysmc_service.auth import load_token
from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.scheduler import Scheduler
from lazysmc_service.schemas import Job
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Database, Datasets, Events, Jobs, NotFound
from lazysmc_workers.inspector import Inspector, Refused
from lazysmc_workers.spec import JobSpec

SEED_BITS = 53  # JavaScript and jq read larger integers wrongly


class Service:
    """Takes the state folder and starts the workers; `close` undoes both."""

    def __init__(self, settings: Settings) -> None:
        with ExitStack() as parts:
            self.state = parts.enter_context(closing(StateFolder(settings.state)))
            self.token = load_token(settings.token, self.state.token)
            database = parts.enter_context(closing(Database(self.state.database)))
            self.events = Events(database)
            self.jobs = Jobs(database, self.events)
            self.inspector = parts.enter_context(closing(Inspector(settings.models)))
            self.datasets = DatasetFiles(self.state, Datasets(database), self.inspector)
            self.scheduler = parts.enter_context(
                closing(Scheduler(settings, self.state, self.jobs, self.datasets))
            )
            self._parts = parts.pop_all()

    async def submit(self, spec: JobSpec) -> Job:
        try:
            source = await asyncio.to_thread(self.datasets.path, spec.dataset)
        except NotFound as error:
            raise Refused({"field": "dataset", "message": str(error)}) from None
        try:
            spec.model_dump_json(include={"params"})  # every reply about the job will quote them
        except ValueError:
            message = "params hold text that is not valid Unicode, or are nested too deeply"
            raise Refused({"field": "params", "message": message}) from None
        origin = await self.inspector.check_job(spec, source)
        if spec.seed is None:
            spec = spec.model_copy(update={"seed": secrets.randbits(SEED_BITS)})
        job = await asyncio.to_thread(self.jobs.add, spec, origin)
        self.scheduler.wake()
        return job

    def close(self) -> None:
        self._parts.close()
