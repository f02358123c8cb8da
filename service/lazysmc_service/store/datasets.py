"""What is known of each uploaded file."""

import sqlite3

from lazysmc_service.schemas import DatasetInfo
from lazysmc_service.store.database import Database, NotFound


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, info: DatasetInfo) -> None:
        with self._database.transaction() as db:
            self.insert(db, info)

    @staticmethod
    def insert(db: sqlite3.Connection, info: DatasetInfo) -> None:
        db.execute("INSERT INTO datasets (id, info) VALUES (?, ?)", (info.id, info.model_dump_json()))

    def get(self, dataset_id: str) -> DatasetInfo:
        for row in self._database.read("SELECT info FROM datasets WHERE id = ?", dataset_id):
            return DatasetInfo.model_validate_json(row["info"])
        raise NotFound("dataset", dataset_id)
