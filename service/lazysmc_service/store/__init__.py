"""Jobs, events and datasets in SQLite."""

from lazysmc_service.store.database import Database, NotFound, new_id
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Event, Events
from lazysmc_service.store.jobs import Claim, Jobs

__all__ = ["Claim", "Database", "Datasets", "Event", "Events", "Jobs", "NotFound", "new_id"]
