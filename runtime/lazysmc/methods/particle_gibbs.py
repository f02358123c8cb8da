"""Particle Gibbs: conditional filters, each of which replays the particle drawn from the one before.

The reference is the values of its draws. Replaying them from `start` rebuilds its state under the present
parameters, and restarts its delayed variables from their priors.
"""

import functools
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from lazysmc.array_types import Flags, Floats, Indices, Reported
from lazysmc.errors import ModelError, SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import monitors
from lazysmc.methods.shared.conditional import AncestorSampling, Conditional
from lazysmc.methods.shared.options import TIME_LIMIT, Sweeps, TimeLimit, Warmup
from lazysmc.methods.shared.particle_count import by_noise
from lazysmc.methods.shared.saved_chain import run_chain
from lazysmc.methods.shared.until_converged import until_converged
from lazysmc.modelling.clock import Clock, Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_step import next_prototype
from lazysmc.options import Option, RunSettings, derived
from lazysmc.population.callbacks import note_turn
from lazysmc.population.protocol import Replaying, able
from lazysmc.population.replay import Reference, Tracing, detach_record
from lazysmc.random import derive_key, generator
from lazysmc.results import convergence
from lazysmc.results.advice import RARE_RENEWAL, Renewal, chain_warnings, ess_warnings, sweep_warnings
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.journal import new_journal
from lazysmc.results.later import amended
from lazysmc.results.paths import Path, ancestry_of, path_of, tabulate
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise
from lazysmc.stopwatch import timed
from lazysmc.weights import draw_index

_AUTOMATIC_WARMUP = 20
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
    warmup: Warmup = derived("0", lambda *_: None)  # a result shows it only if it was given
    time_limit: TimeLimit = TIME_LIMIT
    ancestor_sampling: Annotated[
        bool,
        Option(
            "Whether the reference may take another particle's past. Early steps then mix with few particles."
        ),
    ] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "warmup", self.warmup or 0)

    @property
    def passes(self) -> int:
        return self.warmup + self.sweeps


class _Draw(NamedTuple):
    particle: Model
    path: Path
    readings: monitors.Readings


@dataclass
class ChainState:
    """All that the chain knows between two sweeps."""

    prototype: Model  # with the parameters of the last sweep
    renewals: Indices  # for each step, the kept sweeps whose path did not take it from the reference
    warmup: int
    sweeps: int = 0
    reference: Reference | None = None
    latest: _Draw = field(init=False)  # set by the first sweep
    kept: list[_Draw] = field(default_factory=list)
    trials: int = 0  # of another past for the reference, in the kept sweeps
    splices: int = 0  # those that were accepted
    remembers: bool | None = None  # see `AncestorSampling`
    memory: MemoryStats = field(default_factory=MemoryStats)
    records: list[StepRecord] = field(default_factory=list)  # of the first sweep, as are the warnings
    warnings: list[str] = field(default_factory=list)
    objects_by_class: dict[str, int] = field(default_factory=dict)  # of the last that was planned
    ran: Ran = field(default_factory=Ran)


class _Descent:
    """Tells which steps of a path are the reference's, and keeps one number for each particle and for each step."""

    def __init__(self, particles: int) -> None:
        self._latest = np.full(particles, -1)  # step at which each particle's line was in slot 0
        self._before: list[int] = []  # the same for slot 0's parent, at each step

    def follow(self, parents: Indices | None) -> None:
        if parents is not None:
            self._latest = self._latest[parents]
        self._before.append(self._latest.item(0))
        self._latest[0] = len(self._before) - 1

    def renewed(self, index: int) -> Flags:
        fresh, step = np.ones(len(self._before), dtype=bool), self._latest.item(index)
        while step >= 0:
            fresh[step], step = False, self._before[step]
        return fresh


class Chain:
    """Goes on from `state`, or else makes the first sweep, which is an ordinary filter."""

    def __init__(self, task: Task[GibbsSettings], state: ChainState | None = None) -> None:
        self._task = task
        self._learns = type(task.prototype).update_parameters is not Model.update_parameters
        if task.name and self._learns:
            raise SettingError(_ONE_SERIES, field="by")
        self.state = state or ChainState(
            task.prototype, np.zeros(len(task.series), dtype=np.int32), task.settings.warmup
        )
        if state is None:
            self.sweep()

    @property
    def is_over(self) -> bool:
        return self.state.sweeps >= self._task.settings.passes

    def to_save(self) -> ChainState:
        return self.state

    def sweep(self) -> None:
        task, chain = self._task, self.state
        settings, number, key = task.settings, chain.sweeps, task.key
        if number:
            with timed("model"):
                drawn, key = chain.latest.particle, derive_key(task.key, "parameters", number)
                chain.prototype = next_prototype(
                    chain.prototype, drawn, key, settings.copy, Surroundings.of(task.series)
                )
                note_turn()
            key = derive_key(task.key, "sweep", number)
        descent = _Descent(settings.particles)
        with closing(able(task.populate(chain.prototype), Replaying)) as population:
            state = self._filter(population, key, descent)
            index = draw_index(state.weights.normalised, generator(derive_key(key, "reference"), 0))
            if not number:
                held = [_SEEDS_HELD] * (self._learns and population.habits().seeded)
                if held and settings.ancestor_sampling:
                    message = f"ancestor sampling cannot be exact here. {_SEEDS_HELD}"
                    raise SettingError(message, field="ancestor_sampling")
                chain.records, chain.warnings = state.records, held + population.warnings()
            if number + 1 == settings.passes:
                chain.objects_by_class = population.objects_by_class()
            particle = population.extract(index)
        chain.reference = detach_record(particle)
        path = _retrace(task, key, chain, self._moments, state, index)
        chain.latest = _Draw(particle, path, monitors.read(chain.prototype, path, len(chain.records)))
        if number >= chain.warmup:
            chain.kept.append(chain.latest)
            chain.renewals += descent.renewed(index) & (number > 0)
        chain.memory, chain.ran = memory_after(chain.memory, population.memory()), population.ran()
        chain.sweeps += 1

    def _filter(self, population: Replaying, key: int, descent: _Descent) -> FilterState:
        task, chain = self._task, self.state
        settings, number = task.settings, chain.sweeps
        tracing = Tracing(settings.delayed, False, True, chain.reference, 0, Surroundings.of(task.series))
        advance = Conditional(settings) if number else task.plan.advance(task.on_attempts)
        if number and settings.ancestor_sampling:
            model, scoring = type(chain.prototype), derive_key(key, "scoring")
            advance = AncestorSampling(
                settings, population, model, tracing, self._moments, scoring, chain.remembers
            )
        filtering = Filter.of(
            task, advance, ancestry=not number, summaries=not number or task.on_step is not ignore
        )
        try:
            for state in filtering.through(filtering.start(population, key, tracing), task.series):
                record = state.record
                if number and state.weights.logs[0] == -math.inf:
                    raise _impossible_reference(number, record.step)
                descent.follow(state.parents)
                if task.on_step is not ignore:
                    total = memory_after(chain.memory, record.memory)
                    task.on_step(replace(record, sweep=number, sweeps=settings.passes, memory=total))
        except ZeroEvidenceError as error:
            if number:
                raise _impossible_reference(number, error.step) from None
            raise
        if isinstance(advance, AncestorSampling):
            chain.remembers = advance.remembers
            if number >= chain.warmup:
                chain.trials, chain.splices = chain.trials + advance.trials, chain.splices + advance.splices
        return state

    @functools.cached_property
    def _moments(self) -> list[Moment]:
        records, start = self.state.records, self._task.series.context.start
        befores = [records[0].time if start is None else start, *(record.time for record in records)]
        return [
            Moment(record.step, observation, Clock(record.time, record.time - before))
            for record, observation, before in zip(records, self._task.series, befores, strict=False)
        ]

    @property
    def kept(self) -> int:
        return len(self.state.kept)

    def record(self) -> StepRecord:
        chain = self.state
        return replace(chain.records[-1], summary={}, sweep=chain.sweeps - 1, memory=chain.memory)

    def end_warmup(self) -> None:
        self.state.warmup = min(self.state.warmup, self.state.sweeps)

    def standing(self) -> None:
        """The posterior's height is not known."""

    def keep_only(self, first: int, stop: int) -> None:
        chain, share = self.state, (stop - first) / self.kept
        chain.kept, chain.renewals = chain.kept[first:stop], (chain.renewals * share).round().astype(np.int32)

    def traces(self) -> dict[str, Floats]:
        """Each monitored number's value in each kept sweep."""
        return monitors.traces_of([draw.readings for draw in self.state.kept])

    def frozen(self) -> set[str]:
        return set(monitors.telling(self.traces(), stuck=True)) if self._renewal().is_rare else set()

    def _renewal(self) -> Renewal:
        chain = self.state
        step = int(chain.renewals.argmin())
        return Renewal(step, chain.renewals.item(step), min(len(chain.kept), chain.sweeps - 1))

    def outcome(self) -> Outcome:
        """The evidence and the filter's effective sizes are the first sweep's; the rest is over the kept sweeps.

        Within the warm-up, the latest stands in for those.
        """
        task, chain = self._task, self.state
        draws, records, renewal = chain.kept or [chain.latest], chain.records, self._renewal()
        count, paths = len(draws), [draw.path for draw in draws]
        weights = np.full(count, 1 / count)
        with timed("summaries"):
            drawn, reports = tabulate(paths, len(records))
            steps = [replace(record, summary=summarise(reports[record.step], weights)) for record in records]
            traces = monitors.traces_of([draw.readings for draw in draws])
            diagnostics = _diagnose([traces], count, [renewal.share])
            if chain.trials:
                diagnostics["acceptance"] = chain.splices / chain.trials
            result = build_result(
                task.plan.options.model_copy(update={"sweeps": count}),
                steps,
                ancestry_of(paths, drawn, weights),
                chain.memory,
                chain.ran,
                particles=[draw.particle for draw in draws],
                objects_by_class=chain.objects_by_class,
                diagnostics=diagnostics,
                warnings=chain.warnings
                + ess_warnings(records, task.settings.particles)
                + sweep_warnings(count, renewal, task.settings.ancestor_sampling)
                + chain_warnings(count, diagnostics),
            )
        return Outcome(result, reports[-1], traces=traces)


def _impossible_reference(sweep: int, step: int | None) -> ModelError:
    return ModelError(
        f"the reference particle has weight zero at step {step} of sweep {sweep + 1}: update_parameters() "
        "must draw parameters under which the particle that it is given is possible",
        step=step,
    )


def _retrace(
    task: Task[GibbsSettings],
    key: int,
    chain: ChainState,
    moments: list[Moment],
    state: FilterState,
    index: int,
) -> Path:
    """Replay the drawn particle alone. That gives its reports in full, and shows that it can be replayed."""
    with closing(task.populate_here(chain.prototype)) as alone:
        around = Surroundings.of(task.series)
        tracing = Tracing(task.settings.delayed, False, True, chain.reference, new_journal(), around)
        alone.start(1, derive_key(key, "retrace"), tracing)
        past, reported = Genealogy(), dict[str, Reported]()
        for moment in moments:
            reported = alone.propagate(moment)[1]
            past = past.extended(np.zeros(1, dtype=np.int32), reported)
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


def _diagnose(chains: Sequence[monitors.Traces], sweeps: int, renewals: Sequence[float]) -> dict[str, Any]:
    traces = monitors.telling(monitors.side_by_side(chains, sweeps), stuck=min(renewals) < RARE_RENEWAL)
    return {**convergence.mixing(traces), "renewal": min(renewals)}


def pool_chains(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    living = [each for each in outcomes if each.result.log_evidence > -math.inf]
    sweeps, renewals = len(living[0].result.weights), [each.result.diagnostics["renewal"] for each in living]
    diagnostics = _diagnose([each.traces or {} for each in living], sweeps, renewals)
    if rates := [
        each.result.diagnostics["acceptance"] for each in living if "acceptance" in each.result.diagnostics
    ]:
        diagnostics["acceptance"] = float(np.mean(rates))

    def advise(chains: Sequence[Result], _: Result) -> list[str]:
        """Advice on one chain's mixing gives way to that on all of them."""
        own = [
            [text for text in each.warnings if text not in chain_warnings(sweeps, each.diagnostics)]
            for each in chains
        ]
        return max(own, key=len) + chain_warnings(sweeps, diagnostics)

    return amended(pool_filters(outcomes, memory, advise=advise, equally=True), diagnostics=diagnostics)


def _begin(task: Task[GibbsSettings], number: int, start: Floats | None, state: ChainState | None) -> Chain:
    warmup = task.settings.warmup if "warmup" in task.plan.asked else _AUTOMATIC_WARMUP
    return Chain(
        replace(task, plan=replace(task.plan, settings=replace(task.settings, warmup=warmup))), state
    )


METHOD = Method(
    name="particle-gibbs",
    title="particle Gibbs",
    description="A chain of conditional filters: for the whole path, and for a model's own parameter step.",
    settings=GibbsSettings,
    run=functools.partial(run_chain, Chain),
    pool=pool_chains,
    choose_particles=functools.partial(by_noise, target=1.0, least=32, work=2e6, runs=24),
    converge=functools.partial(until_converged, _begin),
    can_nest=lambda usual: usual.retries,  # for the first sweep, where a plain filter is apt to die
)
