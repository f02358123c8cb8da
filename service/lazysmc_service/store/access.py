"""Who owns a job, a dataset or a filter."""

from lazysmc_service.errors import NotFound
from lazysmc_service.owners import OPERATOR
from lazysmc_service.store.database import Database

NOUNS = ("job", "dataset", "filter")


class Access:
    def __init__(self, database: Database) -> None:
        self._database = database

    def check(self, caller: str, noun: str, key: str) -> None:
        """Raises the same NotFound for another owner's id as for an unknown one. The operator always passes."""
        assert noun in NOUNS
        query = f"SELECT 1 FROM {noun}s WHERE id = ? AND owner = ?"
        if caller != OPERATOR and not (key.isascii() and self._database.read(query, key, caller)):
            raise NotFound(noun, key)
