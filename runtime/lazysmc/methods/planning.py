"""Resolves what a caller asks for into a plan: the method, and a value for each of its options."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from types import SimpleNamespace
from typing import Any

from lazysmc.errors import SettingError
from lazysmc.filtering.method import Method, Plan, most_particles
from lazysmc.methods.composed import Options
from lazysmc.methods.registry import DECLARED, METHODS
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import check_model
from lazysmc.options import AUTO, Derived
from lazysmc.validation import validate

_CHAINS = 4
_FIRST_PARTICLES = 50
_GUESSES = {"particles": _FIRST_PARTICLES, "sweeps": 1000, "priors": {}}


def plan_run(model: Model, asked: Mapping[str, object], owner: str = "the run") -> Plan[Any]:
    """Fill in what is not asked for, and refuse an option that the method would ignore."""
    check_model(model)
    return _plan(type(model), asked, owner)


def plan_simulation(model: Model, asked: Mapping[str, object]) -> Plan[Any]:
    """It infers nothing, so the model's own defaults do not count."""
    check_model(model)
    _refuse_auto(asked, "a simulation")
    return _plan(Model, asked, "the simulation")


def revised(plan: Plan[Any], model: Model, **values: object) -> Plan[Any]:
    """With these in place of "auto"."""
    return replace(_plan(type(model), {**plan.asked, **values}, "the run"), ceiling=plan.ceiling)


def _refuse_auto(asked: Mapping[str, object], what: str) -> None:
    if isinstance(particles := asked.get("particles"), str) and particles == AUTO:
        raise SettingError(
            f"{what} has no likelihood to choose its particles by; give a number", field="particles"
        )


def _guesses(given: Mapping[str, Any], method: Method[Any]) -> dict[str, Any]:
    """What stands in for "auto" until the data have been seen."""
    guesses = {name: guess for name, guess in _GUESSES.items() if given.get(name) == AUTO}
    if "particles" in guesses and method.choose_particles is None:
        raise SettingError(f"{method.name} cannot choose its particles; give a number", field="particles")
    if "particles" in guesses:
        guesses["particles"] = int(min(_FIRST_PARTICLES, most_particles(given)))
    if "sweeps" in guesses:
        if method.converge is None:
            raise SettingError(f"{method.name} cannot choose its sweeps; give a number", field="sweeps")
        guesses["replicates"] = given["replicates"] if given["replicates"] > 1 else _CHAINS
    elif "time_limit" in given:
        raise SettingError('time_limit is for sweeps="auto"', field="time_limit")
    return guesses


def _plan(cls: type[Model], asked: Mapping[str, object], owner: str) -> Plan[Any]:
    given = {name: value for name, value in _valid(asked, owner) if value is not None and value != {}}
    method = choose_method(cls, given, owner)
    inner = None if method.one_pass else inner_method(method, cls)
    chosen = [method] if inner is None else [inner, method]
    for name in given:
        if not any(name in each.options for each in chosen):
            owners = " and ".join(DECLARED[name].owners)
            message = f"{name} is an option of {owners}, and the method is {method.name}"
            raise SettingError(message, field=name)

    values = given | _guesses(given, method) | {"method": method.name}
    for each in chosen:
        _fill(values, each, cls)
    # Defaults are validated too, since a model's are its author's.
    shown = {name: x for name, x in values.items() if name in given or _is_always_shown(name)}
    options = _valid(shown, owner)
    values |= {name: getattr(options, name) for name in shown}

    plan: Plan[Any] | None = None
    for each in chosen:
        settings = each.settings(**{name: values[name] for name in each.options} | {"method": each.name})
        each.check(cls, settings)
        plan = Plan(each, settings, options, plan)
    assert plan is not None
    return replace(plan, asked=given | {"seed": plan.settings.seed})


def _is_always_shown(name: str) -> bool:
    return not (DECLARED[name].option.placement or DECLARED[name].option.if_given)


def choose_method(model: type[Model], given: Mapping[str, object], owner: str = "the run") -> Method[Any]:
    """The one that is named, or else the model's, unless that lacks an option which implies another."""
    name = given.get("method") or model.default_method or Model.default_method
    method = METHODS[str(_valid({"method": name}, owner).method)]
    if not given.get("method"):
        for other in METHODS.values():
            if other.implied_by in given and other.implied_by not in method.options:
                return other
    return method


def inner_method(method: Method[Any], model: type[Model]) -> Method[Any]:
    """The filter that a method of several passes runs."""
    usual = METHODS.get(model.default_method)
    return usual if usual and usual.one_pass and method.can_nest(usual) else METHODS[Model.default_method]


def _fill(values: dict[str, Any], method: Method[Any], model: type[Model]) -> None:
    for field in fields(method.settings):
        name, default = field.name, field.default
        if name not in values and default is MISSING:
            text = DECLARED[name].option.description
            raise SettingError(f"{method.name} needs {name}: {text[0].lower()}{text[1:-1]}", field=name)
        for source in (model, Model):  # a model's None leaves it to the library
            if values.get(name) is None:
                values[name] = (
                    default.of(source, SimpleNamespace(**values)) if isinstance(default, Derived) else default
                )


def _valid(values: Mapping[str, object], owner: str) -> Options:
    return validate(Options, values, kind="option", owner=owner)
