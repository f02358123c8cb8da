"""The parts behind the routes, put together."""

from contextlib import ExitStack, closing

from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.jobs import Submissions
from lazysmc_service.live_filters import Live
from lazysmc_service.scheduler import Scheduler
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder, load_token
from lazysmc_service.store import Database, Datasets, Events, Filters, Jobs
from lazysmc_workers.inspector.handle import Inspector


class Service:
    """Takes the state folder and starts the workers; `close` undoes both."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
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
            self.submissions = Submissions(
                settings, self.state, self.jobs, self.datasets, self.inspector, self.scheduler.wake
            )
            self.live = parts.enter_context(
                closing(Live(settings, self.state, Filters(database), self.inspector))
            )
            self._parts = parts.pop_all()

    def close(self) -> None:
        self._parts.close()
