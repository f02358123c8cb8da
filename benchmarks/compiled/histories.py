"""A whole `lz.run` of one of the paper's problems or of a walk that keeps its past, here or in the release."""

import time
from pathlib import Path

import lazysmc as lz
from benchmarks.compiled.whole import insist
from benchmarks.evaluation.plan import PROBLEMS, TREE_RATES
from benchmarks.targets import data
from benchmarks.targets.walk import ListWalk, SilentWalk, observations
from lazysmc.models import BUILT_IN

WALKS = {"linked": SilentWalk, "list": ListWalk}


class Busy(SilentWalk):
    """With `turns` found by `turns_for`, its step takes a given time in Python."""

    turns: int = 0

    def step(self, t, y):
        total = 0
        for turn in range(self.turns):
            total += turn * turn
        super().step(t, y)


def turns_for(seconds):
    def cost(turns):
        began = time.process_time()
        lz.run(Busy(turns=turns), observations(20), particles=500, seed=1, engine="python", progress=False)
        return (time.process_time() - began) / 10_000

    idle, busy = (min(cost(turns) for _ in range(3)) for turns in (0, 400))
    return max(round(400 * (seconds - idle) / (busy - idle)), 0)


def problem(name, steps, folder, turns=0):
    if name in WALKS or name == "busy":
        return Busy(turns=turns) if name == "busy" else WALKS[name](), observations(steps)
    folder, cls = folder and Path(folder), BUILT_IN[name]
    if name == "crbd":
        if folder:
            return cls(), lz.data.as_series(folder / PROBLEMS[name].file, reads=cls.reads)
        return cls(), lz.simulate(cls(**TREE_RATES), (steps + 1) // 2, seed=0).data
    if name == "pcfg":
        if folder:
            words = (folder / PROBLEMS[name].file).read_text(encoding="utf-8").split()
            return cls(grammar=(folder / "pcfg_grammar.txt").read_text(encoding="utf-8")), words[:steps]
        return cls(), lz.simulate(cls(), steps, seed=0).data
    given = getattr(data, name)(folder)[:steps]
    if name == "mot":
        return cls(), lz.Series([tuple(map(tuple, points)) for points in given])
    return cls(), [tuple(pair) for pair in given] if name == "rbpf" else given


def run(name, particles, steps, options, folder=None, imported_from=None, turns=0, fresh=False, bare=False):
    """With `fresh`, each run starts its own processes. With `bare`, no particle gives its structure."""
    if imported_from and not Path(lz.__file__).is_relative_to(imported_from):
        raise SystemExit(f"lazysmc came from {lz.__file__}, and not from {imported_from}")
    model, series = problem(name, steps, folder, turns)

    if bare:
        model = type(type(model).__name__, (type(model),), {"structure": lz.Model.structure})()

    def timed(seed):
        result = lz.run(model, series, particles=particles, seed=seed, progress=False, **options)
        if "engine" in options:
            insist(result.engine, result.engine_note, options["engine"])
        return result.log_evidence, 1

    def ready(seed):
        if seed < 0:  # to load all that any run would, the compiler and its optimiser included
            small = {"particles": 200, "progress": False} | {
                key: options[key] for key in options.keys() & {"engine"}
            }
            return lambda: (lz.run(BUILT_IN["local_level"](), [0.0] * 100, **small).log_evidence, 1)
        if fresh:
            from lazysmc.parallel.local import _retire_all

            _retire_all()
        return lambda: timed(seed)

    return ready
