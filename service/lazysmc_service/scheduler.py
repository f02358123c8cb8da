"""Moves jobs from the store's queue to the workers, and their reports back.

The store is the only queue, so a restart loses nothing. One thread does all the work in the order of its
inbox, so nothing here needs a lock. A seed fixes a job's result, so a job that is lost just runs again.
"""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from functools import partial

from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.schemas import DatasetInfo
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Claim, Jobs
from lazysmc_service.store.database import now
from lazysmc_workers import budget
from lazysmc_workers.pool import Pool
from lazysmc_workers.process import Child, Message
from lazysmc_workers.task import Grant, Outcome, Task, describe_error

MAX_CRASHES = 3
TICK_SECONDS = 0.5

log = logging.getLogger("lazysmc")


class Scheduler:
    def __init__(self, settings: Settings, state: StateFolder, jobs: Jobs, datasets: DatasetFiles) -> None:
        self._settings = settings
        self._state = state
        self._jobs = jobs
        self._datasets = datasets
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._pool = Pool(settings.processes, settings.threads, self._hear)
        self._stopping = False
        jobs.requeue_all()
        self._inbox.put(self._pool.warm)
        self._thread = threading.Thread(target=self._run, name="scheduler", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._inbox.put(lambda: None)

    def cancel(self, job_id: str) -> None:
        """The job is cancelled when this returns; its worker lets go of it shortly after."""
        if self._jobs.finish(job_id, Outcome(status="cancelled")):
            log.info("job %s cancelled", job_id)
            self._inbox.put(partial(self._pool.cancel, job_id))

    def close(self) -> None:
        """Stop at once. Jobs that were running run again at the next start."""
        self._stopping = True
        self.wake()
        self._thread.join()

    def _hear(self, child: Child, message: Message) -> None:
        self._inbox.put(partial(self._handle, child, message))

    def _run(self) -> None:
        while not self._stopping:
            try:
                with contextlib.suppress(queue.Empty):
                    self._inbox.get(timeout=TICK_SECONDS)()
                if self._inbox.empty():  # a job's answer to a cancel may be waiting there
                    self._pool.kill_overdue()
                self._dispatch()
            except Exception:
                log.exception("the scheduler met an error and carries on")
        self._pool.close()

    def _dispatch(self) -> None:
        while not self._stopping and self._pool.has_room() and (claim := self._jobs.claim()):
            log.info("job %s started", claim.id)
            with self._failing(claim.id):
                # Nobody knows which job killed a shared worker. Run alone, only the guilty one does it again.
                self._pool.start(self._task(claim), alone=claim.crashes > 0)

    def _grant(self, claim: Claim) -> Grant:
        cores, asked = self._settings.processes, claim.spec.get("processes")
        granted = budget.grant(
            asked,
            claim.spec.get("threads"),
            cores=None if self._settings.cluster else cores,
            free=self._pool.free_cores(),
            waiting=self._jobs.waiting(cores) if asked else [],
        )
        self._jobs.grant(claim.id, granted)
        return granted

    def _task(self, claim: Claim) -> Task:
        return Task(
            job=claim.id,
            spec=claim.spec,
            origin=claim.origin,
            source=self._datasets.path(claim.spec["dataset"]),
            ancestry_path=str(self._state.ancestry(claim.id)),
            dataset_path=str(self._state.dataset(claim.id)),
            granted=self._grant(claim),
            cluster=self._settings.cluster,
            recorded=claim.recorded,
        )

    def _handle(self, child: Child, message: Message) -> None:
        match message:
            case {"kind": "ready"}:
                self._pool.ready(child)
            case {"kind": "events", "job": job_id}:
                with self._failing(job_id):
                    self._jobs.record(job_id, message["progress"], message["records"], message["events"])
            case {"kind": "finished", "job": job_id}:
                self._pool.release(child, job_id)
                with self._failing(job_id):
                    self._finish(job_id, message["outcome"])
            case {"kind": "exited", "cause": cause}:
                loss = self._pool.lose(child)
                for job_id in loss.jobs:
                    with self._failing(job_id):
                        self._recover(job_id, cause, crashed=not loss.deliberate)

    def _recover(self, job_id: str, cause: str, *, crashed: bool) -> None:
        log.warning("job %s lost its worker (%s)", job_id, cause)
        if crashed and self._jobs.count_crash(job_id) >= MAX_CRASHES:
            message = f"the job's worker process died {MAX_CRASHES} times, the last time with {cause}"
            self._finish(job_id, Outcome(status="failed", error={"type": "WorkerDied", "message": message}))
        else:
            self._jobs.requeue(job_id)

    def _finish(self, job_id: str, outcome: Outcome) -> None:
        made = None
        if "dataset" in outcome:  # it takes its job's id, so a second attempt writes the same file
            made = DatasetInfo.model_validate(outcome["dataset"] | {"id": job_id, "created": now()})
            outcome["result"]["dataset"] = job_id
        stored = self._jobs.finish(job_id, outcome, made)
        if stored:
            log.info("job %s %s", job_id, outcome["status"])
        if not stored or outcome["status"] != "succeeded":
            self._state.ancestry(job_id).unlink(missing_ok=True)
            self._state.dataset(job_id).unlink(missing_ok=True)

    @contextlib.contextmanager
    def _failing(self, job_id: str) -> Iterator[None]:
        """An error in the block fails that job, which would otherwise stay `running` for ever."""
        try:
            yield
        except Exception as error:
            log.exception("job %s met an error in the server", job_id)
            self._pool.cancel(job_id)
            self._jobs.finish(job_id, Outcome(status="failed", error=describe_error(error)))
