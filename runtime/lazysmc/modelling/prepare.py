"""Checks a model, and makes from it and its data what a run starts with."""

import inspect
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from lazysmc.data import Series, as_series
from lazysmc.data._dataset import Request
from lazysmc.errors import CopyError, DataError, ModelError, SettingError, in_series
from lazysmc.memory import copy_mode, deep_copies, shared
from lazysmc.memory._shared import leases_ignored
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.parameters import default_parameters, parameter_names
from lazysmc.modelling.sharing import share_named, share_observations, share_parameters
from lazysmc.validation import warn_caller


def check_model(model: object) -> None:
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


class Part(NamedTuple):
    """One series of a run, and the instance that its particles are copied from."""

    name: str
    prototype: Model
    series: Series


def request_of(model: type[Model], columns: Sequence[str] | None = None) -> Request:
    return Request(columns, model.columns, model.reads)


def prepare(model: Model, data: object, inferred: Collection[str] = ()) -> tuple[Model, Series]:
    """Return the instance that the particles are copied from, and its observations."""
    series = as_series(data, wanted=type(model).columns, reads=type(model).reads, on_note=warn_caller)
    share_observations(series)
    prototype = prototype_of(model)
    try:
        with _withheld(prototype, inferred):
            prepared = as_series(type(model).prepare(prototype, series))
    except DataError:
        raise
    except Exception as error:
        raise model_error(error, type(model), "prepare") from error
    if not len(prepared):
        raise DataError("the data hold no observations")
    share_observations(prepared)
    return prototype, prepared if prepared is series else in_context_of(series, prepared, type(model))


def prepare_each(model: Model, selected: Mapping[str, Series], inferred: Collection[str] = ()) -> list[Part]:
    """A model's own `prepare` may set attributes, so each series then has its own instance."""
    parts: list[Part] = []
    for name, series in selected.items():
        if parts and type(model).prepare is Model.prepare:
            share_observations(series)
            parts.append(Part(name, parts[0].prototype, series))
            continue
        with in_series(name):
            parts.append(Part(name, *prepare(model, series, inferred)))
    return parts


def in_context_of(given: Series, prepared: Series, model: type[Model]) -> Series:
    """What `prepare` made, with the covariates, the start time and the notes of what it was given."""
    own, context = prepared.context, given.context
    if given.times is not None and prepared.times is None:
        lost = (
            f"{model.__name__}.prepare returns no times, though the data have them; use data.with_values(...)"
        )
        if context.covariates is None and context.start is None:
            is_counting = given.times == tuple(range(len(given)))
            context = context if is_counting else replace(context, doubt=context.doubt or lost)
        elif len(prepared) == len(given):
            prepared = Series(
                prepared,
                times=given.times,
                time_labels=given.time_labels,
                columns=prepared.columns,
                rows=prepared.rows,
            )
        else:
            raise ModelError(f"the covariates and the start time need the data's times, but {lost}")
    if context.start is not None and prepared.times and prepared.times[0] < context.start:
        raise ModelError(f"{model.__name__}.prepare returns a time before the start time")
    covariates, changed = context.covariates or own.covariates, _is_transformed(given, prepared)
    return prepared.with_context(replace(context, covariates=covariates, is_transformed=changed))


def _is_transformed(given: Series, prepared: Series) -> bool:
    if prepared.columns != given.columns:
        return False
    if 0 < len(prepared) < len(given) and all(y is None for y in prepared):
        return True  # nothing shows that the values are kept
    kept = given.observations[len(given) - len(prepared) :]
    with suppress(Exception):  # arrays have no plain equality
        return prepared.observations != kept
    with suppress(Exception):
        pairs = zip(kept, prepared, strict=True)
        return not all(np.array_equal(_flat(old), _flat(new), equal_nan=True) for old, new in pairs)
    return False


def _flat(observation: object) -> np.ndarray:
    return np.array(observation, dtype=float).ravel()


def prototype_of(model: Model) -> Model:
    names = set(parameter_names(type(model)))
    # A parameter may have been assigned since __init__.
    given = [value for name, value in vars(model).items() if name in names]
    share_parameters(given)
    share_named(type(model), given)
    prototype: Model
    with leases_ignored():  # the model may hold a table from an earlier run's particle
        try:
            # A lazy copy would freeze the caller's objects and take over their containers.
            prototype = deep_copies(model, 1, finish=True)[0]
        except CopyError:
            share_parameters(given, trying_all=True)
            prototype = deep_copies(model, 1, finish=True)[0]
    # A model's own __init__ may have skipped ours; a default left on the class would be shared.
    if unset := names - set(vars(prototype)):
        for name, value in default_parameters(type(model)).items():
            if name in unset:
                share_parameters([value], trying_all=True)
                setattr(prototype, name, deep_copies(value, 1, finish=True)[0])
    if type(model).prepare is not Model.prepare:
        # It runs outside the run's copy mode, and so gets real containers in all of them.
        with copy_mode("eager"):
            prototype = deep_copies(prototype, 1, finish=True)[0]
    return prototype


class _Unknown:
    def __init__(self, name: str) -> None:
        self._name = name

    def refuse(self, *_: object) -> NoReturn:
        raise TypeError(f"{self._name} is inferred, so it has no value yet in prepare(); read it in start()")


for _use in ("bool", "float", "int", "neg", "abs", "round", "eq", "ne", "lt", "le", "gt", "ge"):
    setattr(_Unknown, f"__{_use}__", _Unknown.refuse)
for _use in ("index", "len", "iter", "getitem", "array"):
    setattr(_Unknown, f"__{_use}__", _Unknown.refuse)
for _use in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    setattr(_Unknown, f"__{_use}__", _Unknown.refuse)
    setattr(_Unknown, f"__r{_use}__", _Unknown.refuse)


@contextmanager
def _withheld(model: Model, inferred: Collection[str]) -> Iterator[None]:
    """Inside, to use a parameter that is inferred is an error: the outcome would not follow its value."""
    given = {name: getattr(model, name) for name in (each.partition("[")[0] for each in inferred)}
    for name in given:
        setattr(model, name, shared(_Unknown(name)))
    yield
    for name, value in given.items():
        setattr(model, name, value)
