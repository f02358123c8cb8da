"""Gives a value to each option that was left to the library as "auto", as far as that can be done before the run."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.data import Series
from lazysmc.errors import DataError, SettingError
from lazysmc.filtering.method import Plan, Task
from lazysmc.filtering.resuming import resumed
from lazysmc.methods.planning import revised
from lazysmc.methods.shared.parameter_space import Space
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.prepare import Part, prepare_each
from lazysmc.options import AUTO


def prepared(plan: Plan[Any], model: Model, selected: Mapping[str, Series]) -> tuple[Plan[Any], list[Part]]:
    """The plan with the model's own priors, where it asks for them, and each series as the model takes it."""
    asked: Any = plan.asked.get("priors", {})
    if asked == AUTO or AUTO in asked.values():
        own = own_priors(prepare_each(model, selected))
        wanted = dict.fromkeys(own, AUTO) if asked == AUTO else asked
        if not wanted:
            raise _lacking(model, "no priors of its own")
        if missing := [name for name, prior in wanted.items() if prior == AUTO and name not in own]:
            raise _lacking(model, f"no prior of its own for {', '.join(missing)}")
        priors = {name: own[name] if prior == AUTO else prior for name, prior in wanted.items()}
        plan = revised(plan, model, priors=priors)
    parts = prepare_each(model, selected, plan.settings.inferred)
    if asked:
        Space.under(plan.settings, parts)  # which refuses a prior that does not fit its parameter
    return plan, parts


def own_priors(parts: list[Part]) -> dict[str, Any]:
    prototype, cls = parts[0].prototype, type(parts[0].prototype)
    if not callable(cls.default_priors):
        message = (
            f"{cls.__name__}.default_priors must be a method, default_priors(self, data), that returns them"
        )
        raise SettingError(message, field="priors")
    data = joined([part.series for part in parts])
    try:
        return dict(cls.default_priors(prototype, data))
    except DataError:
        raise
    except Exception as error:
        raise model_error(error, cls, "default_priors") from error


def joined(series: list[Series]) -> Series:
    """One after another, with a missing value between them, so that no change is seen from one to the next."""
    if len(series) == 1:
        return series[0]
    values: list[Any] = []
    times: list[float] = []
    for each in series:
        own = each.times or range(len(each))
        shift = times[-1] + 1 - own[0] if times else 0
        values += [None] * bool(times) + list(each)
        times += times[-1:] + [time + shift for time in own]
    calendar = series[0].calendar()
    labels = calendar.labels(np.array(times)) if calendar else None
    return Series(values, times=times, time_labels=labels, columns=series[0].columns)


def _lacking(model: Model, what: str) -> SettingError:
    example = '{"rate": "Gamma(2, 700)"}'
    return SettingError(
        f"{type(model).__name__} has {what}. Give priors as in {example}, or write default_priors(self, data)",
        field="priors",
    )


def with_particles(task: Task[Any]) -> tuple[Task[Any], list[str]]:
    """The task with its clock started and its particles chosen, and the warnings of that."""
    plan, earlier = task.plan, task.checkpoint.earlier if task.checkpoint else 0.0
    if plan.is_automatic("sweeps"):
        task = replace(task, deadline=time.monotonic() + plan.settings.time_limit - earlier)
    if not plan.is_automatic("particles"):
        return task, []
    assert plan.method.choose_particles is not None
    choice = resumed(plan.method.choose_particles, task, "particles")
    plan = revised(plan, task.prototype, particles=choice.particles)
    return task.under(plan), [choice.doubt] if choice.doubt else []
