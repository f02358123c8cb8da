"""Runs a model over a whole series."""

import functools
import importlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

from lazysmc.api.progress import progress_bar
from lazysmc.data import Series, as_series
from lazysmc.errors import DataError, SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts
from lazysmc.filtering.method import Task
from lazysmc.memory import deep_copies, paused_collector
from lazysmc.methods.registry import options_for, perform
from lazysmc.methods.shared.parameter_space import withheld
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.parameters import default_parameters, parameter_names
from lazysmc.modelling.sharing import share_observations, share_parameters
from lazysmc.options import CopyMode, Method, Options, Resampling
from lazysmc.population.objects import Shard
from lazysmc.results.result import Result, StepRecord
from lazysmc.stopwatch import Stopwatch

_DEFAULT = Options()


def run(
    model: Model,
    data: object,
    *,
    particles: int = _DEFAULT.particles,
    seed: int | None = _DEFAULT.seed,
    method: Method | None = _DEFAULT.method,
    copy: CopyMode = _DEFAULT.copy,
    resampling: Resampling | None = _DEFAULT.resampling,
    ess_threshold: float | None = _DEFAULT.ess_threshold,
    delayed: bool = _DEFAULT.delayed,
    sweeps: int | None = _DEFAULT.sweeps,
    priors: Mapping[str, object] | None = None,
    warmup: int | None = _DEFAULT.warmup,
    parameter_particles: int | None = _DEFAULT.parameter_particles,
    replicates: int = _DEFAULT.replicates,
    max_attempts: int | None = _DEFAULT.max_attempts,
    threads: int | None = _DEFAULT.threads,
    processes: int | None = _DEFAULT.processes,
    cluster: object = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: OnAttempts | None = None,
) -> Result:
    """Filter `data` with copies of `model`, which itself is left as it is.

    `data` is a list, an array, a pandas object, a path or a `Series`, with None or NaN where a value is
    missing. Each judgement made in reading a file or a table is a warning.
    The filter resamples when the effective sample size falls below `ess_threshold * particles`.
    `method`, `resampling`, `ess_threshold` and `sweeps` are by default the model's.
    `priors` has a distribution for each parameter to infer, by the method pmmh (the default) or smc2.
    `threads`, `processes` and `cluster` (a Dask scheduler's address, or a client) spread the particles out,
    and change no bit of the result.
    `progress` shows a bar on standard error; by default it does so on a terminal.
    `on_step` is given each step's record, in every sweep and replicate. Within a step of the alive filter,
    `on_attempts` is given the step and the attempts so far; so it is while smc2 moves its parameters.
    Either may raise to end the run.
    """
    _check(model)
    settings = {
        "particles": particles,
        "seed": seed,
        "method": method,
        "copy": copy,
        "resampling": resampling,
        "ess_threshold": ess_threshold,
        "delayed": delayed,
        "sweeps": sweeps,
        "priors": priors,
        "warmup": warmup,
        "parameter_particles": parameter_particles,
        "replicates": replicates,
        "max_attempts": max_attempts,
        "threads": threads,
        "processes": processes,
    }
    options = options_for(type(model), settings)
    prototype, series = _prepare(model, data, options.priors)
    total = len(series) * options.passes * options.replicates
    with progress_bar(type(model).__name__, total, progress) as show, paused_collector():

        def watch(record: StepRecord) -> None:
            show(record)
            if on_step is not None:
                on_step(record)

        assert options.seed is not None
        return _timed(Task(prototype, series, options, options.seed, Shard, watch, on_attempts), cluster)


def _timed(task: Task, cluster: object) -> Result:
    stopwatch = Stopwatch()
    try:
        with stopwatch:
            result = _spread(task, cluster)
    except ZeroEvidenceError as error:
        if isinstance(error.result, Result):
            error.result = replace(error.result, seconds=stopwatch.seconds)
        raise
    return replace(result, seconds=stopwatch.seconds)


def _spread(task: Task, cluster: object) -> Result:
    """Perform the task on the threads, processes or cluster that it asks for."""
    threads, processes = task.options.threads or 1, task.options.processes or 1
    task = task._replace(populate=functools.partial(Shard, threads=threads))
    if processes == 1 and cluster is None:
        return perform(task)
    # By name, since the library itself knows nothing of processes.
    parallel = importlib.import_module("lazysmc.parallel")
    result: Result = parallel.perform(task, processes=processes, threads=threads, cluster=cluster)
    return result


def _check(model: object) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise SettingError(f"run needs an instance, not the class: write {model.__name__}()", field="model")
    if not isinstance(model, Model):
        raise SettingError(f"a model must subclass lazysmc.Model; got {type(model).__name__}", field="model")
    cls = type(model)
    if cls.step is Model.step:
        message = f"{cls.__name__} needs a method step(self, t, y), or program(self) under @lz.coroutine"
        raise SettingError(message, field="model")
    deferred = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    optional = ("look_ahead", "update_parameters", "simulate", "write_data")
    for name in ("prepare", "start", "step", "report", "structure", *optional):
        if not callable(getattr(cls, name)):
            message = (
                f"{cls.__name__}.{name} hides the method of that name; call the attribute something else"
            )
            raise SettingError(message, field=name)
        if any(test(getattr(cls, name)) for test in deferred):
            message = f"{cls.__name__}.{name} must be a plain method: with yield or async, it would never run"
            raise SettingError(message, field="model")


def _prepare(model: Model, data: object, priors: Mapping[str, str] | None = None) -> tuple[Model, Series]:
    """Return the instance that the particles are copied from, and its observations."""
    notes: list[str] = []
    series = as_series(data, wanted=type(model).columns, reads=type(model).reads, on_note=notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    share_observations(series)
    prototype = _prototype(model)
    try:
        with withheld(prototype, priors or {}):
            series = as_series(type(model).prepare(prototype, series))
    except DataError:
        raise
    except Exception as error:
        raise model_error(error, type(model), "prepare") from error
    if not len(series):
        raise DataError("the data hold no observations")
    share_observations(series)
    return prototype, series


def _prototype(model: Model) -> Model:
    names = set(parameter_names(type(model)))
    # A parameter may have been assigned since __init__.
    share_parameters(value for name, value in vars(model).items() if name in names)
    # A lazy copy would freeze the caller's objects and take over their containers.
    prototype: Model = deep_copies(model, 1, finish=True)[0]
    # A model's own __init__ may have skipped ours; a default left on the class would be shared.
    if unset := names - set(vars(prototype)):
        for name, value in default_parameters(type(model)).items():
            if name in unset:
                share_parameters([value])
                setattr(prototype, name, value)
    return prototype
