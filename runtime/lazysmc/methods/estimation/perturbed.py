"""A subclass of a model in which each particle has parameter values of its own, and perturbs them.

Its methods are written as text, because the compiler must see the name of each attribute that is assigned.
"""

import functools
import hashlib
import linecache
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import ModelError
from lazysmc.memory import deep_copies, plain
from lazysmc.methods.estimation.coordinates import Coordinates, value_at
from lazysmc.methods.shared.impossible import is_impossible
from lazysmc.modelling.model import Model
from lazysmc.random import DiscreteUniform, Normal, factor, sample

# Of a logarithm, in one pass. Far from the maximum, selection would sweep it on to where the likelihood is flat.
_REACH = 1.5
_SOURCE = """
def start(self):
    row = sample(DiscreteUniform(0, len(self._lz_swarm) - 1))
    {pick}
    root, least, most = self._lz_jolt, self._lz_least, self._lz_most
    {jolt}
    try:
        {start}
    except Exception as error:
        excuse(error, self)
        factor(-inf)

def step(self, t, y):
    root, least, most = self._lz_walk, self._lz_least, self._lz_most
    {walk}
    try:
        own_step(self, t, y)
    except Exception as error:
        excuse(error, self)
        factor(-inf)

def look_ahead(self, t, y):
    try:
        return own_look_ahead(self, t, y)
    except Exception as error:
        excuse(error, self)
        return -inf

def report(self):
    {report}
    return {{{position}}}
"""
# The model's own report may change its state, as when it empties a count.
_REPORT = """try:
        own_report(self)
    except Exception as error:
        excuse(error, self)"""


def _excuse(coordinates: Coordinates, error: Exception, particle: Model) -> None:
    """An impossible value rules out only its own particle. Any other error goes on, and bears the values."""
    if not is_impossible(ModelError(str(error), cause=type(error).__name__)):
        free = np.array([getattr(particle, f"_lz_free{place}") for place in range(len(coordinates))])
        vars(error)["_lz_values"] = coordinates.values(free)
        raise error


def values_behind(error: BaseException | None) -> dict[str, float]:
    """Of the particle that raised it."""
    return getattr(error, "_lz_values", {})


def perturbed(prototype: Model, coordinates: Coordinates, swarm: Floats, jolt: Floats, walk: Floats) -> Model:
    """Each particle starts at a row of `swarm`. `jolt` and `walk` are the lower triangular roots of the
    covariance of its perturbation at the start, and at each step."""
    vectors = {
        each.parameter: plain(getattr(prototype, each.parameter))
        for each in coordinates
        if each.item is not None
    }
    forms: Any = tuple((name, type(value), len(value)) for name, value in vectors.items())
    cls: Any = type(prototype)
    model: Any = deep_copies(prototype, 1, finish=True)[0]
    model.__class__ = _subclass(cls, Coordinates(each._replace(given=None) for each in coordinates), forms)
    model._lz_swarm = np.array(swarm)
    model._lz_swarm.flags.writeable = False
    reach = np.array([_REACH if each.is_bounded else math.inf for each in coordinates])
    model._lz_least = tuple(coordinates.clip(swarm.min(axis=0) - reach).tolist())
    model._lz_most = tuple(coordinates.clip(swarm.max(axis=0) + reach).tolist())
    lower = np.tril_indices(len(coordinates))
    model._lz_jolt, model._lz_walk = tuple(jolt[lower].tolist()), tuple(walk[lower].tolist())
    ready: Model = model
    return ready


_Forms = tuple[tuple[str, type, int], ...]  # of the vectors: each one's name, class and length


@functools.lru_cache(maxsize=16)  # a class that is met again need not be compiled again
def _subclass(model: Any, coordinates: Coordinates, forms: _Forms) -> type:
    places = range(len(coordinates))
    source = _SOURCE.format(
        pick=_block([f"self._lz_free{place} = float(self._lz_swarm[row, {place}])" for place in places]),
        jolt=_block(_moves(coordinates, places, forms)),
        start="pass" if model.start is Model.start else "own_start(self)",
        walk=_block(_moves(coordinates, [place for place in places if coordinates[place].moves], forms)),
        report="" if model.report is Model.report else _REPORT,
        position=", ".join(f'"{place}": self._lz_free{place}' for place in places),
    )
    # Errors point at the model's own lines, since this passes for a part of the library.
    file = f"{__file__}/{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    methods = ["start", "step", "report", *["look_ahead"] * (model.look_ahead is not Model.look_ahead)]
    names: dict[str, Any] = {f"own_{name}": getattr(model, name) for name in methods}
    names |= {each.__name__: each for each in (DiscreteUniform, Normal, factor, sample, value_at, np.array)}
    names |= {"excuse": functools.partial(_excuse, coordinates), "inf": math.inf, "__name__": __name__}
    exec(compile(source, file, "exec"), names)
    for name in methods:
        names[name].__wrapped__ = getattr(model, name)
    # A coroutine's class puts its own start after this one, and would refuse a step in its body.
    cls = subclass_of(model, start=names["start"])
    for name in methods[1:]:
        setattr(cls, name, names[name])
    return cls


def subclass_of(model: type, **members: Any) -> type:
    """With the model's name, for the sake of errors."""
    naming = {"__module__": model.__module__, "__qualname__": model.__qualname__}
    make: Any = type(model)
    cls: type = make(model.__name__, (model,), naming | members)
    return cls


def _block(lines: Sequence[str]) -> str:
    return "\n    ".join(lines)


def _moves(coordinates: Coordinates, places: Sequence[int], forms: _Forms) -> list[str]:
    lines, items = [], dict[tuple[str, int | None], str]()
    for place in places:
        each, row = coordinates[place], place * (place + 1) // 2
        change = " + ".join(f"root[{row + other}] * z{other}" for other in places if other <= place)
        lines += [
            f"z{place} = sample(Normal(0.0, 1.0))",
            f"self._lz_free{place} = min(max(self._lz_free{place} + ({change}), least[{place}]), most[{place}])",
        ]
        items[each.parameter, each.item] = f"value_at(self._lz_free{place}, {each.low!r}, {each.high!r})"
    lines += [f"self.{name} = {text}" for (name, index), text in items.items() if index is None]
    for name, cls, length in forms:
        if any(name == parameter for parameter, _ in items):
            parts = "".join(
                f"{items.get((name, index), f'self.{name}[{index}]')}, " for index in range(length)
            )
            form = (
                "array([{}])" if issubclass(cls, np.ndarray) else "[{}]" if issubclass(cls, list) else "({})"
            )
            lines.append(f"self.{name} = {form.format(parts)}")
    return lines
