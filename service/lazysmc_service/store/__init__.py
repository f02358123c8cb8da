"""Jobs, events and datasets in SQLite."""

from lazysmc_service.store.database import Database, InUse, NotFound, new_id
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Event, Events
from lazysmc_service.store.jobs import Claim, Jobs, KeyReused, QueueFull, Receipt
from lazysmc_workers.errors import DiskFull

__all__ = [
    "Claim",
    "Database",
    "Datasets",
    "DiskFull",
    "Event",
    "Events",
    "InUse",
    "Jobs",
    "KeyReused",
    "NotFound",
    "QueueFull",
    "Receipt",
    "new_id",
]
