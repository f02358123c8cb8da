"""Jobs, from their submission to an end that is final. `queue.py` has what happens between."""

import hashlib
import json
import sqlite3
from datetime import datetime
from typing import Any, get_args

from lazysmc.jsonable import to_jsonable
from lazysmc_service.errors import Conflict
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.schemas.jobs import JobList, JobSummary, Status
from lazysmc_service.store import inputs
from lazysmc_service.store.database import Database, new_id, now
from lazysmc_service.store.datasets import Datasets
from lazysmc_service.store.events import Events, append, done
from lazysmc_service.store.pieces import Pieces, discard
from lazysmc_service.store.queue import Claim, Queue
from lazysmc_service.store.receipts import Receipt
from lazysmc_service.store.results import Results
from lazysmc_service.store.search import job_conditions
from lazysmc_workers import verbatim
from lazysmc_workers.blocks import Block, Packed, progress_record
from lazysmc_workers.fingerprint import Fingerprint
from lazysmc_workers.jobs.messages import JobEnd
from lazysmc_workers.specs import TABLES, JobSpec


class Jobs:
    def __init__(self, database: Database, events: Events) -> None:
        self._database = database
        self._events = events
        self._pieces = Pieces(database)
        self.waiting = database.waiting
        self.queue = Queue(database)
        self.results = Results(database)

    def add(
        self,
        spec: JobSpec,
        origin: str,
        *,
        owner: str = OPERATOR,
        work: float = 0,
        receipt: Receipt | None = None,
        max_queue: int | None = None,
    ) -> JobSummary:
        """Queue a job, or return the one that has the receipt already."""
        job_id, fields = new_id(), dict(spec)
        data = inputs.pack(verbatim.dumps(fields.pop("data")))
        name = fields.pop("name", None)
        # The row is written for each report of progress and read for each poll, so it holds no large table.
        tables = {}
        for field in TABLES:
            if len(text := verbatim.dumps(fields[field])) > verbatim.LARGE_BYTES:
                tables[field] = inputs.pack(text)
                del fields[field]
        content = [json.dumps(fields | {"seed": None}).encode(), data, *tables.values()]
        kind = hashlib.sha256(b"".join(content)).hexdigest()[:16]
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
            inputs.add(db, job_id, data)
            for number, (field, packed) in enumerate(tables.items(), 2):
                inputs.add(db, job_id, packed, number, field)
            row = db.execute("SELECT * FROM jobs WHERE id = ?", (job_id,)).fetchone()
        return JobSummary(**_fields(row))

    def find(self, receipt: Receipt) -> JobSummary | None:
        query = "SELECT id, request_sha256 FROM jobs WHERE idempotency_key = ?"
        for row in self._database.read(query, receipt.key):
            receipt.check(row["request_sha256"], f"job {row['id']}")
            return self.summary(row["id"])
        return None

    def has_key(self, key: str) -> bool:
        return bool(self._database.read("SELECT 1 FROM jobs WHERE idempotency_key = ?", key))

    def rename(self, job_id: str, name: str | None) -> None:
        with self._database.transaction() as db:
            db.execute("UPDATE jobs SET name = ? WHERE id = ?", (name, job_id))

    def succeeded(self) -> set[str]:
        return {row["id"] for row in self._database.read("SELECT id FROM jobs WHERE status = 'succeeded'")}

    def ended_before(self, time: datetime) -> list[str]:
        """Some of them, the oldest first."""
        query = "SELECT id FROM jobs WHERE finished < ? ORDER BY finished LIMIT 100"
        return [row["id"] for row in self._database.read(query, time.isoformat(timespec="milliseconds"))]

    def delete(self, job_id: str) -> None:
        with self._database.transaction() as db:
            if (job := self.summary(job_id)).finished is None:
                raise Conflict(f"the job is {job.status}; cancel it first")
            self.results.discard(db, job_id)
            discard(db, job_id, inputs.stream_of(job_id))
            db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))
        self._events.announce(job_id)

    def request(self, job_id: str) -> dict[str, Any]:
        """The spec, with the `data` that came in the request itself; as Verbatim if they are large."""
        return dict(self.spec(job_id), data=verbatim.loads(self.data(job_id)))

    def origin(self, job_id: str) -> tuple[str, str | None]:
        """Of its model, with the hash of that file at the job's last attempt."""
        row = self._database.one("job", "SELECT origin, model_sha256 FROM jobs WHERE id = ?", job_id)
        return row["origin"], row["model_sha256"]

    def spec(self, job_id: str) -> dict[str, Any]:
        """With the large tables that replies leave out, as Verbatim."""
        tables = inputs.tables(self._pieces, job_id)  # before the row, which shows that none had been deleted
        spec = json.loads(self._database.one("job", "SELECT spec FROM jobs WHERE id = ?", job_id)["spec"])
        return dict(spec, **{field: verbatim.Verbatim(text) for field, text in tables.items()})

    def data(self, job_id: str) -> bytes:
        """Those of its request, as JSON."""
        return inputs.read(self._pieces, job_id)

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
        found: dict[int, Fingerprint] = {}
        for piece in filter(None, (self._pieces.holding(claim.id, at) for at in (0, claim.recorded - 1))):
            block = Block(piece.data)
            for place, record in enumerate(
                map(progress_record, block.bodies[1:], block.rests[1:]), piece.first
            ):
                found[place] = Fingerprint().after([json.loads(record)])
        return list(found.items())

    def record(self, job_id: str, progress: dict[str, Any], records: int, events: list[Packed]) -> None:
        with self._database.transaction(durable=False) as db:
            if db.execute(
                "UPDATE jobs SET progress = ?, recorded = recorded + ? WHERE id = ? AND status = 'running'",
                (json.dumps(progress), records, job_id),
            ).rowcount:
                append(db, job_id, events)
        self._events.announce(job_id)

    def receive(self, job_id: str, number: int, parcel: list[Packed]) -> None:
        """Keep a part of the job's result until `finish`, unless the job has ended."""
        with self._database.transaction(durable=False) as db:
            if db.execute("SELECT 1 FROM jobs WHERE id = ? AND finished IS NULL", (job_id,)).fetchone():
                self.results.add(db, job_id, number, parcel)

    def finish(self, job_id: str, outcome: JobEnd, made: DatasetInfo | None = None) -> bool:
        """Store the status, result, `done` event and any dataset together, unless the job has ended."""
        error, sent = outcome.get("error"), outcome.get("sent")
        with self._database.transaction() as db:
            if not db.execute(
                "UPDATE jobs SET status = ?, error = ?, finished = ? WHERE id = ? AND finished IS NULL",
                (outcome["status"], json.dumps(error), now(), job_id),
            ).rowcount:
                return False
            if sent:
                self.results.seal(db, job_id, sent["parcels"])
            else:
                self.results.discard(db, job_id)
            if (
                sent and sent["log_evidence"] is not None
            ):  # until now it was the latest sweep's or replicate's
                db.execute(
                    "UPDATE jobs SET progress = json_set(progress, '$.log_evidence', json(?)) WHERE id = ?",
                    (json.dumps(sent["log_evidence"]), job_id),
                )
            if made:
                Datasets.insert(db, made)
            append(db, job_id, [done(outcome["status"], error)])
        self._events.announce(job_id)
        return True


def _fields(row: sqlite3.Row) -> dict[str, Any]:
    return {
        name: row[name] for name in ("id", "name", "owner", "status", "created", "started", "finished")
    } | {
        name: to_jsonable(json.loads(row[name] or "null"))
        for name in ("spec", "granted", "progress", "error")
    }
