"""The filter that a chain runs, and a whole chain."""

from contextlib import closing

import lazysmc as lz
from benchmarks.compiled.problems import load
from benchmarks.compiled.whole import compile_as_for_a_long_run, insist
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.filtering.timeline import Timeline
from lazysmc.memory import paused_collector
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.prepare import prepare

PRIORS = {"mean": lz.Normal(-1.0, 1.0), "persistence": lz.Beta(20, 1.5), "innovation_sd": lz.Gamma(4, 0.05)}


def evidence(particles, threshold, engine="compiled", as_if_long=False, **problem):
    """As in a chain, all the filters share a task, which holds the compiled model, and a timeline."""
    if as_if_long:
        compile_as_for_a_long_run()
    model, series, _ = load(**problem)
    plan = plan_run(model, {"particles": particles, "ess_threshold": threshold, "engine": engine})
    task = Task.here(plan, *prepare(model, series))
    filtering = Filter(plan, plan.advance(), len(series), ancestry=False, summaries=False)
    timeline = Timeline(task.series)

    def timed(seed):
        with paused_collector(), closing(task.populate(task.prototype)) as population:
            *_, state = filtering.hurry(filtering.start(population, seed), timeline)
            insist(*population.ran(), engine)
            return state.log_evidence, 1

    return lambda seed: lambda: timed(seed)


def pmmh(particles, threshold, sweeps, **problem):
    """Its filters are counted: the warm-up, the search for a start and the diagnostics add to the sweeps."""
    model, series, _ = load(**problem)
    options = {"particles": particles, "ess_threshold": threshold, "sweeps": sweeps, "engine": "compiled"}
    start, filters = Filter.start, 0

    def counted(*arguments, **keywords):
        nonlocal filters
        filters += 1
        return start(*arguments, **keywords)

    def timed(seed):
        before = filters
        result = lz.run(model, series, method="pmmh", priors=PRIORS, seed=seed, progress=False, **options)
        insist(result.engine, result.engine_note, "compiled")
        return None, filters - before

    Filter.start = counted  # this process does nothing else
    return lambda seed: lambda: timed(seed)
