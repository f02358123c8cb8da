"""Runs a model over a whole series."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lazysmc.api.keywords import taking_options
from lazysmc.api.progress import progress_bar
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.method import Plan, Task
from lazysmc.filtering.replicates import perform
from lazysmc.memory import paused_collector
from lazysmc.methods.planning import plan_run
from lazysmc.methods.registry import DECLARED
from lazysmc.modelling.lending import Lender
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import prepare
from lazysmc.population.callbacks import noted
from lazysmc.results.later import amended
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
from lazysmc.stopwatch import Stopwatch


@taking_options(DECLARED)
def run(
    model: Model,
    data: object,
    *,
    cluster: object = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: OnAttempts | None = None,
    **options: object,
) -> Result:
    """Filter `data` with copies of `model`, which itself is left as it is.

    `data` is a list, an array, a pandas object, a path or a `Series`, with None or NaN where a value is
    missing. Each judgement made in reading a file or a table is a warning.
    With `priors` and no `method`, it is pmmh, unless the model's own method takes priors.
    `cluster` is a Dask scheduler's address, or a client, on whose workers to run. It changes no bit.
    `progress` shows a bar on standard error; by default it does so on a terminal.
    `on_step` is given each step's record, in every sweep and replicate. Within a long step, `on_attempts`
    is given the step and the attempts so far. Either may raise to end the run.
    """
    return run_plan(plan_run(model, options), model, data, cluster, progress, on_step, on_attempts)


def run_plan(
    plan: Plan[Any],
    model: Model,
    data: object,
    cluster: object = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: OnAttempts | None = None,
    *,
    keep_particles: bool = True,
) -> Result:
    """Without `keep_particles`, particles on other processes stay there, and the result has none."""
    task = Task.here(plan, *prepare(model, data, plan.settings.inferred))
    total = len(task.series) * plan.settings.passes * plan.settings.replicates
    stopwatch = Stopwatch()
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
            with stopwatch:
                result = spread(task, cluster, keep_particles=keep_particles)
        except ZeroEvidenceError as error:
            if isinstance(error.result, Result):
                error.result = replace(error.result, seconds=stopwatch.seconds)
            raise
    return amended(result, seconds=stopwatch.seconds)


def spread(task: Task[Any], cluster: object, *, keep_particles: bool = True) -> Result:
    """Perform the task here, or on the processes or the cluster that it asks for."""

    def attempt(prototype: Model) -> Result:
        if task.settings.processes <= 1 and cluster is None:
            return perform(replace(task, prototype=prototype))
        # A run on one process need not wait for these imports.
        from lazysmc.parallel.coordinator import coordinate

        return coordinate(replace(task, prototype=prototype), cluster, keep_particles=keep_particles)

    return Lender(task.prototype).run(attempt)[1]
