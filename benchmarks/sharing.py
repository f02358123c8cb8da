"""Several people on one server, on loopback: how promptly short jobs end, and how fairly long ones share.

One owner fills every thread with long jobs, and queues more. Then that owner and another each submit a short job,
and the other submits long ones. Last, the places of 10,000 waiting jobs are read from a store.
Exits with 1 if a short job takes 10 s longer than twice its time alone, if the other owner does not have half the
threads within 30 s, or if a job's place takes 5 ms.
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from lazysmc_service.client import Client
from lazysmc_service.store import Database, Events, Jobs
from lazysmc_service.store.tokens import Tokens
from lazysmc_workers.specs import JobSpec

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.service.harness import Server, wait_for

PATIENCE = 600


def submit(client, steps, number=0):
    """On the Python engine, which holds the interpreter lock. No two are alike but for their seeds."""
    params = {"noise_variance": 15_000 + number}
    return client.submit(
        "local_level", [1000] * steps, params=params, particles=5000, engine="python", seed=1
    )


def timed(client, steps):
    began = time.monotonic()
    evidence = submit(client, steps).result(timeout=PATIENCE, progress=False).log_evidence
    return time.monotonic() - began, evidence


def threads_held(client):
    """Twice, since a job's trial in the express worker counts as running too."""
    first = {job.id for job in client.jobs(status="running")}
    time.sleep(2)
    return len(first & {job.id for job in client.jobs(status="running")})


def share(lab, clinic, threads, queued, steps):
    timed(lab, 2)
    alone, evidence = timed(lab, steps)
    print(f"a short job alone: {alone:.1f} s")
    for number in range(threads + queued):
        submit(lab, 20_000, number)
    time.sleep(3)
    fine = True
    for whose, client in (("the same owner's", lab), ("another owner's", clinic)):
        seconds, found = timed(client, steps)
        print(f"{whose}, behind {threads} running and {queued} queued long jobs: {seconds:.1f} s")
        fine &= seconds < 2 * alone + 10 and found == evidence
    for job in lab.jobs(status="queued"):  # their trials would be counted as threads
        lab.job(job.id).cancel()
    before, began = {job.id: job.progress.step for job in lab.jobs(status="running")}, time.monotonic()
    for number in range(threads):
        submit(clinic, 20_000, number)
    wait_for(
        lambda: threads_held(lab) <= threads - threads // 2 and threads_held(clinic) >= threads // 2, PATIENCE
    )
    seconds = time.monotonic() - began - 4
    paused = [job for job in lab.jobs(status="queued") if job.id in before]
    print(f"another owner's long jobs have {threads // 2} of {threads} threads after {seconds:.1f} s")
    for job in clinic.jobs():
        if job.finished is None:
            clinic.job(job.id).cancel()
    began = time.monotonic()
    wait_for(
        lambda: all(lab.job(job.id).info().progress.step > job.progress.step for job in paused), PATIENCE
    )
    print(f"the paused jobs report new steps {time.monotonic() - began:.1f} s after those are cancelled")
    return fine and seconds < 30


def places(folder, count):
    with closing(Database(folder / "places.sqlite")) as database:
        transaction = database.transaction
        database.transaction = lambda durable=True: transaction(durable=False)  # no wait for the disk
        store, spec = Jobs(database, Events(database)), JobSpec(model="local_level", data=[1000])
        jobs = [store.add(spec, spec.model, owner="lab" if n % 100 else "clinic") for n in range(count)]
        times = {}
        for what, act in {
            "the last job's place": lambda: store.queue.places(jobs[-1:]),
            "the places of a page of 100": lambda: store.queue.places(jobs[-100:]),
            "choosing a job to try": lambda: store.queue.untried("lab", "newest"),
            "a search that finds nothing": lambda: store.page(
                limit=100, before=None, status=None, search="é"
            ),
        }.items():
            began = time.process_time()
            for _ in range(20):
                act()
            times[what] = (time.process_time() - began) / 20 * 1000
            print(f"{what}, with {count:,} waiting: {times[what]:.1f} ms")
    return times["the last job's place"] < 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--threads", type=int, default=4)
    parser.add_argument("--queued", type=int, default=500)
    parser.add_argument("--steps", type=int, default=700, help="Of a short job.")
    parser.add_argument("--waiting", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        with ExitStack() as stack:
            server = Server(Path(folder), processes=arguments.processes, threads=arguments.threads).start()
            stack.callback(server.stop)
            with closing(Tokens(server.state / "lazysmc.sqlite")) as tokens:
                clients = [stack.enter_context(Client(server.url, tokens.add(x))) for x in ("lab", "clinic")]
            fair = share(*clients, arguments.processes * arguments.threads, arguments.queued, arguments.steps)
        cheap = places(Path(folder), arguments.waiting)
    sys.exit(int(not (fair and cheap)))


if __name__ == "__main__":
    main()
