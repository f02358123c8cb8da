"""Jobs and the changes of their status: queued ⇄ running, and from either to an end that is final."""

import json
import sqlite3
from dataclasses import dataclass
from typing import Any

from lazysmc.jsonable import to_jsonable
from lazysmc_service.schemas import DatasetInfo, Job, JobList, JobSummary, Status
from lazysmc_service.store.database import Database, NotFound, new_id, now
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Events
from lazysmc_workers.spec import JobSpec
from lazysmc_workers.task import Grant, Outcome


@dataclass(frozen=True)
class Claim:
    """A job that was taken from the queue."""

    id: str
    spec: dict[str, Any]
    origin: str
    recorded: int
    crashes: int


class Jobs:
    def __init__(self, database: Database, events: Events) -> None:
        self._database = database
        self._events = events

    def add(self, spec: JobSpec, origin: str) -> Job:
        job_id, fields = new_id(), dict(spec)
        data = json.dumps(fields.pop("data"))
        with self._database.transaction() as db:
            row = db.execute(
                "INSERT INTO jobs (id, status, spec, origin, created) "
                "VALUES (?, 'queued', ?, ?, ?) RETURNING *",
                (job_id, json.dumps(fields), origin, now()),
            ).fetchone()
            db.execute("INSERT INTO inputs VALUES (?, ?)", (job_id, data))
        return Job(**_fields(row), result=None)

    def get(self, job_id: str) -> Job:
        query = "SELECT * FROM jobs LEFT JOIN results ON job = id WHERE id = ?"
        for row in self._database.read(query, job_id):
            return Job(**_fields(row), result=json.loads(row["result"] or "null"))
        raise NotFound("job", job_id)

    def summary(self, job_id: str) -> JobSummary:
        for row in self._database.read("SELECT * FROM jobs WHERE id = ?", job_id):
            return JobSummary(**_fields(row))
        raise NotFound("job", job_id)

    def page(self, *, limit: int, before: str | None, status: Status | None) -> JobList:
        start = 2**63 - 1
        if before is not None:
            if not (found := self._database.read("SELECT number FROM jobs WHERE id = ?", before)):
                raise NotFound("job", before)
            start = found[0]["number"]
        rows = self._database.read(
            "SELECT * FROM jobs WHERE number < ? AND status = coalesce(?, status) "
            "ORDER BY number DESC LIMIT ?",
            *(start, status, limit + 1),
        )
        jobs = [JobSummary(**_fields(row)) for row in rows[:limit]]
        return JobList(jobs=jobs, next=jobs[-1].id if len(rows) > limit else None)

    def claim(self) -> Claim | None:
        """Mark the oldest queued job as running."""
        with self._database.transaction(durable=False) as db:
            row = db.execute(
                "UPDATE jobs SET status = 'running', started = ? "
                "WHERE number = (SELECT min(number) FROM jobs WHERE status = 'queued') RETURNING *",
                (now(),),
            ).fetchone()
            if row is None:
                return None
            (data,) = db.execute("SELECT data FROM inputs WHERE job = ?", (row["id"],)).fetchone()
        spec = json.loads(row["spec"]) | {"data": json.loads(data)}
        return Claim(row["id"], spec, row["origin"], row["recorded"], row["crashes"])

    def waiting(self, limit: int) -> list[int]:
        """The processes that each of the oldest queued jobs asks for."""
        query = "SELECT spec FROM jobs WHERE status = 'queued' ORDER BY number LIMIT ?"
        return [json.loads(row["spec"]).get("processes") or 1 for row in self._database.read(query, limit)]

    def grant(self, job_id: str, granted: Grant) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute("UPDATE jobs SET granted = ? WHERE id = ?", (json.dumps(granted), job_id))

    def record(
        self, job_id: str, progress: dict[str, Any], records: int, events: list[tuple[str, str]]
    ) -> None:
        with self._database.transaction(durable=False) as db:
            if db.execute(
                "UPDATE jobs SET progress = ?, recorded = recorded + ? WHERE id = ? AND status = 'running'",
                (json.dumps(progress), records, job_id),
            ).rowcount:
                self._events.append(db, job_id, events)
        self._events.announce(job_id)

    def finish(self, job_id: str, outcome: Outcome, made: DatasetInfo | None = None) -> bool:
        """Store the status, result, `done` event and any dataset together, unless the job has ended."""
        error, result = outcome.get("error"), outcome.get("result")
        with self._database.transaction() as db:
            if not db.execute(
                "UPDATE jobs SET status = ?, error = ?, finished = ? WHERE id = ? AND finished IS NULL",
                (outcome["status"], json.dumps(error), now(), job_id),
            ).rowcount:
                return False
            db.execute("INSERT INTO results VALUES (?, ?)", (job_id, json.dumps(result)))
            if made:
                Datasets.insert(db, made)
            # The stream has carried the history already.
            brief = result and {name: value for name, value in result.items() if name != "history"}
            done = {"status": outcome["status"], "result": brief, "error": error}
            self._events.append(db, job_id, [("done", json.dumps(done))])
        self._events.announce(job_id)
        return True

    def count_crash(self, job_id: str) -> int:
        with self._database.transaction() as db:
            query = "UPDATE jobs SET crashes = crashes + 1 WHERE id = ? RETURNING crashes"
            return sum(row["crashes"] for row in db.execute(query, (job_id,)))

    def requeue(self, job_id: str) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute("UPDATE jobs SET status = 'queued' WHERE id = ? AND status = 'running'", (job_id,))

    def requeue_all(self) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute("UPDATE jobs SET status = 'queued' WHERE status = 'running'")


def _fields(row: sqlite3.Row) -> dict[str, Any]:
    return {name: row[name] for name in ("id", "status", "created", "started", "finished")} | {
        name: to_jsonable(json.loads(row[name] or "null"))
        for name in ("spec", "granted", "progress", "error")
    }
