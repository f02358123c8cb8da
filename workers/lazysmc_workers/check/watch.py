"""Watches, between the steps of a run, all that particles have in common."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc import Model
from lazysmc.memory._seals import loose_generators
from lazysmc.modelling.parameters import parameter_names
from lazysmc_workers.check.places import outside_places
from lazysmc_workers.check.report import Finding, Kind, when
from lazysmc_workers.check.values import GENERATORS, digest, fields_of, generator_state, is_marked, walk

_USE_SAMPLE = "Draw with lz.sample, which gives each particle its own stream from the run's seed."
_SEAL = "If a simulator draws, give it a generator of its own and store it as lz.foreign(simulator)."
_ALL_SEE_IT = "Every particle sees that write."
_REACH = 2000  # values looked at in each field


class Watch:
    def __init__(self, prototype: Model, observations: Sequence[object]) -> None:
        self._model = type(prototype)
        self._parameters = parameter_names(self._model)
        self._observations = [(value, digest(value, whole=True)) for value in observations]
        self._outside = {
            place: digest(value, whole=True) for place, value in outside_places(self._model).items()
        }
        self._streams = _streams()
        self._shared: dict[int, tuple[str, object, str]] = {}
        self._found: dict[str, Finding] = {}
        self.sets: set[str] = set()  # the fields that hold one
        self._search(prototype, None)

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values())

    def look(self, particles: Sequence[Model], step: int | None) -> None:
        for module, state in _streams().items():
            if state != self._streams[module]:
                self._add("random", module, step, f"The model draws from {module}", f"{_USE_SAMPLE} {_SEAL}")
        for place, value in outside_places(self._model).items():
            if place not in self._found and digest(value, whole=True) != self._outside.get(place):
                advice = f"{_ALL_SEE_IT} Keep the value in an attribute of self, set in start()."
                self._changed("outside-state", place, value, step, advice)
        for place, value, before in self._shared.values():
            if place not in self._found and digest(value, whole=True) != before:
                advice = f"{_ALL_SEE_IT} Give each particle its own copy in start(), and write to that."
                self._changed("shared-write", place, value, step, advice)
        for index, (value, before) in enumerate(self._observations):
            if "data" not in self._found and digest(value, whole=True) != before:
                what = f"The model writes to the data (observation {index})"
                self._add("shared-write", "data", step, what, f"{_ALL_SEE_IT} Change a copy of it.")
        for particle in particles:
            self._search(particle, step)

    def _search(self, particle: Model, step: int | None) -> None:
        fields = fields_of(particle)
        loose = set(map(id, loose_generators(particle)))
        for name, root in fields.items():
            field = f"{self._model.__name__}.{name}"
            if loose and not loose.isdisjoint(map(id, loose_generators(root))):
                paths = (path for path, value in walk(root, field) if isinstance(value, GENERATORS))
                advice = (
                    "Copies of a particle would all draw the same numbers from it. Store what holds it as "
                    "lz.foreign(value), which gives each particle draws of its own, or draw with lz.sample."
                )
                what = f"The model keeps a random generator in {next(paths, field)}"
                self._add("random", field, step, what, advice)
            for path, value in walk(root, field, limit=_REACH):
                if is_marked(value):
                    if id(value) not in self._shared and not self._is_observation(value):
                        place = f"shared {'parameter' if name in self._parameters else 'value'} {path}"
                        self._shared[id(value)] = (place, value, digest(value, whole=True))
                elif isinstance(value, set | frozenset):
                    self.sets.add(field)

    def _is_observation(self, value: object) -> bool:
        return any(value is observation for observation, _ in self._observations)

    def _changed(self, kind: Kind, place: str, value: Any, step: int | None, advice: str) -> None:
        if isinstance(value, GENERATORS) or isinstance(getattr(value, "__self__", None), GENERATORS):
            self._add(
                "random", place, step, f"The model draws from the generator in the {place}", _USE_SAMPLE
            )
        else:
            self._add(kind, place, step, f"The model changes the {place}", advice)

    def _add(self, kind: Kind, place: str, step: int | None, what: str, advice: str) -> None:
        self._found.setdefault(place, Finding(kind, place, step, f"{what}, first {when(step)}. {advice}"))


def _streams() -> dict[str, str]:
    return {"random": repr(random.getstate()), "np.random": generator_state(np.random.mtrand._rand)}
