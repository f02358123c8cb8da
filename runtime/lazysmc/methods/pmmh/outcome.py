"""The result of a chain, and of several."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.array_types import Reported
from lazysmc.filtering.history import History, all_records
from lazysmc.filtering.method import Outcome
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import impossible, samples
from lazysmc.option_types import Options
from lazysmc.remedies import MORE_PARTICLES, Advice
from lazysmc.results import convergence
from lazysmc.results.plot_data import label_of
from lazysmc.results.pooling import join_ancestries, mix_summaries, stack
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise

MOVING = 0.02  # a share of accepted proposals


def outcome_of(
    options: Options,
    drawn: list[samples.Sample],
    history: History | None,
    diagnostics: dict[str, Any],
    memory: MemoryStats,
    ran: Ran,
    warnings: list[str],
) -> Outcome:
    """For one series."""
    records, weights = all_records(history), np.full(len(drawn), 1 / len(drawn))
    ancestry, table = samples.tabulate(drawn, len(records), weights)
    steps = [replace(each, summary=summarise(row, weights)) for each, row in zip(records, table, strict=True)]
    diagnostics = diagnostics | _mixing(table[-1], drawn[0].values, 1, diagnostics["acceptance"])
    result = build_result(
        options,
        steps,
        ancestry,
        memory,
        ran,
        log_evidence=math.nan,
        particles=samples.particles_of(drawn),
        warnings=samples.model_warnings(drawn) + warnings + _advice(diagnostics, options.particles),
        diagnostics=diagnostics,
    )
    return Outcome(result, table[-1])


def _mixing(
    reported: Mapping[str, Reported], names: Iterable[str], chains: int, acceptance: float
) -> dict[str, Any]:
    traces = {
        label_of(name, index): reported[name].values[:, *index].reshape(chains, -1)
        for name in names
        for index in np.ndindex(reported[name].values.shape[1:])
    }
    found = convergence.mixing(traces)
    for label, trace in traces.items():
        if acceptance > MOVING and not np.ptp(trace):  # a whole number of which the data leave no doubt
            found["r_hat"][label], found["ess"][label] = 1.0, float(trace.size)
    return found


def _advice(diagnostics: dict[str, Any], particles: int) -> list[str]:
    return impossible.advice(diagnostics) + convergence.advice(diagnostics, particles)


def pool_chains(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    started = [outcome for outcome in outcomes if outcome.result.log_evidence != -math.inf]
    results = [outcome.result for outcome in started]
    first, shares = results[0], np.full(len(results), 1 / len(results))
    weights = np.concatenate([each.weights / len(results) for each in results])
    particles = first.options.particles
    reported = stack([outcome.reported for outcome in started], [len(each.weights) for each in results])
    last = summarise(reported, weights)
    parameters = {name: each for name, each in last.items() if name in (first.options.priors or ())}
    steps = [
        replace(
            record, summary=mix_summaries([each.steps[t].summary for each in results], shares) | parameters
        )
        for t, record in enumerate(first.steps[:-1])
    ]
    diagnostics: dict[str, Any] = {
        name: float(np.mean([each.diagnostics[name] for each in results]))
        for name in ("acceptance", "log_likelihood_sd")
    }
    diagnostics |= _mixing(
        reported, parameters, len(results), diagnostics["acceptance"]
    ) | impossible.together([each.diagnostics for each in results])
    # Advice on one chain alone gives way to that on all of them.
    warnings = [
        text for each in results for text in each.warnings if text not in _advice(each.diagnostics, particles)
    ]
    if lost := len(outcomes) - len(started):
        warnings.append(
            Advice(
                f"{lost} of {len(outcomes)} chains found no start at which the filter lives.", MORE_PARTICLES
            )
        )
    engine, note = ran_together(Ran(each.result.engine, each.result.engine_note) for each in outcomes)
    return replace(
        first,
        steps=[*steps, replace(first.steps[-1], summary=last)],
        particles=[particle for each in results for particle in each.particles],
        weights=weights,
        ancestry=join_ancestries([each.ancestry for each in results], weights),
        memory=memory,
        warnings=list(dict.fromkeys(warnings)) + _advice(diagnostics, particles),
        diagnostics=diagnostics,
        engine=engine,
        engine_note=note,
    )
