"""Runs a model over a whole series."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lazysmc.api.automatic import prepared, with_particles
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.api.keywords import INPUT_OPTIONS, take_inputs, taking_options
from lazysmc.api.origin import Description, with_origin
from lazysmc.api.progress import progress_bar
from lazysmc.data import Series
from lazysmc.data._convert import was_read
from lazysmc.data.inputs import Inputs, load
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.method import Plan, Task
from lazysmc.filtering.reads import noting
from lazysmc.filtering.resuming import lending
from lazysmc.filtering.several import perform
from lazysmc.memory import paused_collector
from lazysmc.methods.planning import plan_run
from lazysmc.methods.registry import DECLARED
from lazysmc.modelling.lending import Lender
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import request_of
from lazysmc.modelling.spacing import spacing_warnings
from lazysmc.population.callbacks import noted
from lazysmc.results.later import amended
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, completed
from lazysmc.stopwatch import Stopwatch
from lazysmc.validation import warn_caller


@taking_options([*DECLARED, *INPUT_OPTIONS])
def run(
    model: Model,
    data: object,
    *,
    covariates: object = None,
    cluster: object = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: OnAttempts | None = None,
    **options: object,
) -> Result:
    """Filter `data` with copies of `model`, which itself is left as it is.

    `data` is a list, an array, a pandas object, a path or a `Series`, with None or NaN where a value is
    missing. Each judgement made in reading a file or a table is a warning.
    `covariates` names columns of the data, or is a table or a file with times of its own.
    With `priors` and no `method`, it is pmmh, unless the model's own method takes priors.
    `cluster` is a Dask scheduler's address, or a client, on whose workers to run. It changes no bit.
    `checkpoint` is a file in which the run saves its state now and then, until it has ended. The same call then
    goes on from there after a kill, and ends with the same bits.
    `progress` shows a bar on standard error; by default it does so on a terminal.
    `on_step` is given each step's record, in every sweep and replicate. Within a long step, `on_attempts`
    is given the step and the attempts so far. Either may raise to end the run.
    """
    inputs = take_inputs(options, "the run")
    file = None if checkpoint is None else CheckpointFile(checkpoint)
    if file is not None and options.get("seed") is None:
        options["seed"] = file.seed()
    plan = plan_run(model, options)
    selected = load_for(model, data, inputs, covariates)
    result = run_plan(
        plan, model, selected, cluster, progress, on_step, on_attempts, inputs=inputs, file=file
    )
    if file is not None:
        file.remove()
    return result


def load_for(model: Model, data: object, inputs: Inputs, covariates: object) -> dict[str, Series]:
    """Warns of each judgement, unless the caller has read the data and nothing here changes how."""
    selected = load(data, request_of(type(model)), inputs, covariates)
    is_known = was_read(data) and not inputs.reading_options()
    for note in notes_of(selected):
        if not is_known or (covariates is not None and "covariate" in note):
            warn_caller(note)
    for warning in spacing_warnings(type(model), selected):
        warn_caller(warning)
    return selected


def notes_of(selected: Mapping[str, Series]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for series in selected.values() for note in series.notes))


def run_plan(
    plan: Plan[Any],
    model: Model,
    selected: Mapping[str, Series],
    cluster: object = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: OnAttempts | None = None,
    *,
    keep_particles: bool | None = True,
    inputs: Inputs | None = None,
    file: CheckpointFile | None = None,
) -> Result:
    """Without `keep_particles`, particles on other processes stay there, and the result has none.

    With None they come back, unless they cannot be sent and the run has no other need of that.
    """
    plan, parts = prepared(plan, model, selected)
    described = {part.name: Description.of(part, selected[part.name]) for part in parts}
    task = Task.over(plan, parts)
    if file is not None:
        task = replace(task, checkpoint=file.open(plan, parts), on_skip=file.on_skip)
    total = task.length * plan.settings.passes * plan.settings.replicates
    stopwatch, misspaced = Stopwatch(), spacing_warnings(type(model), selected)
    with progress_bar(type(model).__name__, total, progress) as show, paused_collector():

        def watch(record: StepRecord) -> None:
            show(record)
            if on_step is not None:
                on_step(record)

        task = replace(
            task,
            on_step=show if on_step is None else noted(watch),
            on_attempts=ignore if on_attempts is None else noted(on_attempts),
            skims=on_step is None,
        )
        try:
            with stopwatch, contextlib.nullcontext() if file is None else noting(file.reads):
                result = spread(task, cluster, keep_particles=keep_particles)
        except ZeroEvidenceError as error:
            if isinstance(error.result, Result):
                labels = described[parts[0].name].labels
                error.result = completed(replace(error.result, seconds=stopwatch.seconds, _labels=labels))
            error.args = (". ".join([str(error), *misspaced]),)
            raise
    result = amended(result, warnings=[*misspaced, *result.warnings])
    result = with_origin(result, plan, parts, inputs or Inputs(), described)
    return amended(result, seconds=stopwatch.seconds, notes=notes_of(selected))


def spread(task: Task[Any], cluster: object, *, keep_particles: bool | None = True) -> Result:
    """Perform the task here, or on the processes or the cluster that it asks for."""

    def attempt(task: Task[Any], prototypes: Sequence[Model]) -> Result:
        parts = tuple(
            part._replace(prototype=each) for part, each in zip(task.parts, prototypes, strict=False)
        )
        ready, doubts = with_particles(replace(task, prototype=prototypes[0], parts=parts))
        result = placed(ready)
        return amended(result, warnings=doubts + result.warnings) if doubts else result

    def placed(ready: Task[Any]) -> Result:
        if task.settings.processes <= 1 and cluster is None:
            return perform(ready)
        # A run on one process need not wait for these imports.
        from lazysmc.parallel.coordinator import coordinate

        return coordinate(ready, cluster, keep_particles=keep_particles)

    if all(part.prototype is task.prototype for part in task.parts):
        return lending(task, lambda lent, prototype: attempt(lent, [prototype] * (len(task.parts) or 1)))
    # Only one instance's loans are watched, so several lend nothing.
    return attempt(
        task, [Lender(part.prototype, frozenset(vars(part.prototype))).prototype for part in task.parts]
    )
