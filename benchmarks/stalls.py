"""Whether large downloads and uploads hold up other requests, on loopback.

Polls `/healthz` and a job every 20 ms during each load, and then during all at once. A poll's time counts from when
it was due, so one stall counts for every poll that it delays. Exits with 1 if a 99th percentile is 100 ms or more.
"""

import argparse
import json
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import httpx
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.service.harness import Server

TARGET_MS = 100
PERIOD = 0.02
JSON = {"Content-Type": "application/json"}


def flows(count):
    return np.random.default_rng(1).normal(1000, 120, count).tolist()


def read(http, path, seconds):
    """Again and again, or as much of it as the time allows."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        with http.stream("GET", path) as reply:
            for _ in reply.raise_for_status().iter_raw():
                if time.monotonic() > end:
                    break


def upload(http, megabytes):
    rows = "".join(f"{each!r},{-each!r}\n" for each in flows(10_000)).encode()
    content = b"a,b\n" + rows * (megabytes * 10**6 // len(rows))
    http.post("/v1/datasets", files={"file": content}).raise_for_status()


def submit(http, megabytes):
    data = flows(10_000)
    body = json.dumps({"model": "local_level", "data": data * (megabytes * 10**6 // len(json.dumps(data)))})
    job = http.post("/v1/jobs", content=body, headers=JSON | {"Idempotency-Key": os.urandom(8).hex()})
    path = job.raise_for_status().headers["location"]
    while http.get(path).json()["status"] == "queued":
        time.sleep(0.2)
    read(http, f"{path}/request", 1)
    http.post(f"{path}/cancel")


def push(http, steps):
    path = http.post("/v1/filters", json={"model": "local_level", "particles": 10}).headers["location"]
    headers = {"Idempotency-Key": "once"}
    http.post(f"{path}/observations", json={"data": flows(steps)}, headers=headers).raise_for_status()
    for part in ("observations", "samples?format=csv"):
        read(http, f"{path}/{part}", 1)


def loads(server, arguments):
    wide, long = (
        server.submit("local_level", data=flows(steps), particles=particles, seed=1)
        for steps, particles in ((200, 100_000), (arguments.steps, 50))
    )
    for job in (wide, long):
        while not server.http.get(f"/v1/jobs/{job}?history=false").json()["finished"]:
            time.sleep(0.2)
    reads = {
        "samples as JSON Lines": f"{wide}/samples",
        "samples as CSV": f"{wide}/samples?format=csv&resample=true",
        "a long job's samples as CSV": f"{long}/samples?format=csv",
        "genealogy": f"{long}/genealogy?particles=500&steps=2000",
        "posterior": f"{wide}/posterior",
        "observations": f"{long}/observations?limit=100000",
        "a long job's result": long,
    }
    return {name: (read, f"/v1/jobs/{path}", arguments.seconds) for name, path in reads.items()} | {
        f"an upload of {arguments.upload_mb} MB": (upload, arguments.upload_mb),
        f"a job with {arguments.inline_mb} MB of data": (submit, arguments.inline_mb),
        f"a push of {arguments.steps:,} steps": (push, arguments.steps),
    }


def yield_cores():
    """The clients would be on other machines."""
    os.nice(10)


def as_a_client(url, token, load, *arguments):
    with httpx.Client(
        base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=900, trust_env=False
    ) as http:
        load(http, *arguments)


def poll(server, job, running):
    times, due = [], time.perf_counter()
    while not all(each.done() for each in running):
        time.sleep(max(due - time.perf_counter(), 0))
        server.http.get(f"/v1/jobs/{job}" if len(times) % 2 else "/healthz").raise_for_status()
        times.append(1000 * (time.perf_counter() - due))
        due += PERIOD
    for each in running:
        each.result()
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="Of each download.")
    parser.add_argument("--steps", type=int, default=100_000, help="Of the long job and of the push.")
    parser.add_argument("--upload-mb", type=int, default=99)
    parser.add_argument("--inline-mb", type=int, default=60)
    parser.add_argument("--only", default="", help="Only the rows whose names hold this.")
    arguments, worst = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), processes=2).start()
        try:
            polled = server.run("local_level", data=flows(5), particles=50)["id"]
            single = loads(server, arguments)
            rows = {name: [load] for name, load in single.items()} | {"all at once": list(single.values())}
            with ProcessPoolExecutor(
                len(single), multiprocessing.get_context("spawn"), yield_cores
            ) as clients:
                list(clients.map(time.sleep, [1] * len(single)))
                print("| During | Polls | Median | 99th percentile | Longest |\n|---|---|---|---|---|")
                for name, each in rows.items():
                    if arguments.only in name:
                        running = [
                            clients.submit(as_a_client, server.url, server.token, *load) for load in each
                        ]
                        times = poll(server, polled, running)
                        figures = np.percentile(times, [50, 99, 100])
                        worst = max(worst, figures[1])
                        print(f"| {name} | {len(times)} |", *(f"{x:.0f} ms |" for x in figures), flush=True)
        finally:
            server.stop()
    sys.exit(int(worst >= TARGET_MS))


if __name__ == "__main__":
    main()
