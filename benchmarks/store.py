"""What a long job and a live filter take in the store, and how long reading and deleting them takes.

    python -m benchmarks.store [--steps 100000] [--pushes 2000] [--upgrade STATE_FOLDER]

`--upgrade` times the first start on a copy of an earlier version's state folder.
"""

import argparse
import shutil
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tests.service.harness import Server, wait_for


def flows(count):
    random = np.random.default_rng(1)
    return (1000 + random.normal(0, 38, count).cumsum() + random.normal(0, 123, count)).round().tolist()


def size(*files):
    return sum(file.stat().st_size for file in files if file.is_file())


def stored(server):
    """The bytes of the store, of its log, and of the ancestry archives."""
    store = server.state / "lazysmc.sqlite"
    return size(store), size(store.with_suffix(".sqlite-wal")), size(*(server.state / "results").iterdir())


def show_sizes(label, server):
    store, log, archives = (each / 1e6 for each in stored(server))
    print(
        f"{label}: {store + log + archives:.1f} MB (store {store:.1f}, log {log:.1f}, ancestry {archives:.1f})"
    )


def read(server, path):
    began = time.perf_counter()
    with server.http.stream("GET", path) as reply:
        count = sum(map(len, reply.raise_for_status().iter_bytes()))
    return count, time.perf_counter() - began


def show_read(server, owner, query, polled):
    """With the 99th percentile of another client's polls meanwhile."""
    waits = []
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(read, server, owner + query)
        while not (waits and reading.done()):
            waits.append(read(server, polled)[1])
            time.sleep(0.005)
    count, seconds = reading.result()
    slow = 1000 * np.percentile(waits, 99)
    print(
        f"  {query or 'the whole':32} {count / 1e6:7.2f} MB {seconds:6.2f} s; polls meanwhile {slow:4.0f} ms"
    )


def long_job(server, steps):
    other = "/v1/jobs/" + server.run("local_level", data=[1000], particles=10)["id"]
    job = server.submit("local_level", data=flows(steps), seed=1)
    path, slowest = f"/v1/jobs/{job}", 0.0
    while not server.http.get(f"{path}?history=false").json()["finished"]:
        slowest = max(slowest, read(server, f"{path}/steps?limit=2000")[1])
        time.sleep(1)
    if (status := server.http.get(f"{path}?history=false").json()["status"]) != "succeeded":
        sys.exit(f"the job {status}")
    show_sizes(f"A job of {steps:,} steps", server)
    print(f"  /steps?limit=2000 while it ran: at most {slowest:.2f} s")
    for query in ("?history=false", "/steps?limit=2000", "/memory?limit=2000", "/steps?start=-1000"):
        show_read(server, path, query, other)
    for query in ("", "/steps?format=csv", "/memory", "/events"):
        show_read(server, path, query, other)
    delete(server, path)


def live_filter(server, pushes):
    path = server.http.post("/v1/filters", json={"model": "local_level", "seed": 1}).headers["Location"]
    server.stop()  # which empties the log into the store
    before = sum(stored(server))
    server.start()
    for flow in flows(pushes):
        key = {"Idempotency-Key": str(uuid.uuid4())}
        server.http.post(f"{path}/observations", json={"data": [flow]}, headers=key).raise_for_status()
    server.stop()
    print(
        f"A live filter: {(sum(stored(server)) - before) / pushes:,.0f} bytes for each keyed push of one step"
    )
    read(server.start(), f"{path}?history=false")  # a server's first request builds its routes
    for query in ("/steps?limit=2000", ""):
        show_read(server, path, query, f"{path}?history=false")
    delete(server, path)


def delete(server, path):
    began = time.perf_counter()
    server.http.delete(path).raise_for_status()
    wait_for(lambda: not stored(server)[1])
    show_sizes(f"  deleted in {time.perf_counter() - began:.2f} s, which leaves", server)


def upgrade(server, folder):
    shutil.copytree(folder, server.state)
    show_sizes("Before the upgrade", server)
    began = time.perf_counter()
    server.start()
    show_sizes(f"After it, and {time.perf_counter() - began:.1f} s", server)
    server.stop()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--pushes", type=int, default=2000)
    parser.add_argument("--upgrade", type=Path, metavar="STATE_FOLDER")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder))
        if arguments.upgrade:
            return upgrade(server, arguments.upgrade)
        server.start()
        try:
            long_job(server, arguments.steps)
            live_filter(server, arguments.pushes)
        finally:
            server.stop()


if __name__ == "__main__":
    main()
