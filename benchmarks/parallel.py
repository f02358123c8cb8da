"""One filter on two processes and on eight threads, what it moves, and where its scaling would end.

Speeds are wall time, so it needs two idle cores. Exits with 1 on a missed target or on results that differ.
"""

import argparse
import sys
import time
from typing import Any, NamedTuple

import lazysmc as lz
from benchmarks.targets.walk import Walk
from lazysmc.api.run import run_plan
from lazysmc.data import as_series
from lazysmc.methods.planning import plan_run
from lazysmc.models import BUILT_IN

PROCESS_TARGET, THREAD_TARGET, OBJECT_LIMIT = 1.7, 6.0, 2.0
GROWTH_LIMIT = 1.5  # sending whole histories would give 10


class Sleeper(lz.Model):
    def step(self, t: int, y: float) -> None:
        time.sleep(0.001)
        lz.observe(lz.Normal(lz.sample(lz.Normal(0.0, 1.0)), 1.0), y)


class Timed(NamedTuple):
    seconds: float
    own_seconds: float  # CPU time of this process, which with shards is only the coordinator
    evidence: float
    memory: Any
    steps: int  # in all sweeps
    particles: int


def timed(model: lz.Model, data: Any, particles: int, **options: Any) -> Timed:
    began, own = time.perf_counter(), time.process_time()
    cluster = options.pop("cluster", None)
    plan = plan_run(model, {"particles": particles, "seed": 1, "engine": "python", **options})
    result = run_plan(plan, model, {"": data}, cluster, progress=False, keep_particles=False)  # as in a job
    seconds, own = time.perf_counter() - began, time.process_time() - own
    steps = len(result.steps) * (result.options.sweeps or 1)
    return Timed(seconds, own, result.log_evidence, result.memory, steps, particles)


def verdict(text: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'}  {text}", flush=True)
    return met


def faster(name: str, narrow: Timed, wide: Timed, target: float) -> bool:
    gain, same = narrow.seconds / wide.seconds, narrow.evidence == wide.evidence
    return verdict(
        f"{name} (N = {wide.particles}, {wide.steps} steps): {narrow.seconds:.2f} s to {wide.seconds:.2f} s, "
        f"{gain:.2f} times as fast (target {target}); the evidence {'is identical' if same else 'DIFFERS'}",
        same and gain >= target,
    )


def holds_little(name: str, one: Timed, two: Timed) -> bool:
    ratio = two.memory.peak_objects / one.memory.peak_objects
    text = f"{name}: two shards hold {ratio:.2f} times the peak objects of one process (limit {OBJECT_LIMIT})"
    return verdict(text, ratio <= OBJECT_LIMIT)


def projection(name: str, one: Timed, two: Timed) -> str:
    count = one.steps * one.particles
    work, serial = 1e6 * one.seconds / count, 1e6 * two.own_seconds / count
    return (
        f"{name}, measured for a particle-step: work {work:.2f} us, serial {serial:.3f} us, "
        f"{two.memory.bytes_moved / count:.2f} bytes moved\n"
        f"  projected, 64 cores: {work / (serial + work / 64):.1f} times as fast as one\n"
        f"  projected ceiling, on any number of cores: {work / serial:.0f} times"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=4096, help="for MOT and VBD; the walk has an eighth")
    parser.add_argument("--sweeps", type=int, default=1, help="of VBD; the paper has 3, which take longer")
    parser.add_argument("--steps", type=int, default=500, help="of the short walk; the long one has tenfold")
    parser.add_argument("--limit", type=int, help="the most observations for MOT and VBD, for a short try")
    parser.add_argument("--mot", help="a file of observations; by default they are simulated")
    parser.add_argument("--vbd", help="likewise")
    arguments = parser.parse_args()
    met, projections = [], []

    for name, steps, options in (("mot", 100, {}), ("vbd", 183, {"sweeps": arguments.sweeps})):
        model = BUILT_IN[name]()
        if file := getattr(arguments, name):
            data = as_series(file, wanted=model.columns, reads=model.reads)[: arguments.limit]
        else:
            data = lz.simulate(model, steps, seed=1).data[: arguments.limit]
        timed(model, data[:2], arguments.particles, processes=2, **options)  # warms the shards
        one, two = (timed(model, data, arguments.particles, processes=count, **options) for count in (1, 2))
        met += [faster(f"{name}, 2 processes", one, two, PROCESS_TARGET), holds_little(name, one, two)]
        projections.append(projection(name, one, two))
        if name == "mot":  # two filters that never wait for each other show what these cores can give at most
            apart = timed(model, data, arguments.particles, processes=2, replicates=2)
            print(
                f"        two independent runs side by side: {2 * one.seconds / apart.seconds:.2f} times as fast"
            )

    one, eight = (timed(Sleeper(), [0.0] * 8, 256, threads=count) for count in (1, 8))
    met.append(faster("sleeping 1 ms, 8 threads", one, eight, THREAD_TARGET))

    walk, particles = lz.simulate(Walk(), 10 * arguments.steps, seed=1).data, max(arguments.particles // 8, 8)
    short, long = (timed(Walk(), part, particles, processes=2) for part in (walk[: arguments.steps], walk))
    before, after = (run.memory.bytes_moved / run.steps for run in (short, long))
    text = f"walk: {before:,.0f} bytes moved a step at T = {short.steps}, {after:,.0f} at T = {long.steps}"
    met.append(verdict(f"{text} (limit {GROWTH_LIMIT} times)", 0 < after <= GROWTH_LIMIT * before))
    met.append(holds_little("walk", timed(Walk(), walk, particles), long))

    print(
        "\nA projection from these runs, not a measurement; docs/performance.md#parallel-runs gives its method."
    )
    print(*projections, sep="\n")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
