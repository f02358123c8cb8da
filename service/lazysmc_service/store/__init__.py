"""Jobs, events, datasets and live filters in SQLite."""

from lazysmc_service.store.database import Database, new_id
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Event, Events
from lazysmc_service.store.filters import Filters
from lazysmc_service.store.jobs import Jobs
from lazysmc_service.store.queue import Claim, Queue
from lazysmc_workers.errors import DiskFull

__all__ = [
    "Claim",
    "Database",
    "Datasets",
    "DiskFull",
    "Event",
    "Events",
    "Filters",
    "Jobs",
    "Queue",
    "new_id",
]
