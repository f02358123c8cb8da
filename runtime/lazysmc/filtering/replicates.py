"""Independent runs of one method, pooled into one result with a standard error."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.resuming import resumed
from lazysmc.memory import MemoryStats
from lazysmc.population.habits import DREW_WITH_FEW
from lazysmc.population.unseeded_draws import earned_among
from lazysmc.random import derive_key
from lazysmc.results.advice import filter_warnings, replicate_warnings
from lazysmc.results.later import all_particles, amended
from lazysmc.results.pooling import add_counts, join_ancestries, memory_after, mix_summaries, stack
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
from lazysmc.results.summary import summarise
from lazysmc.weights import Weights

Advise = Callable[[Sequence[Result], Result], list[str]]  # given the replicates that lived, and their pool


def replicate_key(key: int, number: int) -> int:
    """The first replicate is the run that the seed gives alone."""
    return derive_key(key, "replicate", number) if number else key


def replicated(task: Task[Any], run: Callable[[Task[Any]], Outcome] | None = None) -> list[Result]:
    """The pool of the replicates, for each series. One that dies counts as evidence 0."""
    if task.plan.method.converge is not None and task.plan.is_automatic("sweeps"):
        return resumed(task.plan.method.converge, task)
    run, replicates = functools.partial(resumed, run or task.plan.method.run), task.settings.replicates
    if replicates == 1:
        outcome = run(task)
        return [each.result for each in (outcome, *outcome.others)]
    outcomes: list[Outcome] = []
    deaths: list[ZeroEvidenceError] = []
    memory = MemoryStats()

    def relay(record: StepRecord) -> None:
        total = memory_after(memory, record.memory)
        task.on_step(replace(record, replicate=number, replicates=replicates, memory=total))

    relayed = task if task.on_step is ignore else replace(task, on_step=relay)
    for number in range(replicates):
        try:
            outcomes.append(run(replace(relayed, key=replicate_key(task.key, number))))
        except ZeroEvidenceError as error:
            # A run that was cut short among survivors had some evidence; to call it 0 would bias the mean.
            if isinstance(error, AttemptLimitError) and error.survivors:
                raise
            deaths = deaths or [error]
            outcomes.append(Outcome(error.result, {}, (Outcome(error.result, {}),) * (len(task.parts) - 1)))
        memory = memory_after(memory, outcomes[-1].result.memory)
    if all(outcome.result.log_evidence == -math.inf for outcome in outcomes):
        raise deaths[0]
    by_series = zip(*((each, *each.others) for each in outcomes), strict=True)
    return [task.plan.method.pool(each, memory) for each in by_series]


def _advise_on_filters(results: Sequence[Result], pooled: Result) -> list[str]:
    earned = earned_among(result.warnings for result in results)
    return earned + filter_warnings(pooled.steps, pooled.ancestry, pooled.options.particles)


def pool_filters(
    outcomes: Sequence[Outcome],
    memory: MemoryStats,
    *,
    advise: Advise = _advise_on_filters,
    equally: bool = False,
) -> Result:
    """Weigh each replicate by its evidence; or `equally`, where each targets the posterior by itself."""
    results = [outcome.result for outcome in outcomes]
    evidence = Weights.of(np.array([result.log_evidence for result in results]))
    standard_error = float(evidence.normalised.std(ddof=1) * math.sqrt(len(results)))
    living = [i for i, result in enumerate(results) if result.log_evidence > -math.inf]
    first = results[living[0]]
    equal = np.zeros(len(results))
    equal[living] = 1 / len(living)
    shares = equal if equally else evidence.normalised

    weights = np.concatenate([shares[i] * results[i].weights for i in living])
    steps = [_pool_step(results, t, equal if equally else None) for t in range(len(first.steps))]
    reported = stack([outcomes[i].reported for i in living], [len(results[i].weights) for i in living])
    steps[-1] = replace(steps[-1], summary=summarise(reported, weights))
    engine, note = ran_together(Ran(result.engine, result.engine_note) for result in results)
    pooled = replace(
        first,
        log_evidence=evidence.log_mean,
        log_evidence_se=standard_error,
        steps=steps,
        particles=all_particles(results[i] for i in living),
        weights=weights,
        ancestry=join_ancestries([results[i].ancestry for i in living], weights),
        memory=memory,
        objects_by_class=add_counts(result.objects_by_class for result in results),
        engine=engine,
        engine_note=note,
    )
    doubts = replicate_warnings(len(results), len(results) - len(living), standard_error)
    doubts += [text for each in results for text in each.warnings if text.startswith(DREW_WITH_FEW)][:1]
    return amended(pooled, warnings=advise([results[i] for i in living], pooled) + doubts)


def _pool_step(results: Sequence[Result], t: int, shares: Floats | None) -> StepRecord:
    reached = [i for i, result in enumerate(results) if t < len(result.steps)]
    records = [results[i].steps[t] for i in reached]
    log_evidences = np.full(len(results), -math.inf)
    log_evidences[reached] = [record.log_evidence for record in records]
    evidence = Weights.of(log_evidences)
    shares = (evidence.normalised if shares is None else shares)[reached]
    return replace(
        records[0],
        log_evidence=evidence.log_mean,
        ess=float(1 / (shares**2 / [record.ess for record in records]).sum()),
        resampled=any(record.resampled for record in records),
        summary=mix_summaries([record.summary for record in records], shares),
    )
