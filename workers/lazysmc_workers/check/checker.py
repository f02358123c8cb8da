"""Runs the trials of a check and puts their differences into words."""

import warnings
from collections.abc import Sequence

from lazysmc import Model, Series, simulate
from lazysmc.errors import CompileError, LazySMCError, ZeroEvidenceError
from lazysmc.options import CopyMode
from lazysmc_workers import catalog
from lazysmc_workers.check.compiling import compare_engines, run_on
from lazysmc_workers.check.costs import costliest_fields, unsealed_simulators
from lazysmc_workers.check.hashing import digests_under
from lazysmc_workers.check.report import Finding, Kind, Report, when
from lazysmc_workers.check.trial import Digests, first_difference, run_trial
from lazysmc_workers.jobs.execute import Source, covariates_of, load_data
from lazysmc_workers.specs import JobSpec

PARTICLES = 32
STEPS = 50  # enough for a list that grows by one item a step to become a lazy container
_RESEED = (
    "Seed what a simulator draws as it is made, and give lz.foreign a reseed= for generators of its own kind."
)
_MODES: tuple[CopyMode, ...] = ("lazy-sro", "lazy", "eager")


def _stand_in_data(model: type[Model], spec: JobSpec, steps: int, covariates: object) -> tuple[Series, str]:
    instance = model(**spec.params)
    try:
        with warnings.catch_warnings():
            # The check says this itself, with the place.
            warnings.filterwarnings("ignore", "The model (draws|keeps|changes)")
            made = simulate(
                instance, steps, covariates=covariates, seed=spec.seed, engine="python", **spec.inputs()
            )
            return made.data, "No data were given, so they were simulated."
    except LazySMCError as error:
        return Series([None] * steps), (
            "No data were given, and the model could not simulate any, "
            f"so every observation was missing (y is None). The cause: {error}"
        )


def check(
    spec: JobSpec,
    source: Source = None,
    *,
    covariates: object = None,
    steps: int = STEPS,
    hash_seeds: Sequence[int] = (1, 2, 3),
) -> Report:
    """Check the model that `spec` names. It imports the model's file, as `catalog.resolve` does."""
    spec = spec.model_copy(update={"seed": spec.seed or 0, "copy": _MODES[0]})
    model = catalog.resolve(spec.model)
    report = Report(spec.model, spec.particles, steps, spec.seed or 0)
    covariates = covariates_of(spec) if covariates is None else covariates
    if (selected := load_data(spec, model, source, covariates)) is None:
        data, note = _stand_in_data(model, spec, steps + 1, covariates)  # prepare() may use one up
        report.notes.append(note)
    else:
        name, data = next(iter(selected.items()))
        report.notes += [*data.notes, *[f"Only the series {name!r} was tried."] * bool(name)]

    first = run_trial(model, spec, data, steps, spec.copy, watch=True)
    report.steps = first.next_step or 0
    report.findings += first.watch.findings if first.watch else []
    report.costs = [] if first.survivor is None else costliest_fields(first.survivor)
    if first.survivor is not None and (unsealed := unsealed_simulators(first.survivor)):
        report.notes.append(
            f"Each copy of a particle copies all of {', '.join(unsealed)}. If it is a simulator, store it as "
            "lz.foreign(value), which puts that off until it is used. If it never changes, use lz.shared(value)."
        )
    again = run_trial(model, spec, data, steps, spec.copy)
    others = {mode: run_trial(model, spec, data, steps, mode) for mode in _MODES[1:]}
    compiled = run_on("compiled", model, spec, data, steps)
    report.compiling = compiled.compiling

    for mode, trial in {spec.copy: first, **others}.items():
        if trial.error and not isinstance(trial.error, ZeroEvidenceError):
            step = getattr(trial.error, "step", None) if trial.within else trial.next_step
            moment = f"in {trial.within}" if trial.within else when(step)
            message = f"The run with copy mode {mode} fails {moment}: {trial.error}"
            if not any(finding.place == "data" for finding in report.findings):  # which is the cause
                report.findings.append(Finding("failure", None, step, message))
            return report
    if first.error:
        report.notes.append(f"The check ended early, because {first.error}.")

    sets = sorted(first.watch.sets) if first.watch else []
    order = "If the model loops over a set or pops from one, use sorted(), or a dict in its place"
    order += f" (there are sets in {', '.join(sets)})." if sets else "."

    def differs(kind: Kind, digests: Digests, runs: str, advice: str) -> bool:
        if difference := first_difference(first.digests, digests):
            step, place = difference
            message = f"{runs} differ, first {when(step)}, in {place}. {advice}"
            report.findings.append(Finding(kind, place, step, message))
        return difference is not None

    advice = (
        f"Look for a draw that bypasses lz.sample, the clock, id(), or state outside self. {_RESEED} {order}"
    )
    if differs(
        "repeat", again.digests, "Two runs with one seed", "See above." if report.findings else advice
    ):
        report.notes.append(
            "Copy modes, engines and hash seeds can be compared only once a seed fixes the result."
        )
        return report
    for mode, trial in others.items():
        advice = f"Look for code that depends on id() or on when a copy is made. {order}"
        if differs("copy-mode", trial.digests, f"The copy modes {spec.copy} and {mode}", advice):
            break
    if not isinstance(compiled.error, CompileError) and not report.findings:  # which would explain a gap
        compare_engines(run_on("python", model, spec, data, steps), compiled, report)
    for hash_seed in hash_seeds:
        try:
            digests = digests_under(hash_seed, spec, data, steps)
        except LazySMCError as error:
            report.findings.append(Finding("failure", None, None, f"The run fails in a new process: {error}"))
            break
        advice = f"The order of a set and hash() of text change with it, as may what a file does on import. {order}"
        if differs("hash-seed", digests, "Runs in two processes, each with its own hash seed,", advice):
            break
    return report
