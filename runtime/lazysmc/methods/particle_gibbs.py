"""Particle Gibbs: conditional filters, each of which replays the particle drawn from the one before.

The reference is the values of its draws. Replaying them from `start` rebuilds its state under the present
parameters, and restarts its delayed variables from their priors.
"""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Reported
from lazysmc.errors import ModelError, ZeroEvidenceError
from lazysmc.filtering.advance import Alive, Bootstrap, Conditional
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import MemoryStats
from lazysmc.modelling.clock import Clock
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_step import next_prototype
from lazysmc.population.objects import Shard
from lazysmc.population.replay import Reference, Tracing, detach_record
from lazysmc.random import derive_key, generator
from lazysmc.results.advice import ess_warnings, sweep_warnings
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Generation, pack
from lazysmc.results.pooling import memory_after, shape_error, stack
from lazysmc.results.result import Result, StepRecord
from lazysmc.results.summary import summarise
from lazysmc.stopwatch import timed
from lazysmc.weights._weights import select

# What one particle reported, with a row for each step. A name may change its shape from step to step.
Path = dict[tuple[str, tuple[int, ...]], Reported]


class _Draw(NamedTuple):
    particle: Model
    path: Path
    structure: list[str]  # one JSON text, if the model offers any
    renewed: bool  # it does not descend from the reference's first step


class _Sweep(NamedTuple):
    draw: _Draw
    reference: Reference
    records: list[StepRecord]
    memory: MemoryStats  # of the chain so far
    warnings: list[str]
    objects_by_class: dict[str, int]  # only the last sweep counts them


def particle_gibbs(task: Task) -> Outcome:
    latest = _sweep(task, 0, None, MemoryStats())
    records, draws, warnings = latest.records, [latest.draw], latest.warnings
    for number in range(1, task.options.sweeps or 1):
        key = derive_key(task.key, "parameters", number)
        with timed("model"):
            prototype = next_prototype(task.prototype, latest.draw.particle, key, task.options)
        task = task._replace(prototype=prototype)
        latest = _sweep(task, number, latest.reference, latest.memory)
        draws.append(latest.draw)
    with timed("summaries"):
        result, reported = _outcome(task, records, draws, latest.memory, warnings)
    return Outcome(replace(result, objects_by_class=latest.objects_by_class), reported)


def _sweep(task: Task, number: int, reference: Reference | None, memory: MemoryStats) -> _Sweep:
    options = task.options
    key = derive_key(task.key, "sweep", number) if number else task.key
    move: Bootstrap
    if reference is not None:
        move = Conditional(options)
    elif task.prototype.default_method == "alive":  # its plain filter is apt to die
        move = Alive(options, task.on_attempts)
    else:
        move = Bootstrap(options)
    tracing = Tracing(delayed=options.delayed, recording=True, reference=reference)
    with closing(task.populate(task.prototype, options.copy)) as population:
        running = Filter(
            population,
            options,
            steps=len(task.series),
            key=key,
            move=move,
            tracing=tracing,
            ancestry=not number,
        )
        try:
            for record in running.through(task.series):
                if number and running.weights.logs[0] == -math.inf:
                    raise _impossible_reference(number, record.step)
                total = memory_after(memory, record.memory)
                task.on_step(replace(record, sweep=number, sweeps=options.sweeps or 1, memory=total))
        except ZeroEvidenceError as error:
            if number:
                raise _impossible_reference(number, error.step) from None
            raise
        index = int(
            select(running.weights.normalised, generator(derive_key(key, "reference"), 0).random(1))[0]
        )
        warnings = [] if number else population.warnings()
        objects = population.objects_by_class() if number + 1 == (options.sweeps or 1) else {}
        particle = population.extract(index)
    reference = detach_record(particle)
    path, structure = _retrace(task, key, reference, running, index)
    renewed = isinstance(move, Conditional) and bool(move.origins[index])
    draw = _Draw(particle, path, structure, renewed)
    return _Sweep(
        draw, reference, running.records, memory_after(memory, population.memory()), warnings, objects
    )


def _impossible_reference(sweep: int, step: int | None) -> ModelError:
    return ModelError(
        f"the reference particle has weight zero at step {step} of sweep {sweep + 1}: update_parameters() "
        "must draw parameters under which the particle that it is given is possible",
        step=step,
    )


def _retrace(
    task: Task, key: int, reference: Reference, running: Filter, index: int
) -> tuple[Path, list[str]]:
    """Replay the drawn particle alone. That gives its reports in full, and shows that it can be replayed."""
    with closing(Shard(task.prototype, task.options.copy)) as alone:
        tracing = Tracing(delayed=task.options.delayed, recording=True, reference=reference)
        alone.start(1, derive_key(key, "retrace"), tracing)
        steps, before, reported = [], running.records[0].time, dict[str, Reported]()
        for record, observation in zip(running.records, task.series, strict=True):
            reported = alone.propagate(record.step, observation, Clock(record.time, record.time - before))[1]
            steps.append({(name, each.values.shape[1:]): each for name, each in reported.items()})
            before = record.time
        for name, each in running.reported.items():
            if (each.present is None or each.present[index]) and not (
                name in reported and _agree(reported[name].values[0], each.values[index])
            ):
                raise ModelError(
                    f"replaying a particle's draws gives another value of {name!r}. Particle Gibbs needs all "
                    "randomness to come from lazysmc (not from `random` or `np.random`), and no state in globals"
                )
        return stack(steps, [1] * len(steps)), alone.structures() or []


def _agree(first: Any, second: Any) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)


def _outcome(
    task: Task, records: list[StepRecord], draws: list[_Draw], memory: MemoryStats, warnings: list[str]
) -> Outcome:
    """The evidence and the effective sample sizes are the first sweep's; the rest is over the sweeps."""
    count, length = len(draws), len(records)
    weights, themselves = np.full(count, 1 / count), np.arange(count, dtype=np.int32)
    table = stack([draw.path for draw in draws], [length] * count)
    steps, generations = [], []
    reported: dict[str, Reported] = {}
    for record in records:
        rows, reported = slice(record.step, None, length), {}
        for (name, _), each in table.items():
            present = np.ones(count, dtype=bool) if each.present is None else each.present[rows]
            if present.any():
                if name in reported:
                    raise shape_error(name)
                variances = None if each.variances is None else each.variances[rows].copy()
                values = each.values[rows].copy()
                reported[name] = Reported(
                    values, None if present.all() else present, each.integral, variances
                )
        layout, packed = pack(reported, count)
        generations.append(Generation(None, themselves, packed, layout, pruned=True))
        steps.append(replace(record, summary=summarise(reported, weights)))
    assert task.options.seed is not None
    result = Result(
        log_evidence=records[-1].log_evidence,
        seed=task.options.seed,
        options=task.options,
        steps=steps,
        particles=[draw.particle for draw in draws],
        weights=weights,
        ancestry=Ancestry.of(
            generations, weights, [text for draw in draws for text in draw.structure] or None
        ),
        memory=memory,
        warnings=warnings
        + ess_warnings(records, task.options)
        + sweep_warnings(count, sum(d.renewed for d in draws)),
    )
    return Outcome(result, reported)
