"""Finds out whether a model compiles, and whether both engines then give one result."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lazysmc import Model, Random, Result, Series, mean, variance
from lazysmc.api.run import spread
from lazysmc.array_types import Floats
from lazysmc.errors import CompileError, CopyError, ModelError, ZeroEvidenceError
from lazysmc.filtering.method import Task
from lazysmc.methods.planning import choose_method, inner_method, plan_run
from lazysmc.modelling.prepare import prepare
from lazysmc.options import EngineName
from lazysmc_workers.check.report import Compiling, Finding, Report, when
from lazysmc_workers.check.trial import SWEEPS
from lazysmc_workers.check.values import fields_of, is_marked, is_users
from lazysmc_workers.specs import JobSpec

_TOLERANCE = 1e-6  # relative, and absolute for what cancels
_GROWING = 1e-12  # a gap that was this wide before it passed the tolerance has grown from rounding
_DEEPEST, _MOST = 4, 1000  # the levels and the numbers that are compared in a field


class Outcome(NamedTuple):
    result: Result | None
    error: CompileError | CopyError | ModelError | ZeroEvidenceError | None = None

    @property
    def compiling(self) -> Compiling | None:
        """Of a run with engine="compiled". One that failed does not tell."""
        if isinstance(self.error, CompileError):
            obstacles = sorted(self.error.obstacles)
            return Compiling("python", None if obstacles else str(self.error), obstacles)
        return None if self.result is None else Compiling(self.result.engine, self.result.engine_note, [])


def run_on(engine: EngineName, model_class: type[Model], spec: JobSpec, data: Series, steps: int) -> Outcome:
    usual = choose_method(model_class, {})
    method = inner_method(usual, model_class) if usual.needs else usual
    options = spec.options() | {"engine": engine, "method": method.name}
    options |= {"sweeps": SWEEPS} if "sweeps" in method.options else {}
    try:
        model = model_class(**spec.params)
        prototype, series = prepare(model, data)
        with warnings.catch_warnings(action="ignore"):  # the trials have given them
            return Outcome(spread(Task.here(plan_run(model, options), prototype, series[:steps]), None))
    except (CompileError, CopyError, ModelError, ZeroEvidenceError) as error:
        return Outcome(getattr(error, "result", None), error)


def compare_engines(python: Outcome, compiled: Outcome, report: Report) -> None:
    advice = 'Run it with engine="python". Look for a cached function that is not pure, or a test on the last bits.'
    widest = 0.0
    # An error may cut one run short, which is told below.
    for (step, one), (_, other) in zip(_figures(python), _figures(compiled), strict=False):
        gaps = {place: _gap(one.get(place), other.get(place)) for place in one | other}
        if place := next((place for place, gap in gaps.items() if gap > _TOLERANCE), None):
            message = f"The Python engine and the compiled one differ, first {when(step)}, in {place}."
            if widest > _GROWING:
                report.notes.append(f"{message} The gap grew from rounding, as it does in a chaotic model.")
            else:
                report.findings.append(Finding("engine", place, step, f"{message} {advice}"))
            return
        widest = max(widest, *gaps.values(), 0.0)
    if _ending(python) != _ending(compiled):
        ends = [each.error or "it succeeds" for each in (python, compiled)]
        message = f"The engines end differently. In Python: {ends[0]}\nCompiled: {ends[1]}\n{advice}"
        report.findings.append(Finding("engine", None, _ending(compiled)[1] or _ending(python)[1], message))


def _ending(outcome: Outcome) -> tuple[type, int | None]:
    return type(outcome.error), getattr(outcome.error, "step", None)


def _figures(outcome: Outcome) -> Iterator[tuple[int, dict[str, Floats]]]:
    """The numbers of each step by their places, and then those of the last particles."""
    if (result := outcome.result) is None:
        return
    for record in result.steps:
        # No quantiles, which jump with the rounding of a weight.
        figures = {
            f"the report of {name}": np.append([each.mean, each.sd], each.probability)
            for name, each in record.summary.items()
        }
        yield record.step, figures | {"the weights": np.array([record.log_evidence, record.ess])}
    state: dict[str, list[float]] = {}
    for particle, weight in zip(result.particles, result.weights, strict=False):
        for name, value in fields_of(particle).items() if weight > 0 else ():
            numbers = itertools.islice(_numbers(value, 0), _MOST)
            state.setdefault(f"{type(particle).__name__}.{name}", []).extend(numbers)
    yield len(result.steps) - 1, {place: np.array(numbers) for place, numbers in state.items()}


def _numbers(value: Any, depth: int) -> Iterator[float]:
    if isinstance(value, Random):
        value = mean(value), variance(value)
    if isinstance(value, int):
        yield float(value if abs(value) < 2**64 else hash(value))
    elif isinstance(value, float | np.generic | np.ndarray):
        if (array := np.asarray(value)).dtype.kind in "biuf":
            yield from map(float, array.flat)
    elif depth < _DEEPEST and not is_marked(value):
        if is_users(value.__class__.__module__) and hasattr(value, "__dict__"):
            value = [part for _, part in sorted(fields_of(value).items())]
        for part in (
            value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
        ):
            yield from _numbers(part, depth + 1)


def _gap(one: Floats | None, other: Floats | None) -> float:
    if one is None or other is None or one.shape != other.shape:
        return np.inf
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(abs(one - other) / np.maximum(abs(one), 1.0), nan=np.inf)
    return float(gaps.max(initial=0.0, where=(one != other) & ~(np.isnan(one) & np.isnan(other))))
