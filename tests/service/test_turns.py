"""Whose turn it is, with the real queue and pool. The workers are imitations, on a clock of their own."""

import itertools
import math
from contextlib import closing
from types import SimpleNamespace

import pytest

from lazysmc_service.errors import QueueFull
from lazysmc_service.store import Database, Events, Jobs
from lazysmc_service.turns import Turns
from lazysmc_workers.jobs import pool
from lazysmc_workers.specs import JobSpec

TICK = 0.25
HOUR = 3600


class Child:
    def __init__(self, *_, **__):
        self.killed, self.told = False, []
        self.process = SimpleNamespace(pid=0, kill=lambda: setattr(self, "killed", True))

    def tell(self, request, **arguments):
        self.told.append((request, arguments))


class Server:
    """Does the scheduler's part. The jobs on one worker share its speed, as they share an interpreter lock."""

    def __init__(self, store, processes, threads, short_seconds):
        self.now, self.jobs, self.starts, self.pauses = 0.0, {}, [], []
        self.store, self.pool = store, pool.Pool(processes, threads, None)
        self.turns = Turns(store.queue, self.pool, short_seconds)
        self._seeds = itertools.count()

    def submit(self, owner, seconds, *, steps=10_000, saves=True, work=1, label=0, origin="walk"):
        spec = JobSpec(model="walk", params={"seconds": seconds, "label": label}, seed=next(self._seeds))
        key = self.store.add(spec, origin, owner=owner, work=work).id
        job = SimpleNamespace(id=key, owner=owner, seconds=seconds, steps=steps, saves=saves)
        vars(job).update(done=0.0, reported=0, came=self.now, took=math.inf, must=None)
        self.jobs[key] = job
        return job

    def run(self, seconds, tick=TICK):
        for _ in range(round(seconds / tick)):
            self.turns.make_way()
            self.pool.kill_overdue()
            while attempt := self.turns.next():
                self.starts.append(self.jobs[attempt.claim.id])
                assignment = {"job": attempt.claim.id, "cluster": None, "granted": {"processes": 1}}
                self.pool.start(assignment, express=attempt.express)
            self.now += tick
            for child, worker in list(self.pool._workers.items()):
                self._work(child, [self.jobs[key] for key in worker.jobs], tick)

    def running(self):
        return sorted(self.jobs[key].owner for worker in self.pool._regular() for key in worker.jobs)

    def places(self, jobs):
        places = self.store.queue.places([self.store.summary(job.id) for job in jobs])
        return [places.get(job.id) for job in jobs]

    def _work(self, child, jobs, tick):
        while child.told:
            request, arguments = child.told.pop(0)
            if request == "pause":
                self.jobs[arguments["job"]].must = arguments["must"]
        if child.killed:
            self.pool.lose(child)
            for job in jobs:
                job.done, job.must = 0.0, None
                self.turns.lose(job.id)
            return
        for job in jobs:
            before, job.done = job.done, job.done + tick / len(jobs)
            if job.done >= job.seconds:
                job.took = self.now - job.came
                self.turns.leave(job.id, self.pool.release(child, job.id), paused=False)
                self.store.finish(job.id, {"status": "succeeded"})
            elif (step := int(job.done / job.seconds * job.steps)) > int(before / job.seconds * job.steps):
                if step > job.reported:
                    job.reported = step
                    self.turns.hear(job.id, {"step": step, "steps": job.steps})
                if job.must or (job.must is not None and job.saves):
                    job.done, job.must = job.done * job.saves, None
                    self.pauses.append(job)
                    assert self.turns.leave(job.id, self.pool.release(child, job.id), paused=True)


@pytest.fixture
def start(tmp_path, monkeypatch):
    def start(processes=2, threads=4, short_seconds=30):
        server = Server(Jobs(database, Events(database)), processes, threads, short_seconds)
        monkeypatch.setattr(pool, "time", SimpleNamespace(monotonic=lambda: server.now))
        return server

    monkeypatch.setattr(pool, "Child", Child)
    monkeypatch.setattr(pool, "Footprint", lambda pid: None)
    with closing(Database(tmp_path / "store")) as database:
        transaction = database.transaction
        database.transaction = lambda durable=True: transaction(durable=False)
        yield start


def test_owners_take_turns_and_each_ones_jobs_keep_their_order_and_places(start):
    server = start(1, 1)
    lab = [server.submit("lab", 0.5, label=n) for n in range(5)]
    server.run(TICK)
    clinic, field = [server.submit("clinic", 0.5) for _ in range(2)], server.submit("field", 0.5)
    order = [clinic[0], field, lab[1], clinic[1], *lab[2:]]
    assert server.places([lab[0], *order]) == [None, 1, 2, 3, 4, 5, 6, 7]
    assert server.places([lab[4], lab[2]]) == [7, 5]
    server.run(5)
    assert server.starts == [lab[0], *order]


def test_one_owner_cannot_fill_the_queue_for_another(start):
    store, spec = start().store, JobSpec(model="walk")
    store.add(spec, "walk", owner="lab", max_queue=1)
    with pytest.raises(QueueFull):
        store.add(spec, "walk", owner="lab", max_queue=1)
    assert store.add(spec, "walk", owner="clinic", max_queue=1).status == "queued"


@pytest.mark.parametrize("owner", ["lab", "clinic"])
@pytest.mark.parametrize("later", [0, 50])
@pytest.mark.parametrize(("steps", "most"), [(10_000, 10), (3, 35)], ids=["reporting", "silent"])
def test_a_short_job_passes_long_ones(start, owner, later, steps, most):
    """It is either the newest, or has the least work; neither is enough to go by."""
    server = start()
    for label in range(100):
        server.submit("lab", HOUR, steps=steps, work=10, label=label)
    server.run(10)
    short = server.submit(owner, 3, work=1 if later else 100)
    for label in range(later):
        server.submit("lab", HOUR, steps=steps, work=10, label=label)
    server.run(40)
    assert short.took < most
    assert not {job.id for job in server.pauses} & {job.id for job in server.starts[:8]}


def test_a_short_job_does_not_share_an_interpreter_with_long_ones(start):
    server = start(1, 4)
    for _ in range(3):
        server.submit("lab", HOUR)
    server.run(5)
    short = server.submit("lab", 3)
    server.run(20)
    assert short.took == 3


def test_short_jobs_behind_a_long_one_keep_their_order(start):
    server = start(1, 1)
    jobs = [server.submit("lab", seconds, work=-n, label=n) for n, seconds in enumerate([HOUR, 1, 2, 1, 3])]
    server.run(12)
    assert server.starts == jobs and max(job.took for job in jobs[1:]) < 12


def test_a_trial_that_was_cut_short_goes_on_when_nobody_waits(start):
    server = start(1, 1)
    server.submit("lab", HOUR)
    server.run(3)
    middling, too_long = server.submit("lab", 25), server.submit("lab", 45)
    server.run(1)
    short = server.submit("clinic", 1)
    server.run(90)
    assert short.took < 8 and middling in server.pauses and middling.took < 65
    assert (server.places([too_long]), server.pool.express_is_free()) == ([1], True)
    assert 29 < too_long.done < 32


@pytest.mark.parametrize("others", [60, HOUR])
def test_a_trial_that_was_cut_short_does_not_wait_for_every_longer_jobs(start, others):
    server = start()
    for label in range(100):
        server.submit("lab", others, label=label)
    server.run(10)
    middling = server.submit("lab", 20)
    server.run(45)
    assert middling in server.pauses and middling.took < 45


def test_long_jobs_share_the_threads_and_keep_their_work(start):
    server = start()
    lab = [server.submit("lab", 100) for _ in range(10)]
    server.run(60)
    clinic = [server.submit("clinic", 100) for _ in range(6)]
    server.run(60)
    assert server.running() == ["clinic"] * 4 + ["lab"] * 4
    assert [job for job in server.pauses if job in lab[:8]] == lab[7:3:-1]
    server.run(16 * 100 / 2 - 120, tick=1)
    assert max(job.took for job in lab + clinic) < math.inf


def test_a_job_that_cannot_save_runs_on_and_another_gives_way(start):
    server = start(1, 2)
    lab = [server.submit("lab", HOUR), server.submit("lab", HOUR, saves=False)]
    server.run(20)
    server.submit("clinic", HOUR)
    server.run(20)
    assert server.running() == ["clinic", "lab"]
    assert lab[0] in server.pauses and lab[1] not in server.pauses


def test_a_job_whose_model_has_been_edited_is_not_paused(start, tmp_path):
    server, file = start(1, 2), tmp_path / "walk.py"
    file.write_text("first")
    lab = [server.submit("lab", HOUR), server.submit("lab", HOUR, origin=f"{file}:Walk")]
    server.run(20)
    file.write_text("second")
    server.submit("clinic", HOUR)
    server.run(20)
    assert lab[0] in server.pauses and lab[1] not in server.pauses


def test_more_owners_than_threads_change_places_now_and_then(start):
    server = start(1, 1)
    jobs = [server.submit(owner, 10 * HOUR) for owner in ("lab", "clinic", "field")]
    server.run(HOUR + 60, tick=5)
    assert all(1150 < job.done < 1300 for job in jobs)
    assert len(server.pauses) < 10


def test_the_time_limit_counts_a_jobs_running_and_not_its_waiting(start):
    server = start(1, 1)
    server.submit("lab", 100)
    server.run(3)
    job = server.submit("lab", HOUR)
    server.run(107)
    assert job in server.pauses and job.done > 15
    assert server.turns.running_longer_than(job.done - 1) == [job.id]
    assert server.turns.running_longer_than(job.done + 1) == []


def test_a_short_job_that_lost_its_worker_is_tried_again(start):
    server = start(1, 1)
    server.submit("lab", HOUR)
    server.run(3)
    short = server.submit("lab", 3)
    server.run(1)
    server.pool._shared(express=True)[0].killed = True
    server.run(5)
    assert short.took < 6


def test_it_can_be_turned_off(start):
    server = start(1, 2, short_seconds=0)
    jobs = [server.submit("lab", HOUR) for _ in range(2)]
    server.run(1)
    server.submit("clinic", 1)
    server.run(60)
    assert (server.starts, server.pauses) == (jobs, [])
