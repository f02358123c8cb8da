"""What is known of each uploaded file."""

import sqlite3

from lazysmc_service.errors import Conflict, NotFound
from lazysmc_service.schemas.datasets import DatasetInfo, DatasetList
from lazysmc_service.store.database import Database


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, info: DatasetInfo) -> None:
        with self._database.transaction() as db:
            self.insert(db, info)

    @staticmethod
    def insert(db: sqlite3.Connection, info: DatasetInfo) -> None:
        query = "INSERT INTO datasets (id, info, owner, sha256) VALUES (?, ?, ?, ?)"
        db.execute(query, (info.id, info.model_dump_json(), info.owner, info.sha256))

    def get(self, dataset_id: str) -> DatasetInfo:
        row = self._database.one("dataset", "SELECT info FROM datasets WHERE id = ?", dataset_id)
        return DatasetInfo.model_validate_json(row["info"])

    def page(
        self,
        *,
        limit: int,
        before: str | None,
        name: str | None,
        sha256: str | None,
        owner: str | None = None,
    ) -> DatasetList:
        equal = {"json_extract(info, '$.name')": name, "sha256": sha256, "owner": owner}
        rows, cursor = self._database.page("datasets", limit=limit, before=before, equal=equal)
        return DatasetList(
            datasets=[DatasetInfo.model_validate_json(row["info"]) for row in rows], next=cursor
        )

    def ids(self) -> set[str]:
        return {row["id"] for row in self._database.read("SELECT id FROM datasets")}

    def delete(self, dataset_id: str) -> None:
        with self._database.transaction() as db:
            query = (
                "SELECT id FROM jobs WHERE finished IS NULL "
                "AND ? IN (dataset, json_extract(spec, '$.covariate_dataset')) LIMIT 1"
            )
            if job := db.execute(query, (dataset_id,)).fetchone():
                raise Conflict(f"job {job['id']} still needs the dataset; wait for it or cancel it")
            if not db.execute("DELETE FROM datasets WHERE id = ?", (dataset_id,)).rowcount:
                raise NotFound("dataset", dataset_id)
