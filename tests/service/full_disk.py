"""Run by `test_lasting.py` on a file system of 48 MB: fills it, and deletes a job larger than the reserve."""

import base64
import contextlib
import os
import shutil
import sys
import time
from pathlib import Path

from lazysmc_service.janitor import Janitor
from lazysmc_service.reserve import Reserve
from lazysmc_service.store import Database, DiskFull, Events, Jobs
from lazysmc_workers.specs import JobSpec

folder = Path(sys.argv[1])
database, reserve = Database(folder / "store"), Reserve(folder / "reserve")
jobs = Jobs(database, Events(database))
janitor = Janitor(database, reserve, jobs, jobs.delete, None)


def ended_job(blocks):
    """Of small blocks, which share pages, so that deleting them changes every page."""
    job = jobs.add(JobSpec(model="walk", data=[1.0]), "walk").id
    jobs.queue.claim(job)
    block = {"name": "steps", "data": base64.b64encode(os.urandom(1900)), "count": 1, "series": []}
    for _ in range(blocks // 100):
        jobs.record(job, {}, 100, [block] * 100)
    jobs.finish(job, {"status": "cancelled"})
    return job


def fill():
    for _ in range(2):
        reserve.refill()
    with contextlib.suppress(OSError), (folder / "filling").open("ab", buffering=0) as file:
        while file.write(bytes(4096)):
            pass
    with contextlib.suppress(DiskFull):
        while True:
            jobs.add(JobSpec(model="walk", data=[1.0]), "walk")


small, large, _ = ended_job(0), ended_job(12_000), ended_job(500)
janitor.tidy()
for job in (small, large):  # the first spends the reserve, and frees next to nothing
    fill()
    reserve.spend_on(lambda job=job: jobs.delete(job))
    janitor.tidy()
deadline = time.monotonic() + 60
while (free := shutil.disk_usage(folder).free) < 23_000_000:
    assert time.monotonic() < deadline, free
    janitor.tidy()
assert database.read("PRAGMA integrity_check")[0][0] == "ok"
