"""The records, the result and the warnings of SMC²."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.filtering.timeline import Timeline
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import impossible, samples
from lazysmc.methods.shared.likelihood import Deaths
from lazysmc.methods.smc2.filters import Filters
from lazysmc.methods.smc2.settings import Smc2Settings
from lazysmc.methods.smc2.state import Attempt, CloudState, schedule_of
from lazysmc.modelling.parameter_values import of_one_series
from lazysmc.remedies import Advice, More
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.later import amended
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise

_FEW = 10
_TOO_NOISY = 2.0


class Reporter:
    def __init__(self, task: Task[Smc2Settings], state: CloudState, filters: Filters) -> None:
        self._task, self._state, self._filters = task, state, filters
        self._timelines = [Timeline(each.series) for each in task.split()]
        self._names = [each.name for each in task.split()]
        self._schedule = schedule_of(task.split())

    def record(self, series: int, t: int, resampled: bool) -> StepRecord:
        attempt, timeline = self._state.attempt, self._timelines[series]
        members, shares = attempt.living()
        reported, weights, usage = self._filters.reports(series, shares)
        parameters = samples.columns(
            [of_one_series(each.point.values, self._names[series]) for each in members.values()]
        )
        return StepRecord(
            step=t,
            steps=len(timeline.steps),
            time=float(timeline.times[t]),
            time_label=timeline.labels[t],
            log_evidence=attempt.banked + attempt.weights.log_mean,
            ess=attempt.weights.ess,
            resampled=resampled,
            summary=samples.beside(summarise(parameters, shares), summarise(reported, weights)),
            memory=usage.memory,
            acceptance=attempt.acceptance if resampled else None,
        )

    def outcome(self) -> Outcome:
        first, *others = map(self._outcome_of, range(len(self._timelines)))
        return first._replace(others=tuple(others))

    def death(self, series: int, t: int) -> ZeroEvidenceError:
        nothing, usage = Ancestry.of([], np.empty(0), None), self._filters.usage()
        records, options = self._records(series)[:t], self._task.plan.options
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}: the filters of all "
            f"{self._task.settings.parameter_particles} parameter particles have died. "
            "Check that observation and the priors, or try more particles",
            step=t,
            result=build_result(options, records, nothing, usage.memory, usage.ran, log_evidence=-math.inf),
        )

    def _records(self, series: int) -> list[StepRecord]:
        pairs = zip(self._state.records, self._schedule, strict=False)
        return [each for each, (place, _) in pairs if place == series]

    def _outcome_of(self, series: int) -> Outcome:
        state, records = self._state, self._records(series)
        members, weights = state.attempt.living()
        if (last := records[-1]) is not state.records[
            -1
        ]:  # longer series have since said more of the parameters
            now = self.record(series, last.step, last.resampled)
            records[-1] = replace(last, log_evidence=now.log_evidence, ess=now.ess, summary=now.summary)
        drawn, usage = self._filters.draw(list(members), series, state.key), self._filters.usage()
        diagnostics = _diagnostics(state)
        diagnostics |= state.failures.diagnostics([each.point for each in members.values()], weights)
        warnings = samples.model_warnings(drawn) + Deaths(usage.cut_short).warnings() + _advice(state.attempt)
        ancestry, table = samples.tabulate(drawn, len(records), weights)
        result = build_result(
            self._task.plan.options,
            records,
            ancestry,
            usage.memory,
            usage.ran,
            particles=samples.particles_of(drawn),
            warnings=warnings + impossible.advice(diagnostics),
            diagnostics=diagnostics,
        )
        return Outcome(result, table[-1])


def _diagnostics(state: CloudState) -> dict[str, Any]:
    attempt = state.attempt
    diagnostics: dict[str, Any] = {
        "particles": attempt.particles,
        "growth": list(state.growth),
        "stages": attempt.stages,
    }
    if attempt.acceptance is not None:
        diagnostics |= {"acceptance": attempt.acceptance, "log_likelihood_sd": attempt.noise}
    return diagnostics


def _advice(attempt: Attempt) -> list[str]:
    warnings: list[str] = []
    if attempt.noise > _TOO_NOISY:
        warnings.append(
            Advice(
                f"The likelihood is too noisy with {attempt.particles:,} particles, beyond which the filters may not "
                "grow, so the evidence and the posterior may be far off. Raise max_particles.",
                More("max_particles"),
            )
        )
    elif not attempt.has_mixed:
        warnings.append(
            Advice(
                "The moves did not mix the parameter particles, so the evidence and the posterior may be off. The "
                "posterior may have separate peaks or a narrow neck, or the likelihood be noisy. Try more "
                "parameter_particles or narrower priors, and compare replicates.",
                More("parameter_particles"),
            )
        )
    if attempt.is_lost:
        warnings.append(
            "An observation lay so far from what the priors and the earlier data allow that the parameter particles "
            "could not follow, so the evidence and the posterior may be far off. Check the data's units and the priors."
        )
    elif attempt.fewest < _FEW:
        warnings.append(
            Advice(
                f"The effective number of parameter particles fell below {_FEW}, so the evidence and the "
                "posterior may be far off. Try more parameter_particles, or narrower priors.",
                More("parameter_particles"),
            )
        )
    return warnings


def _advise(replicates: Sequence[Result], _: Result) -> list[str]:
    """Advice on one replicate's impossible values gives way to that on all of them."""
    own = (
        text
        for each in replicates
        for text in each.warnings
        if text not in impossible.advice(each.diagnostics)
    )
    return list(dict.fromkeys(own))


def pool(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    pooled, own = (
        pool_filters(outcomes, memory, advise=_advise),
        [each.result.diagnostics for each in outcomes],
    )
    growth = [
        {"replicate": number, **entry} for number, each in enumerate(own) for entry in each.get("growth", ())
    ]
    diagnostics = pooled.diagnostics | impossible.together(own)
    diagnostics |= {"particles": max(each.get("particles", 0) for each in own), "growth": growth}
    return amended(pooled, diagnostics=diagnostics, warnings=pooled.warnings + impossible.advice(diagnostics))
