"""Settles which method a run uses, and runs it."""

from collections.abc import Callable, Mapping
from contextlib import closing

from lazysmc.errors import SettingError
from lazysmc.filtering.advance import move_for
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.replicates import replicate
from lazysmc.methods.particle_gibbs import particle_gibbs
from lazysmc.methods.pmmh import pmmh
from lazysmc.methods.shared.parameter_space import axes_of
from lazysmc.methods.smc2 import smc2
from lazysmc.modelling.model import Model
from lazysmc.options import Options
from lazysmc.results.result import Result
from lazysmc.validation import validate

_OWNERS = {
    "sweeps": ("particle-gibbs", "pmmh"),
    "priors": ("pmmh", "smc2"),
    "warmup": ("pmmh",),
    "parameter_particles": ("smc2",),
}


def options_for(model: type[Model], settings: Mapping[str, object]) -> Options:
    """Fill in what is None from the model, and refuse an option that the method would ignore."""
    values = dict(settings)
    if values.get("priors") == {}:
        values["priors"] = None
    if values.get("priors") is not None and values.get("method") is None and model.default_method != "smc2":
        values["method"] = "pmmh"
    for name in ("method", "resampling", "ess_threshold", "sweeps"):
        if values.get(name) is None and (name != "sweeps" or values["method"] == "particle-gibbs"):
            values[name] = getattr(model, f"default_{name}")
    options = validate(Options, values, kind="option", owner="the run")
    method = options.method
    nested = method in ("particle-gibbs", "pmmh", "smc2")
    attempts = method == "alive" or (nested and model.default_method == "alive")
    for name, owners in _OWNERS.items():
        if getattr(options, name) is not None and method not in owners:
            message = f"{name} is an option of {' and '.join(owners)}, and the method is {method}"
            raise SettingError(message, field=name)
    if options.priors:
        axes_of(model, options.priors)
    elif method in _OWNERS["priors"]:
        message = f"{method} needs priors for the parameters to infer, each such as Gamma(2, 700)"
        raise SettingError(message, field="priors")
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


def method_for(options: Options) -> Callable[[Task], Outcome]:
    methods = {"particle-gibbs": particle_gibbs, "pmmh": pmmh, "smc2": smc2}
    return methods.get(options.method or "", _one_filter)


def perform(task: Task) -> Result:
    method = task.method or method_for(task.options)
    return method(task).result if task.options.replicates == 1 else replicate(method, task)


def _one_filter(task: Task) -> Outcome:
    options = task.options
    with closing(task.populate(task.prototype, options.copy)) as population:
        move = move_for(options, task.on_attempts)
        running = Filter(population, options, steps=len(task.series), key=task.key, move=move)
        for record in running.through(task.series):
            task.on_step(record)
        return Outcome(running.result(), running.reported)
