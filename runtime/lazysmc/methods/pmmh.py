"""Particle marginal Metropolis-Hastings: a chain over the parameters, with a filter for each proposal."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import samples
from lazysmc.methods.shared.likelihood import Estimator, log_likelihood
from lazysmc.methods.shared.parameter_space import Point, Space
from lazysmc.methods.shared.random_walk import RandomWalk
from lazysmc.random import derive_key, generator
from lazysmc.results import convergence
from lazysmc.results.pooling import join_ancestries, memory_after, mix_summaries, stack
from lazysmc.results.result import Result, StepRecord
from lazysmc.results.summary import LEVELS, Summary, summarise
from lazysmc.weights._weights import select

_STARTS, _MOST_STARTS = 5, 200
_NOISE_RUNS = 20


class _State(NamedTuple):
    point: Point
    records: list[StepRecord]
    sample: samples.Sample
    delayed: list[dict[str, Reported]]  # one particle's delayed values at each step; a path has only means


class _Chain:
    def __init__(self, task: Task) -> None:
        assert task.options.priors
        self._task, self._estimator = task, Estimator(task)
        self._space = Space(task.prototype, task.options.priors)
        self._warmup, self._sweeps = task.options.warmup or 1, task.options.passes
        self._memory = MemoryStats()

    def run(self) -> Outcome:
        task, rng = self._task, generator(derive_key(self._task.key, "chain"), 0)
        spread = self._space.spread(rng)
        state, walk = self._start(rng, spread), RandomWalk(spread, self._warmup - 1)
        kept, moves = [], [0, 0]  # in the warm-up, and after it
        for sweep in range(1, self._sweeps):
            warm, chance = sweep >= self._warmup, 0.0
            if (point := self._space.point(walk.propose(state.point.free, rng))) is not None:
                # The present estimate is kept, never made again: that is what makes the chain exact.
                even = state.records[-1].log_evidence + state.point.log_prior - point.log_prior
                key = derive_key(task.key, "sweep", sweep)
                estimate, accepted = self._filter(point, key, even - rng.standard_exponential())
                chance, state = math.exp(min(estimate - even, 0.0)), accepted or state
                moves[warm] += accepted is not None
            if warm:
                kept.append(state)
            else:
                walk.adapt(state.point.free, chance)
            rate = moves[warm] / (sweep - self._warmup + 1 if warm else sweep)
            last = replace(state.records[-1], summary={}, memory=self._memory)
            self._tell(last, state.point, sweep, rate)
        return self._outcome(kept, moves[True] / len(kept))

    def _tell(self, record: StepRecord, point: Point, sweep: int, acceptance: float | None) -> None:
        values = {name: Summary(x, 0.0, dict.fromkeys(LEVELS, x), 1.0) for name, x in point.values.items()}
        summary = samples.beside(values, record.summary)
        self._task.on_step(
            replace(record, summary=summary, sweep=sweep, sweeps=self._sweeps, acceptance=acceptance)
        )

    def _start(self, rng: np.random.Generator, spread: Floats) -> _State:
        """The best of a few points: a draw from a vague prior alone can be hopelessly far out."""
        found = []
        for number in range(_MOST_STARTS):
            point = (None if number else self._space.near_given(rng, spread)) or self._space.draw(rng)
            key = derive_key(self._task.key, "start", number)
            if (estimate := self._filter(point, key)[0]) > -math.inf:
                found.append((estimate + point.log_prior, key, point))
            if len(found) == _STARTS:
                break
        if not found:
            death = self._estimator.death
            assert death is not None
            raise ZeroEvidenceError(
                f"the chain cannot start: the filter died for each of {_MOST_STARTS} draws from the priors. "
                f"At best, {death}",
                step=death.step,
                result=replace(death.result, options=self._task.options),
            )
        _, key, point = max(found, key=lambda each: each[0])
        state = self._filter(point, key, -math.inf, shown=True)[1]
        assert state is not None
        return state

    def _filter(
        self, point: Point, key: int, needed: float = math.inf, *, shown: bool = False
    ) -> tuple[float, _State | None]:
        """The log likelihood, and the chain's next state if that is more than is `needed`."""
        task, state, records, delayed = self._task, None, [], []
        with closing(task.populate(self._space.model_at(point), task.options.copy)) as population:
            running, record = self._estimator.start(population, key, summaries=shown), None
            for record in self._estimator.through(running, len(task.series)):
                if record is not None:
                    records.append(record)
                    unsure = {name: x for name, x in running.reported.items() if x.variances is not None}
                    delayed.append((unsure, running.weights.normalised if unsure else None))
                    if shown:
                        self._tell(record, point, 0, None)
            if (estimate := log_likelihood(record)) > needed:
                rng = generator(derive_key(key, "sample"), 0)
                rows = [
                    {} if weights is None else samples.row_of(unsure, int(select(weights, rng.random(1))[0]))
                    for unsure, weights in delayed[:-1]
                ]
                state = _State(point, records, samples.draw_sample(running, point.values, rng), rows)
        self._memory = memory_after(self._memory, population.memory())
        return estimate, state

    def _noise(self, kept: Sequence[_State]) -> float:
        """The standard deviation of the log likelihood's estimate, at the centre of the samples."""
        centre = self._space.point(np.median([state.point.free for state in kept], axis=0)) or kept[-1].point
        runs = range(min(_NOISE_RUNS, 2 + len(kept) // 10))
        estimates = [self._filter(centre, derive_key(self._task.key, "noise", run))[0] for run in runs]
        return math.inf if -math.inf in estimates else float(np.std(estimates, ddof=1))

    def _outcome(self, kept: Sequence[_State], acceptance: float) -> Outcome:
        options, drawn = self._task.options, [state.sample for state in kept]
        assert options.seed is not None
        weights, table = np.full(len(kept), 1 / len(kept)), samples.tabulate(drawn, len(self._task.series))
        parameters, steps = samples.columns([each.values for each in drawn]), []
        for t, (record, reported) in enumerate(zip(kept[-1].records, table, strict=True)):
            rows = [state.delayed[t] for state in kept] if t < len(table) - 1 else []
            delayed = samples.beside(parameters, stack(rows, [1] * len(rows))) if any(rows) else {}
            steps.append(replace(record, summary=summarise(reported | delayed, weights)))
        chains = {name: each.values[np.newaxis] for name, each in parameters.items()}
        diagnostics = convergence.diagnose(chains, acceptance, self._noise(kept))
        warnings = samples.model_warnings(drawn) + self._estimator.warnings()
        result = Result(
            log_evidence=math.nan,
            seed=options.seed,
            options=options,
            steps=steps,
            particles=samples.particles_of(drawn),
            weights=weights,
            ancestry=samples.ancestry_of(drawn, table, weights),
            memory=self._memory,
            warnings=warnings + convergence.advice(diagnostics, options.particles),
            diagnostics=diagnostics,
        )
        return Outcome(result, table[-1])


def pmmh(task: Task) -> Outcome:
    return _Chain(task).run()


def pool_chains(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    started = [outcome for outcome in outcomes if outcome.result.log_evidence != -math.inf]
    results = [outcome.result for outcome in started]
    first, shares = results[0], np.full(len(results), 1 / len(results))
    weights, particles = (
        np.concatenate([each.weights / len(results) for each in results]),
        first.options.particles,
    )
    reported = stack([outcome.reported for outcome in started], [len(each.weights) for each in results])
    steps = [
        replace(record, summary=mix_summaries([each.steps[t].summary for each in results], shares))
        for t, record in enumerate(first.steps[:-1])
    ]
    diagnostics = convergence.diagnose(
        {name: reported[name].values.reshape(len(results), -1) for name in first.diagnostics["r_hat"]},
        float(np.mean([each.diagnostics["acceptance"] for each in results])),
        float(np.mean([each.diagnostics["log_likelihood_sd"] for each in results])),
    )
    # Advice on one chain alone gives way to that on all of them.
    warnings = [
        text
        for each in results
        for text in each.warnings
        if text not in convergence.advice(each.diagnostics, particles)
    ]
    if lost := len(outcomes) - len(started):
        warnings.append(f"{lost} of {len(outcomes)} chains found no start at which the filter lives.")
    return replace(
        first,
        steps=[*steps, replace(first.steps[-1], summary=summarise(reported, weights))],
        particles=[particle for each in results for particle in each.particles],
        weights=weights,
        ancestry=join_ancestries([each.ancestry for each in results], weights),
        memory=memory,
        warnings=list(dict.fromkeys(warnings)) + convergence.advice(diagnostics, particles),
        diagnostics=diagnostics,
    )
