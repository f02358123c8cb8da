"""Kill the service or a worker at random moments, under a stream of jobs.

Exits with 1 unless every accepted job ends with the result, events and samples of an undisturbed run,
and each submission, however often it was repeated, made one job.
"""

import argparse
import contextlib
import itertools
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

import httpx
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.service.harness import Server, records, wait_for

VARIANTS = 6  # different jobs, each of which is run once in peace
IN_FLIGHT = 6


def request(number):
    rng = random.Random(variant := number % VARIANTS)
    data = [rng.gauss(1000, 100) for _ in range(20 + 15 * variant)]
    return {"model": "local_level", "data": data, "particles": 200, "seed": variant}


def untimed(value):
    if isinstance(value, dict):
        varying = ("seconds", "memory", "objects_by_class")
        return {name: untimed(item) for name, item in value.items() if name not in varying}
    return [untimed(item) for item in value] if isinstance(value, list) else value


def outcome(server, job_id):
    job, events = server.finished(job_id), list(server.follow(job_id))
    return {
        "status": (job["status"], job["error"]),
        "result": untimed(job["result"]),
        "steps": untimed(records(events)),
        "numbering": [event["id"] for event in events] == list(range(1, len(events) + 1)),
        "samples": server.http.get(f"/v1/jobs/{job_id}/samples").content,
    }


def feed(server, accepted, stop):
    """Keep a few jobs in flight, as a client would that repeats whatever got no answer."""
    unfinished = []
    with httpx.Client(headers=server.http.headers, timeout=60, trust_env=False) as http:
        for number in itertools.count():
            while len(accepted) == number:
                time.sleep(0.02)
                with contextlib.suppress(httpx.TransportError):
                    url = f"{server.url}/v1/jobs"
                    if len(unfinished) < IN_FLIGHT:
                        reply = http.post(url, json=request(number), headers={"Idempotency-Key": str(number)})
                        accepted.append(reply.raise_for_status().json()["id"])
                        unfinished.append(accepted[-1])
                    elif http.get(f"{url}/{unfinished[0]}").raise_for_status().json()["finished"]:
                        del unfinished[0]
            if stop.is_set():
                return


def workers(server):
    found = []
    for child in psutil.Process(server.process.pid).children():
        with contextlib.suppress(psutil.Error):
            if "lazysmc_workers.jobs.process" in child.cmdline():
                found.append(child)
    return found


def disturb(server, accepted, feeder, kills, rng):
    """Return how many kills met a running job."""
    hits = 0
    for number in range(kills):
        # Mostly wait for a new job to get in, or the kills would only ever meet processes that are starting.
        if number == 0 or rng.random() < 0.5:
            before = len(accepted)
            wait_for(lambda count=before: len(accepted) > count or not feeder.is_alive())
        time.sleep(rng.uniform(0, 0.6))
        hits += bool(server.http.get("/v1/jobs", params={"status": "running"}).json()["jobs"])
        if number % 2:
            server.kill()
            server.start()
        else:
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(wait_for(lambda: workers(server))).kill()
    return hits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), processes=2, threads=2).start()
        try:
            calm = [server.submit(**request(number)) for number in range(VARIANTS)]
            expected = [outcome(server, job) for job in calm]
            if any(run["status"] != ("succeeded", None) or not run["numbering"] for run in expected):
                sys.exit("an undisturbed job failed")
            accepted, stop = [], threading.Event()
            feeder = threading.Thread(target=feed, args=(server, accepted, stop), daemon=True)
            feeder.start()
            hits = disturb(server, accepted, feeder, arguments.kills, random.Random(arguments.seed))
            faults = [] if feeder.is_alive() else ["the client met an error"]
            stop.set()
            feeder.join(120)
            for number, job in enumerate(accepted):
                got, wanted = outcome(server, job), expected[number % VARIANTS]
                if differing := [name for name in got if got[name] != wanted[name]]:
                    faults.append(f"job {job} {got['status']} differs in {', '.join(differing)}")
            stored, query = set(), {"limit": 1000}
            while query.get("before", "") is not None:
                page = server.http.get("/v1/jobs", params=query).json()
                stored |= {job["id"] for job in page["jobs"]}
                query["before"] = page["next"]
            faults += [f"job {job} is lost or was made twice" for job in stored ^ {*calm, *accepted}]
        finally:
            server.stop()
    print(
        f"{arguments.kills} kills, {hits} while jobs ran; {len(accepted)} jobs accepted; {len(faults)} faults"
    )
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
