"""Jobs and the changes of their status: queued ⇄ running, and from either to an end that is final."""

import json
import sqlite3
from dataclasses import dataclass
from typing import Any, get_args

from lazysmc.jsonable import to_jsonable
from lazysmc_service.errors import Conflict, QueueFull
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.schemas.jobs import Job, JobList, JobSummary, Status
from lazysmc_service.store.database import Database, new_id, now
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Events
from lazysmc_service.store.receipts import Receipt
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.jobs.messages import Grant, JobEnd
from lazysmc_workers.specs import JobSpec


@dataclass(frozen=True)
class Claim:
    """A job that was taken from the queue."""

    id: str
    spec: dict[str, Any]
    origin: str
    recorded: int
    crashes: int
    model_sha256: str | None  # at the last attempt


class Jobs:
    def __init__(self, database: Database, events: Events) -> None:
        self._database = database
        self._events = events

    def add(
        self, spec: JobSpec, origin: str, *, receipt: Receipt | None = None, max_queue: int | None = None
    ) -> Job:
        """Queue a job, or return the one that has the receipt already."""
        job_id, fields = new_id(), dict(spec)
        data = json.dumps(fields.pop("data"))
        key, sha256 = receipt or (None, None)
        # No other writer runs inside the transaction, so what these checks read stays true.
        with self._database.transaction() as db:
            if receipt and (earlier := self.find(receipt)):
                return earlier
            if max_queue is not None:
                self.check_queue(max_queue)
            for dataset in filter(None, (spec.dataset, spec.covariate_dataset)):
                Datasets(self._database).get(dataset)
            db.execute(
                "INSERT INTO jobs (id, status, spec, model, dataset, origin, idempotency_key, "
                "request_sha256, created) VALUES (?, 'queued', ?, ?, ?, ?, ?, ?, ?)",
                (job_id, json.dumps(fields), spec.model, spec.dataset, origin, key, sha256, now()),
            )
            db.execute("INSERT INTO inputs VALUES (?, ?)", (job_id, data))
            row = db.execute("SELECT * FROM jobs WHERE id = ?", (job_id,)).fetchone()
        return Job(**_fields(row), result=None)

    def find(self, receipt: Receipt) -> Job | None:
        query = "SELECT id, request_sha256 FROM jobs WHERE idempotency_key = ?"
        for row in self._database.read(query, receipt.key):
            receipt.check(row["request_sha256"], f"job {row['id']}")
            return self.get(row["id"])
        return None

    def has_key(self, key: str) -> bool:
        return bool(self._database.read("SELECT 1 FROM jobs WHERE idempotency_key = ?", key))

    def check_queue(self, limit: int) -> None:
        if self._database.read("SELECT count(*) FROM jobs WHERE status = 'queued'")[0][0] >= limit:
            raise QueueFull(limit)

    def succeeded(self) -> set[str]:
        return {row["id"] for row in self._database.read("SELECT id FROM jobs WHERE status = 'succeeded'")}

    def delete(self, job_id: str) -> None:
        with self._database.transaction() as db:
            if (job := self.summary(job_id)).finished is None:
                raise Conflict(f"the job is {job.status}; cancel it first")
            db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))
            db.execute("DELETE FROM events WHERE stream = ?", (job_id,))
        self._events.announce(job_id)

    def get(self, job_id: str, *, history: bool = True) -> Job:
        """The result's `history` is the bulk of it."""
        result = "result" if history else "json_remove(result, '$.history')"
        query = f"SELECT jobs.*, {result} AS result FROM jobs LEFT JOIN results ON job = id WHERE id = ?"
        row = self._database.one("job", query, job_id)
        found = json.loads(row["result"] or "null")
        for each in found.get("series", {}).values() if found and not history else ():
            del each["history"]
        return Job(**_fields(row), result=found)

    def request(self, job_id: str) -> dict[str, Any]:
        """The spec, with the `data` that came in the request itself."""
        query = "SELECT spec, data FROM jobs JOIN inputs ON job = id WHERE id = ?"
        spec, data = self._database.one("job", query, job_id)
        return dict(json.loads(spec), data=json.loads(data))

    def summary(self, job_id: str) -> JobSummary:
        return JobSummary(**_fields(self._database.one("job", "SELECT * FROM jobs WHERE id = ?", job_id)))

    def page(
        self,
        *,
        limit: int,
        before: str | None,
        status: Status | None,
        model: str | None = None,
        dataset: str | None = None,
    ) -> JobList:
        equal = {"status": status, "model": model, "dataset": dataset}
        rows, cursor = self._database.page("jobs", limit=limit, before=before, equal=equal)
        return JobList(jobs=[JobSummary(**_fields(row)) for row in rows], next=cursor)

    def count_by_status(self) -> dict[Status, int]:
        rows = self._database.read("SELECT status, count(*) FROM jobs GROUP BY status")
        return dict.fromkeys(get_args(Status), 0) | {status: count for status, count in rows}

    def claim(self) -> Claim | None:
        """Mark the oldest queued job as running."""
        with self._database.transaction(durable=False) as db:
            row = db.execute("SELECT * FROM jobs WHERE status = 'queued' ORDER BY number LIMIT 1").fetchone()
            if row is None:
                return None
            db.execute("UPDATE jobs SET status = 'running', started = ? WHERE id = ?", (now(), row["id"]))
            spec = self.request(row["id"])
        return Claim(row["id"], spec, row["origin"], row["recorded"], row["crashes"], row["model_sha256"])

    def witnesses(self, claim: Claim) -> list[tuple[int, Fingerprint]]:
        """The records of its first and last batches, by their places. Reading all would hold up the queue."""
        query = "SELECT data FROM events WHERE stream = ? AND name = 'progress' ORDER BY id {} LIMIT 1"
        found: dict[int, dict[str, Any]] = {}
        for order in ("ASC", "DESC"):
            for row in self._database.read(query.format(order), claim.id):
                records = json.loads(row["data"])["records"]
                found.update(enumerate(records, 0 if order == "ASC" else claim.recorded - len(records)))
        return [(place, Fingerprint().after([record])) for place, record in found.items()]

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

    def finish(self, job_id: str, outcome: JobEnd, made: DatasetInfo | None = None) -> bool:
        """Store the status, result, `done` event and any dataset together, unless the job has ended."""
        error, result = outcome.get("error"), outcome.get("result")
        with self._database.transaction() as db:
            if not db.execute(
                "UPDATE jobs SET status = ?, error = ?, finished = ? WHERE id = ? AND finished IS NULL",
                (outcome["status"], json.dumps(error), now(), job_id),
            ).rowcount:
                return False
            db.execute("INSERT INTO results VALUES (?, ?)", (job_id, json.dumps(result)))
            if result and "log_evidence" in result:  # until now it was the latest sweep's or replicate's
                db.execute(
                    "UPDATE jobs SET progress = json_set(progress, '$.log_evidence', json(?)) WHERE id = ?",
                    (json.dumps(result["log_evidence"]), job_id),
                )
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
            db.execute("UPDATE jobs SET crashes = crashes + 1 WHERE id = ?", (job_id,))
            return sum(row[0] for row in db.execute("SELECT crashes FROM jobs WHERE id = ?", (job_id,)))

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
