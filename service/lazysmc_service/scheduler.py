"""Moves jobs from the store's queue to the workers, and their reports back.

The store is the only queue, so a restart loses nothing. One thread does all the work in the order of its
inbox, so nothing here needs a lock. A seed fixes a job's result, so a job that is lost goes on from its
checkpoint, or else runs again.
"""

import contextlib
import logging
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from lazysmc.errors import LazySMCError
from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.job_checkpoints import JobCheckpoints
from lazysmc_service.jobs import count_steps, exceeded
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Claim, DiskFull, Jobs
from lazysmc_service.store.database import now
from lazysmc_service.store.waiting import Locked
from lazysmc_service.turns import Turns
from lazysmc_workers.catalog import hash_model, is_edited
from lazysmc_workers.errors import describe_error
from lazysmc_workers.jobs import budget
from lazysmc_workers.jobs.messages import Assignment, Grant, JobEnd
from lazysmc_workers.jobs.pool import Pool, Worker
from lazysmc_workers.rpc import Child, Message

MAX_CRASHES = 3
MAX_KILLS = 10  # SIGKILL mostly comes from outside, and then is not the job's fault
TICK_SECONDS = 0.2
MOST_UNREAD = 64  # messages from the workers

log = logging.getLogger("lazysmc")


class ModelChanged(LazySMCError):
    """A second attempt would run other code than the first."""


class Scheduler:
    def __init__(self, settings: Settings, state: StateFolder, jobs: Jobs, datasets: DatasetFiles) -> None:
        self._settings = settings
        self._state = state
        self._jobs = jobs
        self._datasets = datasets
        self._checkpoints = JobCheckpoints(state.checkpoints)
        self._checkpoints.sweep(jobs.queue.unfinished())
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._unread = threading.Semaphore(MOST_UNREAD)
        self._pool = Pool(settings.processes, settings.threads, self._hear)
        self._turns = Turns(jobs.queue, self._pool, settings.short_seconds)
        self.waiting: dict[str, str] = {}  # for the cluster, and why. Replaced, so any thread may read it
        self._stopping = False
        self._unstored: dict[str, JobEnd] = {}  # failures that wait for room on the disk
        self._next_patrol = 0.0
        self._excused = time.monotonic()
        self._disk_full = False
        self._resumed = False
        self._inbox.put(self._pool.warm)
        self._thread = threading.Thread(target=self._run, name="scheduler", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._inbox.put(lambda: None)

    def cancel(self, job_id: str) -> None:
        """The job is cancelled when this returns; its worker lets go of it shortly after."""
        if self._state.reserve.spend_on(lambda: self._jobs.finish(job_id, JobEnd(status="cancelled"))):
            log.info("job %s cancelled", job_id)
            self._inbox.put(partial(self._pool.cancel, job_id))
            self._inbox.put(partial(self._checkpoints.remove, job_id))

    def close(self) -> None:
        """Stop at once. Jobs that were running go on at the next start."""
        self._stopping = True
        self.wake()
        self._thread.join()

    def _hear(self, child: Child, message: Message) -> None:
        """With too many messages unread, the worker waits, and at last so do its jobs."""
        while not self._unread.acquire(timeout=TICK_SECONDS):
            if self._stopping:
                return
        self._inbox.put(partial(self._handle, child, message))

    def _run(self) -> None:
        with self._jobs.waiting.without_limit(self._while_locked):
            self._serve()
        self._pool.close()

    def _while_locked(self, seconds: float) -> None:
        if self._stopping:  # only then may a report be dropped, since no later one is stored
            raise Locked
        self._pool.postpone(seconds)
        if time.monotonic() >= self._next_patrol:
            self._next_patrol = time.monotonic() + TICK_SECONDS
            self._pool.kill_larger_than(self._settings.max_memory * 10**6)

    def _serve(self) -> None:
        while not self._stopping:
            try:
                with contextlib.suppress(queue.Empty):
                    self._inbox.get(timeout=TICK_SECONDS)()
                if self._inbox.empty():  # a job's answer to a cancel may be waiting there
                    self._pool.kill_overdue()
                self._patrol()
                self._dispatch()
            except DiskFull as error:
                if not self._disk_full:
                    log.error("queued jobs wait, since %s", error)
                self._disk_full = True
            except Locked:
                return
            except Exception:
                log.exception("the scheduler met an error and carries on")

    def _patrol(self) -> None:
        if time.monotonic() < self._next_patrol:
            return
        self._next_patrol = time.monotonic() + TICK_SECONDS
        self._pool.kill_larger_than(self._settings.max_memory * 10**6)
        self._excuse_waiting()
        seconds = self._settings.max_seconds
        for job_id in self._turns.running_longer_than(seconds):
            self._fail(job_id, exceeded("the job ran too long", "seconds", seconds, " seconds"))
        for job_id, end in list(self._unstored.items()):
            self._fail(job_id, end)
        if not self._unstored:
            self._state.reserve.refill()
        self._turns.make_way()

    def _excuse_waiting(self) -> None:
        """A job's time does not count while it waits for the cluster."""
        self.waiting = {job_id: why for job_id, why in self.waiting.items() if job_id in self._pool.ages()}
        before, self._excused = self._excused, time.monotonic()
        for job_id in self.waiting:
            self._pool.excuse(job_id, self._excused - before)

    def _dispatch(self) -> None:
        if not self._resumed:  # here, and not at the start, so that a server can start on a full disk
            self._state.reserve.spend_on(self._jobs.queue.requeue_all)
            self._resumed = True
        while not self._stopping and (attempt := self._turns.next()):
            claim = attempt.claim
            log.info("job %s started%s", claim.id, " in the express worker" * attempt.express)
            self._disk_full = False
            with self._failing(claim.id):
                # Nobody knows which job killed a shared worker. Run alone, only the guilty one does it again.
                self._pool.start(self._assignment(claim), alone=claim.crashes > 0, express=attempt.express)

    def _grant(self, spec: dict[str, Any]) -> Grant:
        cores, asked = self._settings.processes, spec.get("processes")
        return budget.grant(
            asked,
            spec.get("threads"),
            cores=None if self._settings.cluster else cores,
            free=self._pool.free_cores(),
            waiting=self._jobs.queue.waiting(cores) if asked else [],
        )

    def _assignment(self, claim: Claim) -> Assignment:
        spec = self._jobs.request(claim.id)
        granted, model_sha256 = self._grant(spec), hash_model(claim.origin)
        # After no more than a trial it is still a queued job, and those take the file as they find it.
        only_tried = claim.paused and claim.seconds < 2 * self._settings.short_seconds
        if claim.recorded and not only_tried and is_edited(claim.origin, claim.model_sha256, model_sha256):
            raise ModelChanged(
                "the job was interrupted, and its model's file has changed since; "
                "it would not continue the steps that it has reported, so submit it again"
            )
        self._jobs.queue.begin(claim.id, granted, model_sha256)
        return Assignment(
            job=claim.id,
            spec=spec,
            origin=claim.origin,
            source=self._datasets.path(spec["dataset"]),
            covariate_source=self._datasets.upload(spec.get("covariate_dataset")),
            ancestry_path=str(self._state.ancestry(claim.id)),
            checkpoint_path=str(self._checkpoints.prepare(claim.id)),
            dataset_path=str(self._state.dataset(claim.id)),
            granted=granted,
            cluster=self._settings.cluster,
            ceiling=(self._settings.max_particles, self._settings.max_steps),
            recorded=claim.recorded,
            witnesses=self._jobs.witnesses(claim),
        )

    def _handle(self, child: Child, message: Message) -> None:
        self._unread.release()
        match message:
            case {"kind": "ready"}:
                self._pool.ready(child)
            case {"kind": "events" | "result" | "saved", "job": job_id} if job_id in self._unstored:
                pass
            case {"kind": "events", "job": job_id, "progress": {"steps": int(steps)}} if (
                steps > self._settings.max_steps
            ):
                self._fail(job_id, exceeded(count_steps(steps), "steps", self._settings.max_steps))
            case {"kind": "events", "job": job_id}:
                self._turns.hear(job_id, message["progress"])
                with self._failing(job_id):
                    self._jobs.record(job_id, message["progress"], message["records"], message["events"])
            case {"kind": "saved", "job": job_id}:
                self._checkpoints.publish(job_id)
                if message["has_advanced"]:  # a long job may outlive many workers
                    self._jobs.queue.forgive_crashes(job_id)
            case {"kind": "waiting", "job": job_id, "reason": reason}:
                if (job_id in self.waiting) != bool(reason):
                    log.warning("job %s %s", job_id, f"waits, since {reason}" if reason else "goes on")
                self.waiting = {each: why for each, why in (self.waiting | {job_id: reason}).items() if why}
            case {"kind": "resumed", "job": job_id, "seconds": seconds}:
                log.info("job %s goes on from its checkpoint, with %.1f seconds of work", job_id, seconds)
            case {"kind": "result", "job": job_id}:
                with self._failing(job_id):
                    self._jobs.receive(job_id, message["number"], message["parcel"])
            case {"kind": "finished", "job": job_id}:
                age, end = self._pool.release(child, job_id), self._unstored.get(job_id) or message["end"]
                with self._failing(job_id):
                    if self._turns.leave(job_id, age, paused=end["status"] == "paused"):
                        log.info("job %s paused", job_id)
                    else:
                        self._finish(job_id, end)
            case {"kind": "exited", "cause": cause}:
                worker = self._pool.lose(child)
                allowed = MAX_KILLS if message["status"] == -signal.SIGKILL else MAX_CRASHES
                for job_id in worker.jobs.keys() - self._unstored.keys():
                    with self._failing(job_id):
                        self._recover(job_id, worker, cause, allowed)
                for job_id in worker.jobs:
                    self._state.discard_attempt(job_id)
                    if not self._jobs.queue.is_unfinished(job_id):  # it may have saved since it was cancelled
                        self._checkpoints.remove(job_id)

    def _recover(self, job_id: str, worker: Worker, cause: str, allowed: int) -> None:
        if worker.express and worker.killed and not worker.too_large:
            log.info("job %s was stopped in the middle of a step", job_id)
        else:
            log.warning(
                "job %s lost its worker (%s)", job_id, "too much memory" if worker.too_large else cause
            )
        # A shared worker's memory may be another job's, or left from an earlier one: that counts as a crash.
        suspect = worker.too_large or not worker.killed
        if worker.too_large and not worker.shared:
            limit = self._settings.max_memory
            self._fail(job_id, exceeded("the job needs too much memory", "memory", limit, " MB"))
        elif suspect and (crashes := self._jobs.queue.count_crash(job_id)) >= allowed:
            message = f"the job's worker process died {crashes} times, the last time with {cause}"
            self._fail(job_id, JobEnd(status="failed", error={"type": "WorkerDied", "message": message}))
        else:
            self._turns.lose(job_id)

    def _fail(self, job_id: str, end: JobEnd) -> None:
        """Stop the job and store why, now or as soon as the disk has room."""
        self._pool.cancel(job_id)
        self._unstored[job_id] = end = self._unstored.get(job_id, end)
        with contextlib.suppress(DiskFull):
            self._state.reserve.spend_on(lambda: self._finish(job_id, end))
            del self._unstored[job_id]

    def _finish(self, job_id: str, end: JobEnd) -> None:
        if "dataset" in end:  # it takes its job's id, so a second attempt writes the same file
            known = {"id": job_id, "owner": self._jobs.summary(job_id).owner, "created": now()}
            made = DatasetInfo.model_validate(end["dataset"] | known)
            stored = self._datasets.keep(made, lambda: self._jobs.finish(job_id, end, made))
        else:
            stored = self._jobs.finish(job_id, end)
        if stored:
            log.info("job %s %s", job_id, end["status"])
        self._checkpoints.remove(job_id)
        if not stored or end["status"] != "succeeded":
            self._state.discard_attempt(job_id)

    @contextlib.contextmanager
    def _failing(self, job_id: str) -> Iterator[None]:
        """An error in the block fails that job, which would otherwise stay `running` for ever."""
        try:
            yield
        except Locked:
            raise
        except Exception as error:
            if not isinstance(error, DiskFull | ModelChanged):
                log.exception("job %s met an error in the server", job_id)
            self._fail(job_id, JobEnd(status="failed", error=describe_error(error)))
