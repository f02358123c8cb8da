"""Moves the plain JSON of a store from before version 3 into pieces, and gives back the space that it took.

Script 3 has only renamed the old tables. Each transaction here deletes the rows that it converts, so a kill or
a full disk loses nothing, and the next start goes on from there.
"""

import json
import logging
import sqlite3
import time
from collections.abc import Callable
from typing import Any

from lazysmc.errors import ServiceError
from lazysmc_service.store import events, inputs, push_receipts
from lazysmc_service.store.database import Database
from lazysmc_service.store.events import Events
from lazysmc_service.store.receipts import Receipt
from lazysmc_service.store.results import Results
from lazysmc_workers.blocks import PLACE, Lines, Packed, members, pack_block, pack_text
from lazysmc_workers.errors import DiskFull
from lazysmc_workers.jobs.sending import parcels

CHARACTERS = 1 << 20  # of old text in one transaction
LOG_SECONDS = 3.0

log = logging.getLogger("lazysmc")


def upgrade(database: Database, spend_on: Callable[[Callable[[], None]], None]) -> None:
    """`spend_on` finds room on a full disk, if it can."""
    with database.waiting.without_limit():
        try:
            spend_on(_Upgrade(database).convert)
        except DiskFull as error:
            raise ServiceError(
                f"the upgrade of the store {database.path} has stopped, since {error}. Nothing is lost, and "
                "the next start goes on from here"
            ) from error
        if not database.can_shrink:
            _shrink(database)


def _shrink(database: Database) -> None:
    log.info("upgrading the store: rewriting its file, to give back the space")
    try:
        database.rewrite(_Progress(lambda: "still rewriting its file").tell)
        log.info("upgrading the store: done; it takes %.1f MB", database.path.stat().st_size / 1e6)
    except DiskFull:
        log.warning(
            "the store is upgraded, but the disk has no room to rewrite its file. The space within it is used "
            "again, but none is given back until a start finds room for twice its contents"
        )


class _Progress:
    def __init__(self, words: Callable[[], str]) -> None:
        self._words, self._last = words, time.monotonic()

    def tell(self) -> None:
        if time.monotonic() - self._last >= LOG_SECONDS:
            self._last = time.monotonic()
            log.info("upgrading the store: %s", self._words())


class _Upgrade:
    def __init__(self, database: Database) -> None:
        self._database, self._events, self._results = database, Events(database), Results(database)
        self._table, self._done, self._total = "", 0, 0
        self._progress = _Progress(lambda: f"{self._done:,} of {self._total:,} {self._table} converted")

    def convert(self) -> None:
        # In this order: results and receipts point to the records of the events.
        steps = {
            "events": self._some_events,
            "results": self._a_result,
            "inputs": self._some_inputs,
            "push_receipts": self._some_receipts,
        }
        for table, step in steps.items():
            if not self._database.read("SELECT 1 FROM sqlite_master WHERE name = ?", f"old_{table}"):
                continue
            self._table, self._done = table.replace("_", " "), 0
            self._total = self._database.read(f"SELECT count(*) FROM old_{table}")[0][0]
            if self._total:
                log.info("upgrading the store: %s %s to convert", f"{self._total:,}", self._table)
            while rows := step():
                self._done += rows
                self._progress.tell()
            with self._database.transaction(durable=False) as db:
                db.execute(f"DROP TABLE old_{table}")

    def _some_events(self) -> int:
        count, size = 0, 0
        query = "SELECT stream, id, name, CASE name WHEN 'done' THEN '' ELSE data END AS data FROM old_events"
        with self._database.transaction(durable=False) as db:
            while size < CHARACTERS and (
                rows := db.execute(f"{query} ORDER BY stream, id LIMIT 2").fetchall()
            ):
                row, packed = rows[0], _block(*rows) if len(rows) == 2 else None
                taken = rows if packed else rows[:1]
                for each in taken:
                    db.execute("DELETE FROM old_events WHERE stream = ? AND id = ?", tuple(each)[:2])
                    count, size = count + 1, size + len(each["data"]) + 100
                events.append(db, row["stream"], [packed or _other_event(db, row)], after=row["id"] - 1)
        return count

    def _a_result(self) -> int:
        for job_id, text in self._database.read("SELECT job, result FROM old_results LIMIT 1"):
            count = 0
            for count, parcel in enumerate(_parcels(job_id, text), 1):
                with self._database.transaction(durable=False) as db:
                    self._results.add(db, job_id, count - 1, parcel)
                self._progress.tell()
            with self._database.transaction(durable=False) as db:
                if count:
                    self._results.seal(db, job_id, count)
                db.execute("DELETE FROM old_results WHERE job = ?", (job_id,))
            return 1
        return 0

    def _some_inputs(self) -> int:
        def move(db: sqlite3.Connection, row: sqlite3.Row) -> str:
            inputs.add(db, row["job"], inputs.pack(row["data"].encode()))
            return str(row["data"])

        return self._some_rows("old_inputs", move)

    def _some_receipts(self) -> int:
        steps = {}

        def move(db: sqlite3.Connection, row: sqlite3.Row) -> str:
            if (owner := row["filter"]) not in steps:
                steps[owner] = self._events.steps(owner)[0]
            records = min(json.loads(row["result"])["steps"], len(steps[owner]))
            receipt, last = Receipt(*tuple(row)[2:4]), push_receipts.last_of(steps[owner], records)
            push_receipts.add(db, owner, receipt, row["result"].encode(), records, last)
            return str(row["result"])

        return self._some_rows("old_push_receipts", move)

    def _some_rows(self, table: str, move: Callable[[sqlite3.Connection, sqlite3.Row], str]) -> int:
        count, size = 0, 0
        with self._database.transaction(durable=False) as db:
            while size < CHARACTERS and (
                row := db.execute(f"SELECT rowid, * FROM {table} LIMIT 1").fetchone()
            ):
                db.execute(f"DELETE FROM {table} WHERE rowid = ?", (row[0],))
                count, size = count + 1, size + len(move(db, row)) + 1000
        return count


def _block(first: sqlite3.Row, second: sqlite3.Row) -> Packed | None:
    """Of a `progress` event and the `memory` event that follows it."""
    if (first["name"], *tuple(second)[:3]) != ("progress", first["stream"], first["id"] + 1, "memory"):
        return None
    try:
        progress, memory = json.loads(first["data"]), json.loads(second["data"])
        pairs = zip(progress.pop("records"), memory.pop("records"), strict=True)
        return pack_block([Lines.of(_joined(*pair)) for pair in pairs], members(progress), members(memory))
    except (ValueError, LookupError, TypeError, AttributeError):
        log.warning("event %d of %s is damaged, and is kept as it is", first["id"], first["stream"])
        return None


def _joined(record: dict[str, Any], counters: dict[str, Any]) -> dict[str, Any]:
    fields = list(record.items())
    memory = {name: count for name, count in counters.items() if name not in PLACE}
    fields.insert(list(record).index("summary") + 1, ("memory", memory))
    return dict(fields)


def _other_event(db: sqlite3.Connection, row: sqlite3.Row) -> Packed:
    if row["name"] != "done":
        return pack_text(row["name"], row["data"])
    job = db.execute("SELECT status, error FROM jobs WHERE id = ?", (row["stream"],)).fetchone()
    return events.done(job["status"], json.loads(job["error"])) if job else pack_text("done", "{}")


def _parcels(job_id: str, text: str) -> Any:
    try:
        result = json.loads(text)
    except ValueError:  # one job must not keep the server from starting
        log.warning("the result of job %s is damaged, and is kept as text", job_id)
        result = {"damaged": text}
    return () if result is None else parcels(result)
