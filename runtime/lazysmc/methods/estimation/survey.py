"""Watches a few particles in Python, for what a model does not declare about its parameters."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from lazysmc.errors import ModelError, ZeroEvidenceError
from lazysmc.filtering.advance import Advance, ignore
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.memory import plain
from lazysmc.memory._object import read_fields, write_field
from lazysmc.methods.estimation.coordinates import Coordinate, Coordinates, coordinates_of
from lazysmc.methods.estimation.perturbed import subclass_of
from lazysmc.methods.shared.impossible import is_impossible
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import model_with
from lazysmc.population.engines import engine_for
from lazysmc.random import derive_key

_PARTICLES, _STEPS, _STEPS_AT_A_LIMIT = 10, 1000, 5
_LIMITS = (-1.0, 0.0, 1.0)  # of standard deviations, rates, chances and correlations
_NEAR = 1e-12


def survey(task: Task[Any], names: Collection[str], first: Mapping[str, float]) -> Coordinates:
    """`first` has any values of the first start that are not the model's own."""
    own = max(task.split(), key=lambda each: len(each.series))
    declared = coordinates_of(own.prototype, list(names))
    values = declared.values(declared.place(first))
    fixed = _fixed_at_start(own, values, {each.parameter for each in declared})
    return Coordinates(
        _limited(own, values, each)._replace(moves=each.parameter not in fixed) for each in declared
    )


def _run(
    task: Task[Any], model: Model, steps: int, before_step: Callable[[list[Model]], None] = ignore
) -> None:
    settings = replace(task.settings, particles=_PARTICLES, engine="python", threads=1)
    few = replace(task, plan=replace(task.plan, settings=settings))
    filtering = Filter.of(few, Advance(settings), ancestry=False, summaries=False, explains_death=False)
    with (
        closing(engine_for(settings)(model)) as population,
        suppress(ZeroEvidenceError),
        np.errstate(all="ignore"),
    ):
        state = filtering.start(population, derive_key(task.key, "survey"))
        before_step(population.particles())
        for _ in islice(filtering.through(state, task.series), steps):
            before_step(population.particles())


def _fixed_at_start(task: Task[Any], values: Mapping[str, float], parameters: Collection[str]) -> set[str]:
    """Those that are last read by the first step, and those that the model changes, which are part of its state.

    What it misses makes the search slower or less exact, and `summit` makes up for that.
    """
    model: Any = model_with(task.prototype, values)
    given = {name: _contents(getattr(model, name)) for name in parameters}
    step, last_read, changed = -1, dict[str, int](), set[str]()

    def watched(name: str) -> property:
        def read(particle: Model) -> object:
            last_read[name] = step
            return read_fields(particle)[name]

        return property(read, lambda particle, value: write_field(particle, name, value))

    def look(particles: list[Model]) -> None:
        nonlocal step
        step += 1
        for fields in map(read_fields, particles):
            changed.update(name for name in parameters if _contents(fields.get(name)) != given[name])

    cls = subclass_of(type(model))
    for name in parameters:
        setattr(cls, name, watched(name))
    model.__class__ = cls
    with suppress(ModelError):  # the search will meet it too, and knows what to say
        _run(task, model, _STEPS, look)
    return changed | {name for name, last in last_read.items() if last < 1}


def _contents(value: Any) -> object:
    """It draws no delayed variable."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_contents(each) for each in plain(value)]
    return value if isinstance(value, int | float) else type(value)


def _limited(task: Task[Any], values: Mapping[str, float], coordinate: Coordinate) -> Coordinate:
    """With a bound wherever the model works on one side of a usual limit, and fails on the other."""

    def fails(value: float) -> bool:
        try:
            _run(task, model_with(task.prototype, {**values, coordinate.name: value}), _STEPS_AT_A_LIMIT)
        except ModelError as error:
            return is_impossible(error) or error.cause == "ValueError"  # as from a root or a logarithm
        except ValueError:  # a validator of the model's refuses it
            return True
        return False

    def ends_at(limit: float, side: int) -> bool:
        near = _NEAR * (1.0 if limit else abs(own))
        return fails(limit + side * near) and fails(limit + side * 0.5) and not fails(limit - side * near)

    own, inside = values[coordinate.name], [each for each in _LIMITS if coordinate.holds(each)]
    low = max((each for each in inside if each < own and ends_at(each, -1)), default=-math.inf)
    high = min((each for each in inside if each > own and ends_at(each, 1)), default=math.inf)
    return coordinate._replace(low=max(low, coordinate.low), high=min(high, coordinate.high))
