import argparse
import contextlib
import random
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from lazysmc_service.scheduler import MAX_KILLS
from scripts import chaos
from scripts.chaos.jobs import VARIANTS, Jobs
from scripts.chaos.migration import kill_migrations
from scripts.chaos.pushes import Pushes
from tests.service.harness import Server

_MODELS = Path(__file__).parent / "models"
_RESUMED = "goes on from its checkpoint"
_SERVER_SHARE, _MIGRATION_SHARE = 0.3, 0.2


def kill_a_child(server, rng, spared):
    """Any of its processes, and more likely a busy one. Returns its module."""
    while True:
        with contextlib.suppress(psutil.Error, IndexError):
            children = psutil.Process(server.process.pid).children(recursive=True)
            weights = [8 if each.status() == psutil.STATUS_RUNNING else 1 for each in children]
            (victim,) = rng.choices(children, weights)
            name = [word for word in victim.cmdline() if word.startswith("lazysmc")][0]  # noqa: RUF015
            if not name.startswith(spared):
                victim.kill()
                return name
        time.sleep(0.05)


def is_a_job_near_its_limit(server):
    """A job that is killed again and again before it gets any further fails, by design. Server kills do not count."""
    with contextlib.closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as database:
        query = "SELECT 1 FROM jobs WHERE finished IS NULL AND crashes >= ?"
        return bool(database.execute(query, (MAX_KILLS - 3,)).fetchone())


def kill_under_work(folder, kills, variants, rng, tally):
    """With trials this short, jobs are often paused too."""
    server = Server(folder, models=_MODELS, processes=2, threads=2, short_seconds=3).start()
    try:
        feeders = jobs, pushes = Jobs(server, variants), Pushes(server)
        for each in feeders:
            each.start()
        for number in range(kills):
            if not all(each.is_alive() for each in feeders):
                return ["a client met an error"]
            if number % 50 == 49:
                print(f"{number + 1} of {kills} kills under work, {pushes.count} pushes", file=sys.stderr)
            time.sleep(rng.expovariate(1.0))
            if number and rng.random() > _SERVER_SHARE:
                spared = ("lazysmc_workers.jobs", "lazysmc.parallel") * is_a_job_near_its_limit(server)
                tally[f"kills of {kill_a_child(server, rng, spared)}"] += 1
                continue
            server.kill()
            tally.update({"kills of the server": 1, "jobs resumed": server.log.read_text().count(_RESUMED)})
            server.start()
        for each in feeders:
            each.stopping.set()
            each.join()
            tally.update({f"refusals, {text}": count for text, count in each.refusals.items()})
        tally.update({"jobs": len(jobs.accepted), "pushes": pushes.count})
        faults = [*jobs.faults(), *pushes.faults()]
        tally["jobs resumed"] += server.log.read_text().count(_RESUMED)
        return faults + ["no job went on from a checkpoint"] * (kills >= 50 and not tally["jobs resumed"])
    finally:
        server.stop()


def main():
    parser = argparse.ArgumentParser(description=chaos.__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--variants", type=int, default=len(VARIANTS), help="The kinds of job to use.")
    arguments = parser.parse_args()
    rng, tally, in_migrations = (
        random.Random(arguments.seed),
        Counter(),
        int(_MIGRATION_SHARE * arguments.kills),
    )
    folder = Path(tempfile.mkdtemp(prefix="chaos-"))
    faults = kill_migrations(folder / "old", in_migrations, rng, tally) if in_migrations else []
    faults += kill_under_work(
        folder, arguments.kills - in_migrations, VARIANTS[: arguments.variants], rng, tally
    )
    print(
        *(f"{count:6} {name}" for name, count in sorted(tally.items())), f"{len(faults):6} faults", sep="\n"
    )
    if faults:
        sys.exit("\n".join([*faults, f"The state is in {folder}"]))
    shutil.rmtree(folder)


main()
