"""The jobs that wait, in a line for each owner, and their way to a worker and back: queued ⇄ running."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

from lazysmc_service.errors import QueueFull
from lazysmc_service.schemas.jobs import JobSummary
from lazysmc_service.store.database import Database, now
from lazysmc_workers.jobs.messages import Grant

Order = Literal["oldest", "newest", "smallest"]

_QUEUED = "FROM jobs WHERE status = 'queued' AND owner = ?"
_UNTRIED = "FROM jobs INDEXED BY jobs_untried WHERE status = 'queued' AND started IS NULL AND owner = ?"
# A job that lost its worker may yet be a short one, so it counts as untried again.
_REQUEUE = "UPDATE jobs SET status = 'queued', started = NULL WHERE status = 'running'"


@dataclass(frozen=True)
class Claim:
    """A job that was taken from the queue."""

    id: str
    owner: str
    number: int
    origin: str
    recorded: int
    crashes: int
    model_sha256: str | None  # at the last attempt
    seconds: float  # that it had run when it was last paused
    paused: bool  # at its last attempt


class Queue:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._turns = itertools.count(1)
        self._served: dict[str, int] = {}

    def check_room(self, owner: str, limit: int) -> None:
        query = f"SELECT count(*) {_QUEUED}"
        if self._database.read(query, owner)[0][0] >= limit:
            raise QueueFull(limit)

    def owners(self, running: Mapping[str, int]) -> list[str]:
        """Those with queued jobs, in turn: by how many each has `running`, and then who has waited longest."""
        query, found = "SELECT min(owner) FROM jobs WHERE status = 'queued' AND owner > ?", [""]
        while owner := self._database.read(query, found[-1])[0][0]:  # a leap through the index for each
            found.append(owner)
        return sorted(found[1:], key=lambda owner: (running.get(owner, 0), self._served.get(owner, 0)))

    def serve(self, owner: str) -> None:
        """Send the owner to the back of the turns."""
        self._served[owner] = next(self._turns)

    def oldest(self, owner: str) -> str | None:
        return self._first(f"{_QUEUED} ORDER BY number", owner)

    def has_tried(self, owner: str) -> bool:
        """Whether one of its queued jobs has run before."""
        return self._first(f"{_QUEUED} AND started IS NOT NULL", owner) is not None

    def untried(self, owner: str, order: Order) -> str | None:
        """One of its queued jobs that have never run. Of those that differ only in their seeds, the oldest."""
        if order != "newest":
            return self._first(f"{_UNTRIED} ORDER BY {'work, ' * (order == 'smallest')}number", owner)
        for row in self._database.read(f"SELECT work, kind {_UNTRIED} ORDER BY number DESC LIMIT 1", owner):
            return self._first(f"{_UNTRIED} AND work = ? AND kind = ? ORDER BY number", owner, *row)
        return None

    def places(self, jobs: Sequence[JobSummary]) -> dict[str, int]:
        """Of those that are queued, from 1, if the owners go on taking one job each in turn."""
        query = "SELECT owner, count(*) FROM jobs WHERE status = ? GROUP BY owner"
        queued, running = (
            {row[0]: row[1] for row in self._database.read(query, each)} for each in ("queued", "running")
        )
        turns, places = self.owners(running), {}
        for turn, owner in enumerate(turns):
            for job_id, rank in self._ranks(owner, [job.id for job in jobs if job.owner == owner]).items():
                ahead = (
                    min(queued.get(other, 0), rank + (place < turn)) for place, other in enumerate(turns)
                )
                places[job_id] = 1 + sum(ahead)
        return places

    def claim(self, job_id: str) -> Claim | None:
        """Mark the job as running, unless it has left the queue."""
        query = "SELECT *, started IS NOT NULL AS paused FROM jobs WHERE id = ? AND status = 'queued'"
        with self._database.transaction(durable=False) as db:
            row = db.execute(query, (job_id,)).fetchone()
            if row is None:
                return None
            db.execute("UPDATE jobs SET status = 'running', started = ? WHERE id = ?", (now(), job_id))
        return Claim(**{field.name: row[field.name] for field in fields(Claim)})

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

    def forgive_crashes(self, job_id: str) -> None:
        """All but one, which keeps the job in a process of its own."""
        if self._database.read("SELECT 1 FROM jobs WHERE id = ? AND crashes > 1", job_id):
            with self._database.transaction(durable=False) as db:
                db.execute("UPDATE jobs SET crashes = 1 WHERE id = ?", (job_id,))

    def unfinished(self) -> set[str]:
        return {
            row[0] for row in self._database.read("SELECT id FROM jobs WHERE status IN ('queued', 'running')")
        }

    def is_unfinished(self, job_id: str) -> bool:
        return bool(self._database.read("SELECT 1 FROM jobs WHERE id = ? AND finished IS NULL", job_id))

    def pause(self, job_id: str, seconds: float) -> bool:
        """Queue a job that gave way after so many `seconds` of running in all, unless it has ended."""
        with self._database.transaction(durable=False) as db:
            query = "UPDATE jobs SET status = 'queued', seconds = ? WHERE id = ? AND status = 'running'"
            return bool(db.execute(query, (seconds, job_id)).rowcount)

    def requeue(self, job_id: str) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute(f"{_REQUEUE} AND id = ?", (job_id,))

    def requeue_all(self) -> None:
        with self._database.transaction(durable=False) as db:
            db.execute(_REQUEUE)

    def _first(self, source: str, *values: object) -> str | None:
        rows = self._database.read(f"SELECT id {source} LIMIT 1", *values)
        return str(rows[0][0]) if rows else None

    def _ranks(self, owner: str, job_ids: list[str]) -> dict[str, int]:
        """How many of the owner's queued jobs are older than each. One pass over the index counts for all."""
        numbers = {
            row[0]: job_id
            for job_id in job_ids
            for row in self._database.read(
                "SELECT number FROM jobs WHERE id = ? AND status = 'queued'", job_id
            )
        }
        query = f"SELECT count(*) {_QUEUED} AND number >= ? AND number < ?"
        ranks, rank = {}, 0
        for earlier, number in itertools.pairwise([0, *sorted(numbers)]):
            ranks[numbers[number]] = rank = rank + self._database.read(query, owner, earlier, number)[0][0]
        return ranks
