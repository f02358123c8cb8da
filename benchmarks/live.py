"""The cost of a live filter's push and fork at step 10,000, against step 100.

Exits with 1 if either costs over 1.5 times as much. The two filters are timed in turn, so that a change in
the machine's load reaches both. A push is of one observation, and its figure is the mean; a fork is timed
with the first push to it, which is when its particles are copied.

With --restart, it times a server's first push after a kill instead, to filters of so many pushes. That exits with 1
if one takes over two seconds from the server's being up, or if its numbers are not those of one run.
"""

import argparse
import pathlib
import statistics
import sys
import tempfile
import time

import numpy as np

import lazysmc as lz
from lazysmc.models import LocalLevel
from tests.service.harness import Server

LIMIT, RESTART_SECONDS = 1.5, 2.0
STEP_SD, NOISE_SD = 1.0, 2.0


class Level(lz.Model):
    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, STEP_SD))
        lz.observe(lz.Normal(self.x, NOISE_SD), y)

    def report(self):
        return {"x": self.x}


class Path(Level):
    """Keeps its whole history in a list."""

    def start(self):
        self.x, self.path = 0.0, []

    def step(self, t, y):
        super().step(t, y)
        self.path.append(self.x)


def seconds(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def measure(model, particles, steps, repeats):
    """Return, for each step, the seconds of a push and of a fork."""
    rng, length = np.random.default_rng(1), max(steps) + repeats
    data = rng.normal(rng.normal(0, STEP_SD, length).cumsum(), NOISE_SD).tolist()
    filters = [lz.LiveFilter(model, particles=particles, seed=1, engine="python") for _ in steps]
    for live, step in zip(filters, steps, strict=True):
        for y in data[:step]:
            live.push([y])
    pushes, forks = [[] for _ in steps], [[] for _ in steps]
    for _ in range(repeats):
        for live, pushed, forked in zip(filters, pushes, forks, strict=True):
            piece = [data[live.steps]]
            forked.append(seconds(lambda live, piece: live.fork(seed=2).push(piece), live, piece))
            pushed.append(seconds(live.push, piece))
    return {"push": [*map(statistics.mean, pushes)], "fork": [*map(statistics.mean, forks)]}


def restarts(ages, each, kills=5):
    """One filter of local_level with 1,000 particles grows through the ages, by `each` observations a push."""
    data = lz.simulate(LocalLevel(), (max(ages) + 100 * kills) * each, seed=1).data.observations
    pushes, missed = 0, False

    def push():
        nonlocal pushes
        body, pushes = {"data": data[pushes * each : (pushes + 1) * each]}, pushes + 1
        return server.http.post(f"/v1/filters/{live}/observations", json=body).raise_for_status().json()

    print("| Pushes | Checkpoint, MB | Seconds to answer after a kill: median | Worst |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        server = Server(pathlib.Path(folder)).start()
        try:
            live = server.http.post("/v1/filters", json={"model": "local_level", "seed": 1}).json()["id"]
            for age in ages:
                waits = []
                for kill in range(kills):  # at several distances from a checkpoint
                    while pushes < age + 71 * kill:
                        push()
                    server.kill()
                    server.start().http.get("/healthz").raise_for_status()
                    began, result = time.perf_counter(), push()
                    waits.append(time.perf_counter() - began)
                whole = lz.run(LocalLevel(), data[: pushes * each], seed=1)
                size = (server.state / "filters" / live).stat().st_size / 1e6
                print(
                    f"| {age:,} | {size:.1f} | {statistics.median(waits):.2f} | {max(waits):.2f} |",
                    flush=True,
                )
                missed |= max(waits) > RESTART_SECONDS or result["log_evidence"] != whole.log_evidence
        finally:
            server.stop()
    return int(missed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=100)
    parser.add_argument("--steps", type=int, nargs=2, default=[100, 10_000])
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--restart", type=int, nargs="*", metavar="PUSHES", help="Default: 5000 100000.")
    parser.add_argument("--each", type=int, default=1, help="With --restart, the observations in a push.")
    arguments = parser.parse_args()
    if arguments.restart is not None:
        return restarts(arguments.restart or [5000, 100_000], arguments.each)
    first, last = arguments.steps
    print(f"| State | | ms from step {first:,} | ms from step {last:,} | Ratio |\n|---|---|---|---|---|")
    missed = False
    for name, model in (("a number", Level()), ("a growing list", Path())):
        for kind, (early, late) in measure(
            model, arguments.particles, (first, last), arguments.repeats
        ).items():
            print(f"| {name} | {kind} | {1000 * early:.2f} | {1000 * late:.2f} | {late / early:.2f} |")
            missed |= late > LIMIT * early
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
