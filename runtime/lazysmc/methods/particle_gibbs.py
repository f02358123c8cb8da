"""Particle Gibbs: conditional filters, each of which replays the particle drawn from the one before.

The reference is the values of its draws. Replaying them from `start` rebuilds its state under the present
parameters, and restarts its delayed variables from their priors.
"""

import functools
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.errors import ModelError, SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import Advance, Step
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared.options import Sweeps
from lazysmc.modelling.clock import Clock, Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_step import next_prototype
from lazysmc.options import RunSettings, derived
from lazysmc.population.callbacks import note_turn
from lazysmc.population.protocol import Replaying, able
from lazysmc.population.replay import Reference, Tracing, detach_record
from lazysmc.random import derive_key, generator
from lazysmc.results.advice import ess_warnings, sweep_warnings
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.journal import new_journal
from lazysmc.results.paths import Path, ancestry_of, path_of, tabulate
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise
from lazysmc.stopwatch import timed
from lazysmc.weights import draw_index, select

_SEEDS_HELD = (
    "Particle Gibbs holds fixed the seeds of a simulator under lz.foreign, and not what it draws. So the "
    "posterior is wrong if update_parameters() changes a parameter that those draws depend on. "
    'Infer such a parameter with method="pmmh".'
)
_ONE_SERIES = (
    "update_parameters() sees one series, and so cannot draw parameters that several share. "
    'Give them priors and use method="pmmh" or "smc2", or keep them fixed with a filter such as "bootstrap".'
)


@dataclass(frozen=True, kw_only=True)
class GibbsSettings(RunSettings):
    sweeps: Sweeps = derived("the model's, or else 100", lambda model, _: model.default_sweeps)

    @property
    def passes(self) -> int:
        return self.sweeps


class Conditional(Advance):
    """Particle 0 is the reference and keeps its own ancestor. The others draw theirs independently."""

    def ancestors(self, weights: Floats, step: Step) -> Indices:
        ancestors = np.zeros(len(weights), dtype=np.int32)
        ancestors[1:] = select(weights, np.sort(step.generator().random(len(weights) - 1)))
        return ancestors


class _Draw(NamedTuple):
    particle: Model
    path: Path
    renewed: bool  # it does not descend from the reference's first step


@dataclass
class ChainState:
    """All that the chain knows between two sweeps."""

    prototype: Model  # with the parameters of the last sweep
    reference: Reference | None = None
    draws: list[_Draw] = field(default_factory=list)
    memory: MemoryStats = field(default_factory=MemoryStats)
    records: list[StepRecord] = field(default_factory=list)  # of the first sweep, as are the warnings
    warnings: list[str] = field(default_factory=list)
    objects_by_class: dict[str, int] = field(default_factory=dict)  # of the last
    ran: Ran = field(default_factory=Ran)


def run(task: Task[GibbsSettings], chain: ChainState | None = None) -> Outcome:
    if task.name and type(task.prototype).update_parameters is not Model.update_parameters:
        raise SettingError(_ONE_SERIES, field="by")
    chain = chain or ChainState(task.prototype)
    while len(chain.draws) < task.settings.sweeps:
        sweep(task, chain)
    with timed("summaries"):
        return _outcome(task, chain)


def sweep(task: Task[GibbsSettings], chain: ChainState) -> None:
    settings, number = task.settings, len(chain.draws)
    key, advance = task.key, task.plan.advance(task.on_attempts)
    if number:
        with timed("model"):
            drawn, key = chain.draws[-1].particle, derive_key(task.key, "parameters", number)
            chain.prototype = next_prototype(
                chain.prototype, drawn, key, settings.copy, Surroundings.of(task.series)
            )
            note_turn()
        key, advance = derive_key(task.key, "sweep", number), Conditional(settings)
    filtering = Filter.of(task, advance, ancestry=not number)
    origins = np.arange(settings.particles)  # each particle's ancestor at the first step
    with closing(able(task.populate(chain.prototype), Replaying)) as population:
        tracing = Tracing(delayed=settings.delayed, recording=True, reference=chain.reference)
        started = filtering.start(population, key, tracing)
        try:
            for state in filtering.through(started, task.series):
                record = state.record
                if number and state.weights.logs[0] == -math.inf:
                    raise _impossible_reference(number, record.step)
                origins = origins if state.parents is None else origins[state.parents]
                total = memory_after(chain.memory, record.memory)
                task.on_step(replace(record, sweep=number, sweeps=settings.sweeps, memory=total))
        except ZeroEvidenceError as error:
            if number:
                raise _impossible_reference(number, error.step) from None
            raise
        index = draw_index(state.weights.normalised, generator(derive_key(key, "reference"), 0))
        if not number:
            chain.records, chain.warnings = state.records, population.warnings()
            if (
                population.habits().seeded
                and type(task.prototype).update_parameters is not Model.update_parameters
            ):
                chain.warnings = [_SEEDS_HELD, *chain.warnings]
        if number + 1 == settings.sweeps:
            chain.objects_by_class = population.objects_by_class()
        particle = population.extract(index)
    chain.reference = detach_record(particle)
    path = _retrace(task, key, chain, state, index)
    chain.draws.append(_Draw(particle, path, renewed=bool(number and origins[index])))
    chain.memory, chain.ran = memory_after(chain.memory, population.memory()), population.ran()


def _impossible_reference(sweep: int, step: int | None) -> ModelError:
    return ModelError(
        f"the reference particle has weight zero at step {step} of sweep {sweep + 1}: update_parameters() "
        "must draw parameters under which the particle that it is given is possible",
        step=step,
    )


def _retrace(task: Task[GibbsSettings], key: int, chain: ChainState, state: FilterState, index: int) -> Path:
    """Replay the drawn particle alone. That gives its reports in full, and shows that it can be replayed."""
    with closing(task.populate_here(chain.prototype)) as alone:
        around = Surroundings.of(task.series)
        tracing = Tracing(task.settings.delayed, False, True, chain.reference, new_journal(), around)
        alone.start(1, derive_key(key, "retrace"), tracing)
        past, reported = Genealogy(), dict[str, Reported]()
        before = chain.records[0].time if around.start_time is None else around.start_time
        for record, observation in zip(chain.records, task.series, strict=True):
            now = Clock(record.time, record.time - before)
            reported = alone.propagate(Moment(record.step, observation, now))[1]
            past, before = past.extended(np.zeros(1, dtype=np.int32), reported), record.time
        for name, each in state.reported.items():
            if (each.present is None or each.present[index]) and not (
                name in reported and _agree(reported[name].values[0], each.values[index])
            ):
                raise ModelError(
                    f"replaying a particle's draws gives another value of {name!r}. Particle Gibbs needs all "
                    "randomness to come from lazysmc (not from `random` or `np.random`), and no state in globals"
                )
        ancestry = Ancestry.of(past.generations(), np.ones(1), alone.structures(), derive_key(key, "journal"))
    return path_of(ancestry, 0)


def _agree(first: Any, second: Any) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)


def _outcome(task: Task[GibbsSettings], chain: ChainState) -> Outcome:
    """The evidence and the effective sample sizes are the first sweep's; the rest is over the sweeps."""
    draws, records = chain.draws, chain.records
    count, length = len(draws), len(records)
    weights = np.full(count, 1 / count)
    paths = [draw.path for draw in draws]
    drawn, reports = tabulate(paths, length)
    steps = [replace(record, summary=summarise(reports[record.step], weights)) for record in records]
    result = build_result(
        task.plan.options,
        steps,
        ancestry_of(paths, drawn, weights),
        chain.memory,
        chain.ran,
        particles=[draw.particle for draw in draws],
        objects_by_class=chain.objects_by_class,
        warnings=chain.warnings
        + ess_warnings(records, task.settings.particles)
        + sweep_warnings(count, sum(draw.renewed for draw in draws)),
    )
    return Outcome(result, reports[-1])


def _advise(chains: Sequence[Result], _: Result) -> list[str]:
    return max((chain.warnings for chain in chains), key=len)


METHOD = Method(
    name="particle-gibbs",
    title="particle Gibbs",
    description="A chain of conditional filters: for the whole path, and for a model's own parameter step.",
    settings=GibbsSettings,
    run=run,
    pool=functools.partial(pool_filters, advise=_advise, equally=True),
    can_nest=lambda usual: usual.retries,  # for the first sweep, where a plain filter is apt to die
)
