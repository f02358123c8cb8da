"""The warm worker processes, and which job is on which. It knows nothing of queues or retries."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from lazysmc_workers.footprint import Footprint
from lazysmc_workers.jobs.messages import Assignment
from lazysmc_workers.rpc import Child, Message

CANCEL_GRACE_SECONDS = 3.0


@dataclass
class Worker:
    shared: bool
    footprint: Footprint
    express: bool = False  # it takes one job at a time, outside the budget of cores
    ready: bool = False
    killed: bool = False  # by the pool
    too_large: bool = False
    has_shards: bool = False  # it has run a job on several processes, which stay warm
    jobs: dict[str, int] = field(default_factory=dict)  # the processes of each
    started: dict[str, float] = field(default_factory=dict)
    deadlines: dict[str, float] = field(default_factory=dict)

    @property
    def cores(self) -> int:
        """Its jobs' shards; or one, since the jobs without shards take turns on its threads."""
        return sum(count for count in self.jobs.values() if count > 1) or min(len(self.jobs), 1)


class Pool:
    """For one thread, which passes what `listener` hears to `ready`, `release` and `lose`."""

    def __init__(self, processes: int, threads: int, listener: Callable[[Child, Message], None]) -> None:
        self._processes = processes
        self._threads = threads
        self._listener = listener
        self._workers: dict[Child, Worker] = {}

    def warm(self) -> None:
        for _ in range(self._processes - len(self._shared())):
            self._spawn(shared=True)

    def free_cores(self) -> int:
        return max(self._processes - sum(worker.cores for worker in self._regular()), 0)

    def express_is_free(self) -> bool:
        return not any(worker.express and worker.jobs for worker in self._workers.values())

    def has_room(self) -> bool:
        """Whether a core is free, or else a thread of a worker that is at work already."""
        if sum(len(worker.jobs) for worker in self._regular()) >= self._processes * self._threads:
            return False
        # A job that runs alone must not hold up the queue, so its core is lent out.
        shared = [self._workers[child] for child in self._shared()]
        return sum(worker.cores for worker in shared) < self._processes or any(
            0 < len(worker.jobs) < self._threads for worker in shared
        )

    def start(self, assignment: Assignment, *, alone: bool = False, express: bool = False) -> None:
        """Run it on the least busy worker or the `express` one, or `alone` in a process that ends with it."""
        self.warm()
        processes = 1 if assignment["cluster"] else assignment["granted"]["processes"] or 1
        if alone:
            child = self._spawn(shared=False, express=express)
        elif express:
            child = next(iter(self._shared(express=True)), None) or self._spawn(shared=True, express=True)
        else:
            child = self._choose(sharded=processes > 1)
        self._workers[child].jobs[assignment["job"]] = processes
        self._workers[child].started[assignment["job"]] = time.monotonic()
        self._workers[child].has_shards |= processes > 1
        child.tell("run", assignment=assignment)

    def cancel(self, job: str) -> None:
        """Ask the job to stop after its step. `kill_overdue` deals with one that does not."""
        for child, worker in self._workers.items():
            if job in worker.jobs:
                worker.deadlines.setdefault(job, time.monotonic() + CANCEL_GRACE_SECONDS)
                child.tell("cancel", job=job)

    def pause(self, job: str, *, must: bool) -> None:
        """Ask the job to save its state and stop. Unless it `must`, one that cannot save runs on."""
        for child, worker in self._workers.items():
            if job in worker.jobs:
                child.tell("pause", job=job, must=must)
                if must:
                    worker.deadlines.setdefault(job, time.monotonic() + CANCEL_GRACE_SECONDS)

    def kill_overdue(self) -> None:
        for child, worker in self._workers.items():
            if any(deadline < time.monotonic() for deadline in worker.deadlines.values()):
                worker.killed = True
                child.process.kill()

    def kill_larger_than(self, size: int) -> None:
        for child, worker in self._workers.items():
            if worker.jobs and not worker.killed and worker.footprint.measure() > size:
                worker.killed = worker.too_large = True
                child.process.kill()

    def ages(self) -> dict[str, float]:
        """The seconds since each job was given to its worker, without the time that the worker took to start."""
        now = time.monotonic()
        return {
            job: now - began for worker in self._workers.values() for job, began in worker.started.items()
        }

    def stopping(self) -> set[str]:
        """The jobs that have been told to stop, and must."""
        return {job for worker in self._workers.values() for job in worker.deadlines}

    def excuse(self, job: str, seconds: float) -> None:
        """This time does not count towards its age."""
        for worker in self._workers.values():
            if job in worker.started:
                worker.started[job] = min(worker.started[job] + seconds, time.monotonic())

    def postpone(self, seconds: float) -> None:
        """This time does not count against the jobs, which have been waiting for the server."""
        for worker in self._workers.values():
            for times in (worker.started, worker.deadlines):
                times.update({job: moment + seconds for job, moment in times.items()})

    def ready(self, child: Child) -> None:
        worker = self._workers[child]
        worker.ready, worker.started = True, dict.fromkeys(worker.started, time.monotonic())

    def release(self, child: Child, job: str) -> float:
        """Returns the job's age."""
        worker, age = self._workers[child], self.ages().get(job, 0.0)
        worker.jobs.pop(job, None)
        worker.started.pop(job, None)
        worker.deadlines.pop(job, None)
        if not worker.shared:
            child.process.kill()
        return age

    def lose(self, child: Child) -> Worker:
        worker = self._workers.pop(child)
        if worker.ready:  # one that cannot even start is replaced only when a job needs it
            self.warm()
        return worker

    def close(self) -> None:
        for child in self._workers:
            child.process.kill()
        for child in self._workers:
            child.process.end()

    def _regular(self) -> list[Worker]:
        return [worker for worker in self._workers.values() if not worker.express]

    def _shared(self, *, express: bool = False) -> list[Child]:
        return [
            child
            for child, worker in self._workers.items()
            if worker.shared and worker.express == express and not worker.killed
        ]

    def _choose(self, *, sharded: bool) -> Child:
        spent = sum(self._workers[child].cores for child in self._shared()) >= self._processes

        def load(child: Child) -> tuple[int, ...]:
            worker = self._workers[child]
            jobs = len(worker.jobs)
            over_budget = spent and not jobs
            return (
                jobs >= self._threads,
                bool(worker.deadlines),
                over_budget,
                jobs,
                worker.has_shards != sharded,
            )

        return min(self._shared(), key=load)

    def _spawn(self, *, shared: bool, express: bool = False) -> Child:
        child = Child("lazysmc_workers.jobs.process", self._listener, threads=self._threads)
        self._workers[child] = Worker(shared, Footprint(child.process.pid), express)
        return child
