"""Jobs, from their submission to an end that is final. `queue.py` has what happens between."""

import hashlib
import json
import sqlite3
from typing import Any, get_args

from lazysmc.jsonable import to_jsonable
from lazysmc_service.errors import Conflict
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.schemas.jobs import Job, JobList, JobSummary, Status
from lazysmc_service.store.database import Database, new_id, now
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Events
from lazysmc_service.store.queue import Claim, Queue
from lazysmc_service.store.receipts import Receipt
from lazysmc_service.store.search import job_conditions
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.jobs.messages import JobEnd
from lazysmc_workers.specs import JobSpec


class Jobs:
    def __init__(self, database: Database, events: Events) -> None:
        self._database = database
        self._events = events
        self.queue = Queue(database)

    def add(
        self,
        spec: JobSpec,
        origin: str,
        *,
        owner: str = OPERATOR,
        work: float = 0,
        receipt: Receipt | None = None,
        max_queue: int | None = None,
    ) -> Job:
        """Queue a job, or return the one that has the receipt already."""
        job_id, fields = new_id(), dict(spec)
        data = json.dumps(fields.pop("data"))
        name = fields.pop("name", None)
        kind = hashlib.sha256(json.dumps(fields | {"seed": None}).encode()).hexdigest()[:16]
        key, sha256 = receipt or (None, None)
        # No other writer runs inside the transaction, so what these checks read stays true.
        with self._database.transaction() as db:
            if receipt and (earlier := self.find(receipt)):
                return earlier
            if max_queue is not None:
                self.queue.check_room(owner, max_queue)
            for dataset in filter(None, (spec.dataset, spec.covariate_dataset)):
                Datasets(self._database).get(dataset)
            db.execute(
                "INSERT INTO jobs (id, status, spec, model, dataset, origin, idempotency_key, "
                "request_sha256, created, owner, name, work, kind) "
                "VALUES (?, 'queued', ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    *(job_id, json.dumps(fields), spec.model, spec.dataset, origin, key, sha256, now()),
                    *(owner, name, float(work), kind),
                ),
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

    def rename(self, job_id: str, name: str | None) -> None:
        with self._database.transaction() as db:
            db.execute("UPDATE jobs SET name = ? WHERE id = ?", (name, job_id))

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
        owner: str | None = None,
        search: str | None = None,
    ) -> JobList:
        equal = {"status": status, "model": model, "dataset": dataset, "owner": owner}
        rows, cursor = self._database.page(
            "jobs", limit=limit, before=before, equal=equal, also=job_conditions(search)
        )
        return JobList(jobs=[JobSummary(**_fields(row)) for row in rows], next=cursor)

    def count_by_status(self, owner: str | None = None) -> dict[Status, int]:
        query = "SELECT status, count(*) FROM jobs WHERE owner = coalesce(?, owner) GROUP BY status"
        rows = self._database.read(query, owner)
        return dict.fromkeys(get_args(Status), 0) | {status: count for status, count in rows}

    def witnesses(self, claim: Claim) -> list[tuple[int, Fingerprint]]:
        """The records of its first and last batches, by their places. Reading all would hold up the queue."""
        query = "SELECT data FROM events WHERE stream = ? AND name = 'progress' ORDER BY id {} LIMIT 1"
        found: dict[int, dict[str, Any]] = {}
        for order in ("ASC", "DESC"):
            for row in self._database.read(query.format(order), claim.id):
                records = json.loads(row["data"])["records"]
                found.update(enumerate(records, 0 if order == "ASC" else claim.recorded - len(records)))
        return [(place, Fingerprint().after([record])) for place, record in found.items()]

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


def _fields(row: sqlite3.Row) -> dict[str, Any]:
    return {
        name: row[name] for name in ("id", "name", "owner", "status", "created", "started", "finished")
    } | {
        name: to_jsonable(json.loads(row[name] or "null"))
        for name in ("spec", "granted", "progress", "error")
    }
