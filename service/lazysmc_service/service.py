"""The parts behind the routes, put together."""

from collections.abc import Callable
from contextlib import ExitStack

from lazysmc.errors import ServiceError
from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.errands.handle import Errands
from lazysmc_service.janitor import Janitor
from lazysmc_service.jobs import Submissions
from lazysmc_service.live_filters import Live
from lazysmc_service.outlooks import Outlooks
from lazysmc_service.scheduler import Scheduler
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder, load_token
from lazysmc_service.store import Database, Datasets, Events, Filters, Jobs
from lazysmc_service.store.access import Access
from lazysmc_service.store.tokens import PREFIX, Tokens
from lazysmc_service.store.upgrade import upgrade
from lazysmc_workers.inspector.handle import Inspector


class Service:
    """Takes the state folder and starts the workers; `close` undoes both."""

    def __init__(self, settings: Settings, start_log: Callable[[str], None] = lambda token: None) -> None:
        self.settings = settings
        with ExitStack() as parts:
            self.state = state = StateFolder(settings.state)
            parts.callback(state.close)
            self.token = load_token(settings.token, state.token)
            if self.token.startswith(PREFIX):  # left in the shell by somebody who tried it as a client
                raise ServiceError(
                    f"{'LAZYSMC_TOKEN' if settings.token else state.token} holds a named token, which as the "
                    "server's own would see everybody's work and could not be revoked; remove it, or set another"
                )
            start_log(self.token)  # the store may have something to say while it opens
            self.database = database = state.reserve.spend_on(
                lambda: Database(state.database, settings.max_lock_seconds)
            )
            parts.callback(database.close)
            upgrade(database, state.reserve.spend_on)
            self.tokens = Tokens(state.database)
            parts.callback(self.tokens.close)
            self.access = Access(database)
            self.events = Events(database)
            self.jobs = Jobs(database, self.events)
            self.errands = Errands()
            parts.callback(self.errands.close)
            uploads = state.root / "models" if settings.allow_model_upload else None
            self.inspector = Inspector(
                settings.models, uploads=uploads, import_seconds=settings.max_import_seconds
            )
            parts.callback(self.inspector.close)
            self.datasets = DatasetFiles(state, Datasets(database), self.inspector, settings.max_upload_mb)
            self.datasets.name_files_by_content()
            state.sweep(datasets=set(self.datasets.store.hashes().values()), results=self.jobs.succeeded())
            self.scheduler = Scheduler(settings, state, self.jobs, self.datasets)
            parts.callback(self.scheduler.close)
            self.submissions = Submissions(
                settings,
                state,
                self.jobs,
                self.datasets,
                self.access,
                self.inspector,
                self.scheduler.wake,
                lambda: self.scheduler.waiting,
            )
            self.live = Live(settings, state, Filters(database, self.events), self.inspector)
            parts.callback(self.live.close)
            self.outlooks = Outlooks(settings, state, self.jobs, self.datasets, self.live.hosts)
            self.janitor = Janitor(
                database, state.reserve, self.jobs, self.submissions.delete, settings.keep_days
            )
            parts.callback(self.janitor.close)
            self._parts = parts.pop_all()

    def close(self) -> None:
        self._parts.close()
