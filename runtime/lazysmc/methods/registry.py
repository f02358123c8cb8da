"""Finds the methods in this folder, and the options that they declare."""

import dataclasses
import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import MISSING
from typing import Any, NamedTuple, get_args

from lazysmc import methods
from lazysmc.filtering.method import Method
from lazysmc.modelling.model import Model
from lazysmc.options import Derived, Option, RunSettings

_MACHINERY = {"composed", "estimation", "planning", "registry", "shared"}


class Declared(NamedTuple):
    """An option, over all the methods that have it."""

    hint: Any
    option: Option
    owners: dict[str, object]  # its default under each method; empty if all have it
    common: object = MISSING  # its default, if all methods have it

    @property
    def constant(self) -> object:
        """Its default if that is the same in every run, or else MISSING."""
        return MISSING if isinstance(self.common, Derived) else self.common

    @property
    def description(self) -> str:
        """With the methods that it is for, and each default that is not a constant."""
        groups: dict[str, list[str]] = {}
        for name, default in self.owners.items():
            groups.setdefault("with no default" if default is MISSING else _by(default), []).append(name)
        notes = [f"For {' and '.join(names)}, {default}." for default, names in groups.items()]
        if isinstance(self.common, Derived):
            notes.append(f"By default {self.common.text}.")
        return " ".join([self.option.description, *notes])


def _by(default: object) -> str:
    return f"by default {default.text if isinstance(default, Derived) else default}"


def _find_methods() -> Iterator[Method[Any]]:
    for module in pkgutil.iter_modules(methods.__path__):
        if module.name not in _MACHINERY:
            yield importlib.import_module(f"{methods.__name__}.{module.name}").METHOD


def _by_name(found: Iterator[Method[Any]]) -> dict[str, Method[Any]]:
    named: dict[str, Method[Any]] = {}
    for method in sorted(found, key=lambda each: (each.name != Model.default_method, not each.one_pass)):
        if named.setdefault(method.name, method) is not method:
            raise TypeError(f"two methods are named {method.name}")
    return named


def _option_of(field: dataclasses.Field[Any]) -> Option:
    for mark in get_args(field.type):
        if isinstance(mark, Option):
            return mark
    raise TypeError(f"the setting {field.name} needs the form Annotated[TYPE, Option(DESCRIPTION)]")


def _find_options() -> dict[str, Declared]:
    fields = dataclasses.fields
    found = {
        each.name: Declared(each.type, _option_of(each), {}, each.default) for each in fields(RunSettings)
    }
    for method in METHODS.values():
        for field in fields(method.settings):
            declared = found.setdefault(field.name, Declared(field.type, _option_of(field), {}))
            if declared.hint is not field.type or declared.common not in (MISSING, field.default):
                raise TypeError(f"{method.name} declares the option {field.name} a second time")
            if declared.common is MISSING:
                declared.owners[method.name] = field.default
    return found


METHODS = _by_name(_find_methods())
DECLARED = _find_options()
SIMULATION_OPTIONS = tuple(name for name, declared in DECLARED.items() if declared.option.simulation)
LIVE_OPTIONS = tuple(
    name
    for name, declared in DECLARED.items()
    if declared.option.live and any(name in each.options for each in METHODS.values() if each.one_pass)
)
