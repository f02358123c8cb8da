"""Settles which method a run uses, and runs it."""

from collections.abc import Mapping
from contextlib import closing

from lazysmc.errors import SettingError
from lazysmc.inference.filter import Filter
from lazysmc.inference.gibbs import particle_gibbs
from lazysmc.inference.model import Model
from lazysmc.inference.moves import move_for
from lazysmc.inference.options import Options
from lazysmc.inference.replicates import replicate
from lazysmc.inference.result import Result
from lazysmc.inference.task import Outcome, Task
from lazysmc.inference.validation import validate


def options_for(model: type[Model], settings: Mapping[str, object]) -> Options:
    """Fill in what is None from the model, and refuse an option that the method would ignore."""
    values = dict(settings)
    for name in ("method", "resampling", "ess_threshold", "sweeps"):
        if values.get(name) is None and (name != "sweeps" or values["method"] == "particle-gibbs"):
            values[name] = getattr(model, f"default_{name}")
    options = validate(Options, values, kind="option", owner="the run")
    method = options.method
    attempts = method == "alive" or (method == "particle-gibbs" and model.default_method == "alive")
    if options.sweeps is not None and method != "particle-gibbs":
        raise SettingError(
            f"sweeps is an option of particle-gibbs, and the method is {method}", field="sweeps"
        )
    if options.max_attempts is not None:
        if not attempts:
            message = f"max_attempts is an option of the alive filter, and the method is {method}"
            raise SettingError(message, field="max_attempts")
        if options.max_attempts <= options.particles:
            message = f"max_attempts must be more than the {options.particles} particles"
            raise SettingError(message, field="max_attempts")
    if method == "auxiliary" and model.look_ahead is Model.look_ahead:
        message = f"the auxiliary filter needs {model.__name__} to have a method look_ahead(self, t, y)"
        raise SettingError(message, field="method")
    return options.filled(attempts=attempts)


def perform(task: Task) -> Result:
    method = task.method or (particle_gibbs if task.options.method == "particle-gibbs" else _one_filter)
    return method(task).result if task.options.replicates == 1 else replicate(method, task)


def _one_filter(task: Task) -> Outcome:
    options = task.options
    with closing(task.populate(task.prototype, options.copy)) as population:
        move = move_for(options, task.on_attempts)
        running = Filter(population, options, steps=len(task.series), key=task.key, move=move)
        for record in running.through(task.series):
            task.on_step(record)
        return Outcome(running.result(), running.reported)
