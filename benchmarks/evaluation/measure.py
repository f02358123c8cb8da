"""Makes one run in this process, and prints its record."""

import hashlib
import importlib
import json
import os
import resource
import sys
import time
from pathlib import Path
from typing import Any

import psutil

import lazysmc as lz
from benchmarks.evaluation.plan import PROBLEMS, QUICK_PARTICLES, QUICK_STEPS, TREE_RATES, Run
from lazysmc.jsonable import to_jsonable
from lazysmc.models import BUILT_IN

CURVE_POINTS = 50


def inputs(run: Run, settings: dict[str, Any]) -> tuple[lz.Model, Any]:
    problem, cls = PROBLEMS[run.problem], BUILT_IN[run.problem]
    folder = Path(settings["data"]) if settings["data"] else None
    parameters = {}
    if run.problem == "crbd":
        importlib.import_module("dendropy")  # the tree reader would load it within the measurement
    if folder and run.problem == "pcfg":
        parameters["grammar"] = (folder / "pcfg_grammar.txt").read_text(encoding="utf-8")
    # The paper's runs do not write out every final particle.
    model = type(cls.__name__, (cls,), {"structure": lz.Model.structure})(**parameters)
    if run.task == "simulation" and run.problem != "crbd":
        return model, None
    if folder:
        return model, folder / problem.file
    steps = QUICK_STEPS if settings["quick"] else problem.steps
    if run.problem == "crbd":
        return model, lz.simulate(cls(**TREE_RATES), (steps + 1) // 2, seed=0).data
    return model, lz.simulate(model, steps, seed=0).data


def digest(result: Any) -> str:
    outputs: list[Any] = [(step.log_evidence, step.ess, step.summary) for step in result.steps]
    outputs.append(result.weights if isinstance(result, lz.Result) else result.to_text())
    return hashlib.sha256(json.dumps(to_jsonable(outputs)).encode()).hexdigest()


def measure(run: Run, settings: dict[str, Any]) -> dict[str, Any]:
    problem, process = PROBLEMS[run.problem], psutil.Process()
    model, data = inputs(run, settings)
    particles = settings["particles"] or (QUICK_PARTICLES if settings["quick"] else problem.particles)
    curve: list[tuple[int, float, int, int]] = []

    def watch(step: Any) -> None:
        if step.done % max(1, step.total // CURVE_POINTS) == 0 or step.done == step.total:
            resident = process.memory_info().rss - baseline
            curve.append((step.done, time.process_time() - began, resident, step.memory.live_bytes))

    options: dict[str, Any] = {"particles": particles, "seed": run.seed, "copy": run.mode, "on_step": watch}
    options["engine"] = "python"  # the paper's claims are about its lazy copy
    baseline, began = process.memory_info().rss, time.process_time()
    result: Any
    if run.task == "inference":
        threshold = 1.0 if problem.every_step else None
        result = lz.run(model, data, ess_threshold=threshold, progress=False, **options)
    else:
        steps = QUICK_STEPS if settings["quick"] else problem.simulation_steps
        result = lz.simulate(model, steps if data is None else None, data=data, **options)
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "particles": particles,
        "steps": len(result.steps),
        "seconds": seconds,
        "baseline_bytes": baseline,
        # The kernel's high-water mark may lag a little behind its present count.
        "peak_bytes": max(peak - baseline, 0, *(point[2] for point in curve)),
        "counted_bytes": result.memory.peak_bytes,
        "log_evidence": result.log_evidence if run.task == "inference" else None,
        "digest": digest(result),
        "curve": curve,
        "keep": result,
    }


if __name__ == "__main__":
    record = measure(Run(*json.loads(sys.argv[1])), json.loads(sys.argv[2]))
    print(json.dumps({name: value for name, value in record.items() if name != "keep"}), flush=True)
    os._exit(0)  # with the result still held, since freeing the particles takes long and is not measured
