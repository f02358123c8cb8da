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
    resident: int = 0  # bytes, afterwards
    peak: int = 0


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
        self.begin(seed)
        return self.timing()

    def begin(self, seed):
        print(seed, file=self._process.stdin, flush=True)

    def timing(self):
        if not (line := self._process.stdout.readline()):
            raise Failed(f"{self._job['side']} ended with the status {self._process.wait()}")
        return Timing(**json.loads(line))


class Together(ExitStack):
    """Sides that run at once. Its timing is the slowest's."""

    def __init__(self, *sides):
        super().__init__()
        self._sides = sides

    def __enter__(self):
        for side in self._sides:
            self.enter_context(side)
        return self

    def run(self, seed):
        for side in self._sides:
            side.begin(seed)
        return max(side.timing() for side in self._sides)


def alternate(*sides, least=LEAST_ROUNDS, first=None):
    """For each round, each side's timing on the same seed.

    A first round, which compiles, is left out. Or else the rounds of the seeds in `first` lead the others.
    """
    with ExitStack() as stack:
        early = [[side.run(seed) for seed in first or [0]] for side in map(stack.enter_context, sides)]
        rounds, deadline = [], time.monotonic() + SECONDS
        while len(rounds) < least or time.monotonic() < deadline:
            order = -1 if len(rounds) % 2 else 1  # so that no side always follows the same other
            rounds.append([side.run(len(rounds) + 1) for side in sides[::order]][::order])
    return [*zip(*early, strict=True), *rounds] if first else rounds


def typical(pairs):
    """The pair whose ratio is the median."""
    ordered = sorted(pairs, key=lambda pair: pair[0] / pair[1])
    return ordered[len(ordered) // 2]


def same_bits(rounds):
    for seed, timings in enumerate(rounds, 1):
        if len(found := {timing.evidence for timing in timings}) > 1:
            raise Failed(f"the log evidence differs for seed {seed}: {sorted(found)}")
    return f"the same bits for each of {len(rounds)} seeds"
