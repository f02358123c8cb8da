"""The jobs that wait, and their way to a worker and back: queued ⇄ running."""

import json
from dataclasses import dataclass

from lazysmc_service.errors import QueueFull
from lazysmc_service.store.database import Database, now
from lazysmc_workers.jobs.messages import Grant


@dataclass(frozen=True)
class Claim:
    """A job that was taken from the queue."""

    id: str
    origin: str
    recorded: int
    crashes: int
    model_sha256: str | None  # at the last attempt


class Queue:
    def __init__(self, database: Database) -> None:
        self._database = database

    def check_room(self, owner: str, limit: int) -> None:
        query = "SELECT count(*) FROM jobs WHERE status = 'queued' AND owner = ?"
        if self._database.read(query, owner)[0][0] >= limit:
            raise QueueFull(limit)

    def places(self, job_ids: list[str]) -> dict[str, int]:
        """Of those that are queued, from 1."""
        query = (
            "SELECT count(*) FROM jobs WHERE status = 'queued' "
            "AND number <= (SELECT number FROM jobs WHERE id = ? AND status = 'queued')"
        )
        return {each: place for each in job_ids if (place := self._database.read(query, each)[0][0])}

    def claim(self) -> Claim | None:
        """Mark the oldest queued job as running."""
        with self._database.transaction(durable=False) as db:
            row = db.execute("SELECT * FROM jobs WHERE status = 'queued' ORDER BY number LIMIT 1").fetchone()
            if row is None:
                return None
            db.execute("UPDATE jobs SET status = 'running', started = ? WHERE id = ?", (now(), row["id"]))
        return Claim(row["id"], row["origin"], row["recorded"], row["crashes"], row["model_sha256"])

    def waiting(self, limit: int) -> list[int]:
        """The processes that each of the oldest queued jobs asks for."""
        query = "SELECT spec FROM jobs WHERE status = 'queued' ORDER BY number LIMIT ?"
        return [json.loads(row["spec"]).get("processes") or 1 for row in self._database.read(query, limit)]

    def begin(self, job_id: str, granted: Grant, model_sha256: str | None) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute(
                "UPDATE jobs SET granted = ?, model_sha256 = ? WHERE id = ?",
                (json.dumps(granted), model_sha256, job_id),
            )

    def count_crash(self, job_id: str) -> int:
        with self._database.transaction() as db:
            db.execute("UPDATE jobs SET crashes = crashes + 1 WHERE id = ?", (job_id,))
            return sum(row[0] for row in db.execute("SELECT crashes FROM jobs WHERE id = ?", (job_id,)))

    def requeue(self, job_id: str) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute("UPDATE jobs SET status = 'queued' WHERE id = ? AND status = 'running'", (job_id,))

    def requeue_all(self) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
