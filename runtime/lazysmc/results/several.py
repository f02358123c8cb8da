"""The result of a run over several series, from the result of each."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from lazysmc.array_types import Reported
from lazysmc.option_types import Options
from lazysmc.remedies import Advice, remedies_of
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import separate_paths
from lazysmc.results.later import amended
from lazysmc.results.pooling import add_counts, memory_after
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
from lazysmc.results.summary import Summary

_MOST_WARNINGS, _MOST_NAMES = 8, 3


def of_series(
    name: str, summary: Mapping[str, Summary], parameters: Sequence[str] = ()
) -> dict[str, Summary]:
    """The parameters belong to all the series, and each other value to this one."""
    return {(each if each in parameters else f"{each}[{name}]"): value for each, value in summary.items()}


def shared_parameters(options: Options) -> list[str]:
    return [name for name in options.priors or () if name not in (options.per_series or ())]


def of_several(results: Mapping[str, Result], parameters: Sequence[str]) -> Result:
    """Inferred `parameters` tie the series together: each result then has the evidence and the memory of all."""
    each, first = list(results.values()), next(iter(results.values()))
    own = first.options.per_series or ()
    shared = [name for name in parameters if name not in own]
    summary = {
        key: value
        for name, one in results.items()
        for key, value in of_series(name, one.summary, shared).items()
    }
    if parameters:
        evidence, error, memory = first.log_evidence, first.log_evidence_se, first.memory
        values = _last_values(first, shared)
        for name, one in results.items() if own else ():
            values |= {f"{each}[{name}]": column for each, column in _last_values(one, own).items()}
        ancestry = Ancestry.of(separate_paths([values], len(first.weights)), first.weights, None)
        results = {
            name: amended(one, log_evidence=math.nan, log_evidence_se=None) for name, one in results.items()
        }
    else:
        errors = [one.log_evidence_se for one in each if one.log_evidence_se is not None]
        evidence, error = math.fsum(one.log_evidence for one in each), math.hypot(*errors) if errors else None
        memory = functools.reduce(memory_after, (one.memory for one in each))
        ancestry = Ancestry.of([], np.empty(0), None)
    ess = min(one.ess for one in each)
    engine, note = ran_together(Ran(one.engine, one.engine_note) for one in reversed(each))
    return replace(
        amended(first, particles=[]),
        log_evidence=evidence,
        log_evidence_se=error,
        steps=[StepRecord(0, 1, 0.0, None, evidence, ess, False, summary, memory)],
        weights=ancestry.weights.copy(),
        ancestry=ancestry,
        memory=memory,
        warnings=_warnings(results),
        objects_by_class=add_counts(one.objects_by_class for one in each),
        engine=engine,
        engine_note=note,
        diagnostics=_diagnostics(results, own) if parameters else _of_separate_runs(results),
        series=dict(results),
    )


def _last_values(result: Result, parameters: Sequence[str]) -> dict[str, Reported]:
    paths = [result.ancestry.trajectory(particle) for particle in range(len(result.weights))]
    return {
        name: Reported(np.array([path[name][-1] for path in paths], float), None, False)
        for name in parameters
    }


def _diagnostics(results: Mapping[str, Result], own: Sequence[str]) -> dict[str, Any]:
    """The first's, with the chains of each series' own parameters."""
    found = dict(next(iter(results.values())).diagnostics)
    for key in {"r_hat", "ess"} & found.keys() if own else ():
        found[key] = {
            _label_in(name, label, own): figure
            for name, one in results.items()
            for label, figure in one.diagnostics[key].items()
        }
    return found


def _of_separate_runs(results: Mapping[str, Result]) -> dict[str, Any]:
    """Each series has had chains of its own, if any."""
    each, found = {name: one.diagnostics for name, one in results.items()}, dict[str, Any]()
    for key in ("r_hat", "ess"):
        if owners := {name: one[key] for name, one in each.items() if key in one}:
            found[key] = {f"{label}[{name}]": x for name, own in owners.items() for label, x in own.items()}
    for key, combine in (("renewal", min), ("acceptance", fmean), ("converged", all)):
        if figures := [one[key] for one in each.values() if key in one]:
            found[key] = combine(figures)
    return found


def _label_in(series: str, label: str, own: Sequence[str]) -> str:
    name = next((name for name in own if label == name or label.startswith(f"{name}[")), None)
    return label if name is None else f"{name}[{series}]{label[len(name) :]}"


def _warnings(results: Mapping[str, Result]) -> list[str]:
    owners: dict[str, list[str]] = {}
    for name, result in results.items():
        for text in result.warnings:
            owners.setdefault(text, []).append(name)
    common = [text for text, names in owners.items() if len(names) == len(results)]
    own: list[str] = [
        Advice(f"In the series {_listed(names)}: {text}", *remedies_of(text))
        for text, names in owners.items()
        if text not in common
    ]
    if (more := len(own) - _MOST_WARNINGS) > 0:
        own[_MOST_WARNINGS:] = [f"The results of the single series have {more:,} more warnings."]
    return common + own


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(map(repr, names[:_MOST_NAMES])) + (f" and {more:,} more" if more > 0 else "")
