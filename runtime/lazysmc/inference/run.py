"""Runs a model over a whole series."""

import inspect
import warnings
from collections.abc import Callable

from lazysmc.data import Series, as_series
from lazysmc.errors import DataError, SettingError
from lazysmc.inference.faults import model_error
from lazysmc.inference.filter import Filter
from lazysmc.inference.model import Model
from lazysmc.inference.options import CopyMode, Method, Options, Resampling
from lazysmc.inference.parameters import default_parameters, parameter_names
from lazysmc.inference.population import LocalPopulation
from lazysmc.inference.progress import progress_bar
from lazysmc.inference.result import Result, StepRecord
from lazysmc.inference.sharing import share_observations, share_parameters
from lazysmc.inference.validation import validate
from lazysmc.memory import deep_copies, paused_collector

_DEFAULT = Options()


def run(
    model: Model,
    data: object,
    *,
    particles: int = _DEFAULT.particles,
    seed: int | None = _DEFAULT.seed,
    method: Method | None = _DEFAULT.method,
    copy: CopyMode = _DEFAULT.copy,
    resampling: Resampling = _DEFAULT.resampling,
    ess_threshold: float = _DEFAULT.ess_threshold,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
) -> Result:
    """Filter `data` with copies of `model`, which itself is left as it is.

    `data` is a list, an array, a pandas object, a path or a `Series`, with None or NaN where a value is
    missing. Each judgement made in reading a file or a table is a warning.
    The filter resamples when the effective sample size falls below `ess_threshold * particles`.
    `progress` shows a bar on standard error; by default it does so on a terminal.
    `on_step` is given each step's record, and may raise to end the run.
    """
    _check(model)
    settings = {
        "particles": particles,
        "seed": seed,
        "method": model.default_method if method is None else method,
        "copy": copy,
        "resampling": resampling,
        "ess_threshold": ess_threshold,
    }
    options = validate(Options, settings, kind="option", owner="the run")
    prototype, series = _prepare(model, data)
    times, labels = series.times, series.time_labels

    with progress_bar(type(model).__name__, len(series), progress) as show, paused_collector():
        running = Filter(LocalPopulation(prototype, options.copy), options, steps=len(series))
        for t, observation in enumerate(series):
            record = running.advance(
                observation, None if times is None else times[t], None if labels is None else labels[t]
            )
            show(record)
            if on_step is not None:
                on_step(record)
        return running.result()


def _check(model: object) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise SettingError(f"run needs an instance, not the class: write {model.__name__}()", field="model")
    if not isinstance(model, Model):
        raise SettingError(f"a model must subclass lazysmc.Model; got {type(model).__name__}", field="model")
    cls = type(model)
    if cls.step is Model.step:
        raise SettingError(f"{cls.__name__} needs a method step(self, t, y)", field="model")
    deferred = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    for name in ("prepare", "start", "step", "report", "structure"):
        if not callable(getattr(cls, name)):
            message = (
                f"{cls.__name__}.{name} hides the method of that name; call the attribute something else"
            )
            raise SettingError(message, field=name)
        if any(test(getattr(cls, name)) for test in deferred):
            message = f"{cls.__name__}.{name} must be a plain method: with yield or async, it would never run"
            raise SettingError(message, field="model")


def _prepare(model: Model, data: object) -> tuple[Model, Series]:
    """Return the instance that the particles are copied from, and its observations."""
    notes: list[str] = []
    series = as_series(data, wanted=type(model).columns, reads=type(model).reads, on_note=notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    names = set(parameter_names(type(model)))
    share_observations(series)
    # A parameter may have been assigned since __init__.
    share_parameters(value for name, value in vars(model).items() if name in names)
    # A lazy copy would freeze the caller's objects and take over their containers.
    (prototype,) = deep_copies(model, 1, finish=True)
    # A model's own __init__ may have skipped ours; a default left on the class would be shared.
    if unset := names - set(vars(prototype)):
        for name, value in default_parameters(type(model)).items():
            if name in unset:
                share_parameters([value])
                setattr(prototype, name, value)
    try:
        series = as_series(type(model).prepare(prototype, series))
    except DataError:
        raise
    except Exception as error:
        raise model_error(error, type(model), "prepare") from error
    if not len(series):
        raise DataError("the data hold no observations")
    share_observations(series)
    return prototype, series
