"""Makes one run in this process, and prints its record."""

import gc
import hashlib
import importlib
import json
import os
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import lazysmc as lz
from benchmarks.evaluation.models import evaluated
from benchmarks.evaluation.plan import PROBLEMS, QUICK_PARTICLES, QUICK_STEPS, TREE_RATES, Run
from lazysmc.jsonable import to_jsonable
from lazysmc.memory import paused_collector
from lazysmc.population.compiled import compilation

CURVE_POINTS, COPIES, WARMING_SEEDS = 50, 200, 50
WARMING_PARTICLES = {"inference": 256, "simulation": 8}  # few, since what they free is used again unseen


def inputs(run: Run, settings: dict[str, Any]) -> tuple[lz.Model, Any]:
    problem = PROBLEMS[run.problem]
    folder = Path(settings["data"]) if settings["data"] else None
    parameters = {}
    if run.problem == "crbd":
        importlib.import_module("dendropy")  # the tree reader would load it within the measurement
    if folder and run.problem == "pcfg":
        parameters["grammar"] = (folder / "pcfg_grammar.txt").read_text(encoding="utf-8")
    model = evaluated(run.problem, **parameters)
    if run.task == "simulation" and run.problem != "crbd":
        return model, None
    if folder:
        return model, folder / problem.file
    steps = QUICK_STEPS if settings["quick"] else problem.steps
    if run.problem == "crbd":
        return model, lz.simulate(evaluated("crbd", **TREE_RATES), (steps + 1) // 2, seed=0).data
    return model, lz.simulate(model, steps, seed=0).data


def digest(result: Any) -> str:
    outputs: list[Any] = [(step.log_evidence, step.ess, step.summary) for step in result.steps]
    outputs.append(result.weights if isinstance(result, lz.Result) else result.to_text())
    return hashlib.sha256(json.dumps(to_jsonable(outputs)).encode()).hexdigest()


def perform(run: Run, settings: dict[str, Any], model: lz.Model, data: Any, **options: Any) -> Any:
    problem = PROBLEMS[run.problem]
    options |= {"seed": run.seed, "engine": run.engine, "copy": run.copy}
    if run.task == "inference":
        return lz.run(
            model, data, ess_threshold=1.0 if problem.every_step else None, progress=False, **options
        )
    steps = QUICK_STEPS if settings["quick"] else problem.simulation_steps
    return lz.simulate(model, steps if data is None else None, data=data, **options)


def warm(run: Run, settings: dict[str, Any], model: lz.Model, data: Any, particles: int) -> None:
    """Compile all that the run needs. So few particles may die out on the way, and then another seed is tried."""
    for seed in range(run.seed, run.seed + WARMING_SEEDS):
        with suppress(lz.ZeroEvidenceError):
            perform(run._replace(mode="compiled-lazy", seed=seed), settings, model, data, particles=particles)
            gc.collect()
            return
    raise RuntimeError(f"{particles} particles died out with each of {WARMING_SEEDS} seeds")


def eager_copy(particle: lz.Model) -> dict[str, float]:
    """The objects and the seconds of one, which is all that a lazy copy can save."""
    with lz.copy_mode("eager"), paused_collector():
        before, began = lz.memory_stats().live_objects, time.process_time()
        copies = [lz.deep_copy(particle) for _ in range(COPIES)]
        objects = lz.memory_stats().live_objects - before
        copies.clear()
        return {"objects": objects / COPIES, "seconds": (time.process_time() - began) / COPIES}


def peak_resident() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(run: Run, settings: dict[str, Any]) -> dict[str, Any]:
    problem, process = PROBLEMS[run.problem], psutil.Process()
    model, data = inputs(run, settings)
    particles = settings["particles"] or (QUICK_PARTICLES if settings["quick"] else problem.particles)
    curve: list[tuple[int, float, int, int]] = []

    def watch(step: Any) -> None:
        if step.done % max(1, step.total // CURVE_POINTS) == 0 or step.done == step.total:
            resident = process.memory_info().rss - baseline
            curve.append((step.done, time.process_time() - began, resident, step.memory.live_bytes))

    if run.engine == "compiled":  # the paper does not count compiling either
        if not settings["quick"]:
            compilation.LONG_WORK = 0  # so that the short run makes the long one's code
        warm(run, settings, model, data, min(particles, WARMING_PARTICLES[run.task]))
    earlier_peak, baseline, began = peak_resident(), process.memory_info().rss, time.process_time()
    result = perform(run, settings, model, data, particles=particles, on_step=watch)
    seconds = time.process_time() - began
    peak = peak_resident() if peak_resident() > earlier_peak else baseline
    return {
        "particles": particles,
        "steps": len(result.steps),
        "seconds": seconds,
        "baseline_bytes": baseline,
        # The kernel's high-water mark may lag a little behind its present count.
        "peak_bytes": max(peak - baseline, 0, *(point[2] for point in curve)),
        "counted_bytes": result.memory.peak_bytes,
        "log_evidence": result.log_evidence if run.task == "inference" else None,
        "copy": eager_copy(result.particles[0]) if (run.task, run.mode) == ("inference", "eager") else None,
        "digest": digest(result),
        "curve": curve,
        "keep": result,
    }


if __name__ == "__main__":
    record = measure(Run(*json.loads(sys.argv[1])), json.loads(sys.argv[2]))
    print(json.dumps({name: value for name, value in record.items() if name != "keep"}), flush=True)
    os._exit(0)  # with the result still held, since freeing the particles takes long and is not measured
