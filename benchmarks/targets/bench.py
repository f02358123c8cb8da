"""Starts each measurement in a fresh process, and checks that two sides agree on the evidence."""

import json
import math
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
CHECK_SEEDS, CHECK_ERRORS = 12, 4


class Failed(Exception):
    """A measurement that did not finish, or sides that disagree."""


@dataclass(frozen=True)
class Run:
    particles: int
    steps: int
    seconds: list[float]
    evidence: list[float]
    peak: int = 0
    growth: int = 0  # of the peak, above the level after imports

    @property
    def cost(self):
        """CPU microseconds for a particle-step."""
        return 1e6 * statistics.median(self.seconds) / (self.particles * self.steps)

    @property
    def size(self):
        return f"N = {self.particles}, T = {self.steps}"


class Bench:
    def __init__(self, folder, scale):
        self.folder, self.scale = folder, scale
        self._done = {}

    def child(self, side, **job):
        """Rows that need the same measurement share it."""
        request = json.dumps({"side": side, **job}, sort_keys=True)
        if request not in self._done:
            python = python_with("particles") if side == "vectorised" else sys.executable
            command = [python, "-m", "benchmarks.targets.child"]
            self._done[request] = json.loads(output_of(command, request))
        return self._done[request]

    def run(self, side, model, data, particles, *, seeds=1, scaled=True, **job):
        if scaled:
            particles = max(4, round(particles * self.scale))
        figures = self.child(side, model=model, data=data, particles=particles, seeds=seeds, **job)
        return Run(particles, len(data), **figures)

    def check(self, ours, theirs, data, particles, threshold, **job):
        """The same filter at the same N has the same distribution of estimates: compare their means."""
        common = {"seeds": CHECK_SEEDS, "threshold": threshold, "scaled": False}
        first = self.run("ours", ours, data, particles, **common, **job)
        second = self.run(*theirs, data, particles, **common)
        return f"{agreement(first.evidence, second.evidence)} ({first.size})"


def agreement(first, second):
    error = math.sqrt(sum(statistics.variance(each) / len(each) for each in (first, second)))
    ours, theirs = statistics.mean(first), statistics.mean(second)
    text = f"{ours:.2f} and {theirs:.2f}, standard error {error:.2f}"
    if not abs(ours - theirs) <= CHECK_ERRORS * error:
        raise Failed(f"the log evidence differs: {text}")
    return text


def output_of(command, text="", folder=ROOT):
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, cwd=folder, env=os.environ | ONE_THREAD
    )
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        raise Failed((done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1])
    return done.stdout


def python_with(peer):
    """A peer has an environment of its own, made at first use: `particles` pins an old numpy, and JAX is large."""
    environment = ROOT / "build" / f"{peer}-venv"
    python, ready = environment / "bin" / "python", environment / ".ready"
    requirements = Path(__file__).with_name(f"{peer}-requirements.txt")
    if not ready.exists() or ready.read_text() != requirements.read_text():
        print(f"Installing {peer} into {environment.relative_to(ROOT)}", file=sys.stderr)
        if not python.exists():
            output_of([sys.executable, "-m", "venv", environment])
        output_of([python, "-m", "pip", "install", "--quiet", "--requirement", requirements])
        ready.write_text(requirements.read_text())
    return python
