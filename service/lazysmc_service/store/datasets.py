"""What is known of each dataset. Those with the same content share a file."""

import sqlite3

from lazysmc_service.errors import Conflict, NotFound
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.datasets import DatasetInfo, DatasetList
from lazysmc_service.store.database import Database
from lazysmc_service.store.receipts import Receipt


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, info: DatasetInfo, receipt: Receipt | None = None) -> DatasetInfo:
        """Store it, or return the one that has the receipt already."""
        with self._database.transaction() as db:
            if receipt and (earlier := self.find(receipt)):
                return earlier
            self.insert(db, info, receipt)
        return info

    def find(self, receipt: Receipt) -> DatasetInfo | None:
        query = "SELECT id, info, request_sha256 FROM datasets WHERE idempotency_key = ?"
        for row in self._database.read(query, receipt.key):
            receipt.check(row["request_sha256"], f"dataset {row['id']}")
            return DatasetInfo.model_validate_json(row["info"])
        return None

    @staticmethod
    def insert(db: sqlite3.Connection, info: DatasetInfo, receipt: Receipt | None = None) -> None:
        db.execute(
            "INSERT INTO datasets (id, info, owner, sha256, idempotency_key, request_sha256) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (info.id, info.model_dump_json(), info.owner, info.sha256, *(receipt or (None, None))),
        )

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

    def hashes(self) -> dict[str, str]:
        """Of each dataset's content, by its id."""
        return {row["id"]: row["sha256"] for row in self._database.read("SELECT id, sha256 FROM datasets")}

    def needs_file(self, sha256: str) -> bool:
        return bool(self._database.read("SELECT 1 FROM datasets WHERE sha256 = ? LIMIT 1", sha256))

    def delete(self, dataset_id: str, caller: str = OPERATOR) -> None:
        with self._database.transaction() as db:
            query = (
                "SELECT id, owner FROM jobs WHERE finished IS NULL "
                "AND ? IN (dataset, json_extract(spec, '$.covariate_dataset')) LIMIT 1"
            )
            if job := db.execute(query, (dataset_id,)).fetchone():
                if caller not in (OPERATOR, job["owner"]):
                    raise Conflict("a job of the server's operator still needs the dataset")
                raise Conflict(f"job {job['id']} still needs the dataset; wait for it or cancel it")
            if not db.execute("DELETE FROM datasets WHERE id = ?", (dataset_id,)).rowcount:
                raise NotFound("dataset", dataset_id)
