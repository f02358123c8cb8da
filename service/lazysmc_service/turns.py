"""Whose turn it is: which job starts next, and which must give way.

A free thread takes the oldest job of the owner who has the fewest running. While threads are short, an owner
with more than its share has a job paused, which goes on later from its checkpoint.

Nobody can tell a short job beforehand, so it is found by trial. While long jobs hold every core, one further
process, the express worker, tries the jobs that have never run, one at a time and so with an interpreter to
itself. A job that proves long there goes back to its place in the queue. The threads go on all the while.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from lazysmc_service.store.queue import Claim, Order, Queue
from lazysmc_workers.catalog import hash_model, is_edited
from lazysmc_workers.jobs.pool import Pool

# In units of --short-seconds, and in brackets at its default.
GLANCE = 1 / 30  # (1 s) of steps shows a job's pace
SETTLED = 1 / 15  # (2 s) a job that has run so long may hold up others
TURN = 1 / 6  # (5 s) in the express worker, while others wait for it
NEARLY = (
    1 / 3
)  # (10 s) a job with no more than this to go may end first; one younger is not paused for fairness
HOPELESS = 4  # (2 min) a job with this to go is long, however rough the estimate
SLICE = 20  # (10 min) after which owners who cannot all have equal shares change places


@dataclass
class Attempt:
    claim: Claim
    express: bool
    model_sha256: str | None
    asked_to_pause: float | None = None  # at this age
    first: tuple[float, int] | None = None  # its age and its step at its first report
    step: int = 0
    steps: int = 0

    def remaining(self, age: float, glance: float) -> float | None:
        """Seconds, at its pace since the first report, which leaves out loading and compiling."""
        if self.first is None or age - self.first[0] < glance:
            return None
        return (self.steps - self.step) * (age - self.first[0]) / max(self.step - self.first[1] + 1, 1)


class Doubt(NamedTuple):
    """The seconds of a trial that was cut short for other jobs."""

    used: float
    remaining: float


class Turns:
    """For the scheduler's thread. With `short_seconds` at 0 there is no express worker, and nothing is paused."""

    def __init__(self, queue: Queue, pool: Pool, short_seconds: float) -> None:
        self._queue, self._pool, self._short = queue, pool, short_seconds
        self._attempts: dict[str, Attempt] = {}
        self._orders: dict[
            str, Order
        ] = {}  # in which each owner's jobs are tried; the latest to be served last
        self._doubtful: dict[str, Doubt] = {}
        self._last_was_long = False  # the latest trial

    def next(self) -> Attempt | None:
        """Take a job from the queue, if one can start now."""
        ages = self._ages()
        held_up = self._short and any(age > SETTLED * self._short for age in ages.values())
        if held_up and not self._pool.free_cores() and self._pool.express_is_free():
            while job_id := self._next_trial():
                if claim := self._queue.claim(job_id):
                    self._orders[claim.owner] = self._orders.pop(claim.owner, "oldest")
                    self._last_was_long = False
                    return self._begin(claim, express=True)
                self._doubtful.pop(job_id, None)
        for owner in self._queue.owners(self._running()) if self._pool.has_room() else ():
            if (job_id := self._queue.oldest(owner)) and (claim := self._queue.claim(job_id)):
                self._queue.serve(owner)
                self._doubtful.pop(job_id, None)
                return self._begin(claim, express=False)
        return None

    def hear(self, job_id: str, progress: dict[str, Any]) -> None:
        if (attempt := self._attempts.get(job_id)) and progress.get("steps"):
            attempt.step, attempt.steps = progress["step"], progress["steps"]
            attempt.first = attempt.first or (self._pool.ages().get(job_id, 0), attempt.step)

    def make_way(self) -> None:
        """Ask the jobs to pause whose turn is over."""
        ages = self._ages()
        for job_id, attempt in self._attempts.items():
            if attempt.express and attempt.asked_to_pause is None and self._ends_trial(attempt, ages[job_id]):
                attempt.asked_to_pause = ages[job_id]
                self._pool.pause(job_id, must=True)
        if self._short and not self._pool.has_room() and (over := self._over_share(ages)):
            over.asked_to_pause = ages[over.claim.id]
            # With its model's file edited since it began, it could not go on.
            if not is_edited(over.claim.origin, over.model_sha256, hash_model(over.claim.origin)):
                self._queue.serve(over.claim.owner)
                self._pool.pause(over.claim.id, must=False)

    def running_longer_than(self, seconds: float) -> list[str]:
        """Counting the time before their pauses. Without those that are stopping already."""
        ages, stopping = self._ages(), self._pool.stopping()
        return [
            job_id
            for job_id, attempt in self._attempts.items()
            if attempt.claim.seconds + ages[job_id] > seconds and job_id not in stopping
        ]

    def leave(self, job_id: str, age: float, *, paused: bool) -> bool:
        """The job's worker has let go of it, at its end or `paused`. Returns whether it is queued again."""
        attempt = self._attempts.pop(job_id)
        if attempt.express and (paused or age > TURN * self._short):
            self._change_order(attempt.claim.owner)
        if paused and self._queue.pause(job_id, attempt.claim.seconds + age):
            return True
        self._doubtful.pop(job_id, None)
        return False

    def lose(self, job_id: str) -> None:
        """Queue a job whose worker has died, or was killed since the job's step outlasted its trial."""
        attempt = self._attempts.pop(job_id, None)
        if attempt and attempt.express and attempt.asked_to_pause is not None:
            self._change_order(attempt.claim.owner)
            self._queue.pause(job_id, attempt.claim.seconds)  # lost work does not count against it
        else:
            self._queue.requeue(job_id)

    def _begin(self, claim: Claim, *, express: bool) -> Attempt:
        self._attempts[claim.id] = attempt = Attempt(claim, express, hash_model(claim.origin))
        return attempt

    def _ages(self) -> dict[str, float]:
        """Also forgets the attempts that failed before or with their workers."""
        ages = self._pool.ages()
        self._attempts = {job_id: each for job_id, each in self._attempts.items() if job_id in ages}
        return ages

    def _running(self) -> Counter[str]:
        return Counter(each.claim.owner for each in self._attempts.values() if not each.express)

    def _next_untried(self) -> str | None:
        turns = {owner: turn for turn, owner in enumerate(self._orders)}
        for owner in sorted(self._queue.owners({}), key=lambda owner: turns.get(owner, -1)):
            if job_id := self._queue.untried(owner, self._orders.get(owner, "oldest")):
                return job_id
            self._orders.pop(owner, None)
        return None

    def _next_trial(self) -> str | None:
        """One that should end within its time goes on after each long job's trial, since there may be hundreds."""
        best = min(self._doubtful, key=lambda job_id: self._doubtful[job_id].remaining, default=None)
        if best and self._last_was_long and sum(self._doubtful[best]) <= self._short:
            return best
        return self._next_untried() or best

    def _change_order(self, owner: str) -> None:
        """Behind a long job there may be hundreds more, so look where a short one is likely: at the other end
        of the line, and among the jobs with the fewest particles and steps."""
        self._orders[owner] = "smallest" if self._orders.get(owner) == "newest" else "newest"

    def _ends_trial(self, attempt: Attempt, age: float) -> bool:
        job_id, short = attempt.claim.id, self._short
        used = age + (self._doubtful[job_id].used if job_id in self._doubtful else 0)
        remaining = attempt.remaining(age, GLANCE * short)
        hopeless, had_turn = (remaining or 0) > HOPELESS * short, age > TURN * short
        if used > short or (hopeless and (had_turn or self._next_untried())):
            self._doubtful.pop(job_id, None)
            self._last_was_long = True
            return True
        if had_turn and (age if remaining is None else remaining) > NEARLY * short and self._next_untried():
            self._doubtful[job_id] = doubt = Doubt(used, math.inf if remaining is None else remaining)
            self._last_was_long = sum(doubt) > short
            return True
        return False

    def _over_share(self, ages: dict[str, float]) -> Attempt | None:
        """A job that keeps another owner's long one waiting. A short one has the express worker."""
        running = self._running()
        threads = [each for each in self._attempts.values() if not each.express]
        # One at a time. A job that cannot save its state runs on, and another is asked in its place.
        asked = [
            ages[each.claim.id] - each.asked_to_pause for each in threads if each.asked_to_pause is not None
        ]
        if min(asked, default=math.inf) < NEARLY * self._short:
            return None
        for owner in self._queue.owners(running):
            fits = [
                each
                for each in threads
                if each.asked_to_pause is None
                and (lead := running[each.claim.owner] - running[owner]) > 0
                and ages[each.claim.id] > (NEARLY if lead > 1 else SLICE) * self._short
            ]
            if fits and self._queue.has_tried(owner):
                return max(fits, key=lambda each: (running[each.claim.owner], each.claim.number))
        return None
