"""Times sides in turn, in many short rounds, so that a change in the machine's speed reaches them all."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import NamedTuple

from benchmarks.targets.bench import ONE_THREAD, ROOT, Failed

SECONDS, LEAST_ROUNDS = 3.0, 7  # for one comparison


class Timing(NamedTuple):
    wall: float
    cpu: float
    evidence: float | None


class Side:
    """A worker process. `library` is a folder that it imports lazysmc from, and `spread` gives it every core."""

    def __init__(self, side, *, python=sys.executable, library=None, spread=False, **job):
        self._job, self._python = {"side": side, "spread": spread, **job}, python
        self._environment = os.environ | ONE_THREAD | ({"PYTHONPATH": str(library)} if library else {})

    def __enter__(self):
        command, pipe = [self._python, "-m", "benchmarks.compiled.worker"], subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT, env=self._environment
        )
        print(json.dumps(self._job), file=self._process.stdin, flush=True)
        return self

    def __exit__(self, *_error):
        self._process.kill()
        self._process.communicate()

    def run(self, seed):
        print(seed, file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise Failed(f"{self._job['side']} ended with the status {self._process.wait()}")
        return Timing(**json.loads(line))


def alternate(*sides, least=LEAST_ROUNDS):
    """For each round, each side's timing on the same seed. A first round, which compiles, is left out."""
    with ExitStack() as stack:
        for side in sides:
            stack.enter_context(side).run(0)
        rounds, deadline = [], time.monotonic() + SECONDS
        while len(rounds) < least or time.monotonic() < deadline:
            order = -1 if len(rounds) % 2 else 1  # so that no side always follows the same other
            rounds.append([side.run(len(rounds) + 1) for side in sides[::order]][::order])
    return rounds


def typical(pairs):
    """The pair whose ratio is the median."""
    ordered = sorted(pairs, key=lambda pair: pair[0] / pair[1])
    return ordered[len(ordered) // 2]


def same_bits(rounds):
    for seed, timings in enumerate(rounds, 1):
        if len(found := {timing.evidence for timing in timings}) > 1:
            raise Failed(f"the log evidence differs for seed {seed}: {sorted(found)}")
    return f"the same bits for each of {len(rounds)} seeds"
