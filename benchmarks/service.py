"""The service under load, on loopback.

Polls a running job while every worker is busy, 50 event streams are open and 10,000 jobs are in the store.
Before that, it measures the resident memory of the server and its processes over 1,000 small jobs.
Exits with 1 if the 99th percentile of a poll is 50 ms or more, or if the server or the workers grow by 10 MB.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from lazysmc_service.state import StateFolder
from lazysmc_service.store import Database, Events, Jobs
from lazysmc_workers.jobs.sending import parcels
from lazysmc_workers.specs import JobSpec

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.service.harness import Server, wait_for

PROCESSES = 2
TARGET_MS = 50
FLAT_MB = 10
BATCH = 20
SMALL = {"model": "local_level", "data": [1120, 1160, 963, 1210, 1160], "particles": 50}


def fill(folder, count):
    """Store ended jobs with a real job's result, without running each."""
    server = Server(folder).start()
    try:
        result = server.run(**SMALL)["result"]
    finally:
        server.stop()
    with closing(StateFolder(server.state)) as state, closing(Database(state.database)) as database:
        transaction = database.transaction
        database.transaction = lambda durable=True: transaction(durable=False)  # no wait for the disk
        jobs, parts = Jobs(database, Events(database)), list(parcels(result))
        for seed in range(count):
            job = jobs.add(JobSpec(**SMALL, seed=seed), SMALL["model"])
            for number, parcel in enumerate(parts):
                jobs.receive(job.id, number, parcel)
            sent = {"parcels": len(parts), "log_evidence": result["log_evidence"]}
            jobs.finish(job.id, {"status": "succeeded", "sent": sent})


def run_jobs(server, count):
    for _ in range(0, count, BATCH):
        for job in [server.submit(**SMALL) for _ in range(BATCH)]:
            if (done := list(server.follow(job))[-1]["data"])["status"] != "succeeded":
                sys.exit(f"a job failed: {done}")


def resident(server):
    """In MB: the server's, and that of its other processes together."""
    process = psutil.Process(server.process.pid)
    others = sum(child.memory_info().rss for child in process.children(recursive=True))
    return np.array([process.memory_info().rss, others]) / 1e6


async def listen(server, job, heard):
    """Read a stream without parsing it, to leave the cores to the service."""
    url = server.http.base_url
    reader, writer = await asyncio.open_connection(url.host, url.port)
    with closing(writer):
        head = f"Host: {url.host}:{url.port}\r\nAuthorization: Bearer {server.token}"
        writer.write(f"GET /v1/jobs/{job}/events HTTP/1.1\r\n{head}\r\n\r\n".encode())
        while chunk := await reader.read(1 << 16):
            if b"event: progress" in chunk:
                heard.add(writer)


def poll(server, job, seconds):
    times, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        start = time.perf_counter()
        reply = server.http.get(f"/v1/jobs/{job}")
        times.append(1000 * (time.perf_counter() - start))
        if reply.json()["status"] != "running":
            sys.exit("the job ended during the measurement")
        time.sleep(0.005)
    return times


async def poll_under_load(server, streams, seconds):
    long = {"data": [1000] * 20_000, "particles": 5000, "engine": "python"}  # compiled, it would end too soon
    jobs = [server.submit("local_level", **long) for _ in range(PROCESSES)]
    wait_for(lambda: all(server.job(job)["progress"]["step"] for job in jobs))
    heard = set()
    listeners = [asyncio.create_task(listen(server, jobs[n % PROCESSES], heard)) for n in range(streams)]
    await asyncio.to_thread(wait_for, lambda: len(heard) == streams)
    times = await asyncio.to_thread(poll, server, jobs[0], seconds)
    if not all(listener.cancel() for listener in listeners):
        sys.exit("a stream closed during the measurement")
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--streams", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder), arguments.stored)
        server = Server(Path(folder), processes=PROCESSES).start()
        try:
            run_jobs(server, arguments.jobs // 5)  # until caches and thread pools have filled
            before = resident(server)
            run_jobs(server, arguments.jobs)
            after = resident(server)
            times = asyncio.run(poll_under_load(server, arguments.streams, arguments.seconds))
        finally:
            server.stop()
    for name, first, last in zip(("server", "workers"), before, after, strict=True):
        print(f"{name}: {first:.1f} MB, then {last:.1f} MB after {arguments.jobs} jobs")
    median, high = np.percentile(times, [50, 99])
    print(f"{len(times)} polls: median {median:.1f} ms, 99th percentile {high:.1f} ms (target {TARGET_MS})")
    sys.exit(int(high >= TARGET_MS or max(after - before) >= FLAT_MB))


if __name__ == "__main__":
    main()
