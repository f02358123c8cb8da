"""Notices a model's writes to what all its particles have in common."""

import copy
import functools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

from lazysmc.errors import ModelError
from lazysmc.memory import is_immutable
from lazysmc.memory.fingerprint import Fingerprint
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.lending import loans_of
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameters import parameter_names
from lazysmc.modelling.sharing import objects_observed
from lazysmc.population.unseeded_draws import UNWATCHED

_Step = Callable[[Model, int, object], object]
_REMEMBERED = 64  # observations; a particle may keep one and write to it later
_SLOW_SECONDS, _PATIENCE = 0.002, 50


class Rest:
    """When a run next looks at common values that are slow to read. PMMH makes many populations."""

    until = 0.0


class Guard:
    def __init__(self, prototype: Model, rest: Rest) -> None:
        self._model, self._loans = type(prototype), loans_of(prototype)
        self._observed: deque[tuple[int, list[object], Fingerprint]] = deque()
        self._common: list[tuple[str, object, Fingerprint]] = []
        self._warnings: list[str] = []
        began = time.perf_counter()
        if began >= rest.until:
            self._common = [(text, value, Fingerprint(value)) for text, value in self._in_common()]
            if (took := time.perf_counter() - began) > _SLOW_SECONDS:
                rest.until = began + _PATIENCE * took

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._observed = self._observed.copy()
        return fork

    def findings(self) -> list[str]:
        """What `warnings` would give now, which it would then give for good."""
        probe = copy.copy(self)
        probe._warnings = self._warnings[:]
        return probe.warnings()

    def recall(self, findings: Iterable[str]) -> None:
        self._warnings = list(dict.fromkeys(findings))

    def watching(self, moment: Moment) -> AbstractContextManager[None]:
        objects = objects_observed(moment.observation)
        return self._looking(moment, objects) if objects or self._loans is not None else UNWATCHED

    @contextmanager
    def _looking(self, moment: Moment, objects: list[object]) -> Iterator[None]:
        if objects and not (self._observed and self._observed[-1][0] == moment.t):
            self._observed.append((moment.t, objects, Fingerprint(objects)))
        due = self._loans is not None and self._loans.is_due()
        yield
        if due and self._loans is not None:
            self._loans.audit()
        if objects:
            self._check(*self._observed[-1])
        if len(self._observed) > _REMEMBERED:
            self._check(*self._observed.popleft())

    def stepping(self, step: _Step) -> _Step:
        """Also looks after one particle's step, since all their writes together may cancel out."""
        if (loans := self._loans) is None or not loans.is_due():
            return step
        first = [loans.look]

        def watched(particle: Model, t: int, observation: object) -> None:
            step(particle, t, observation)
            for look in first[:]:
                first.clear()
                look()

        return watched

    def warnings(self) -> list[str]:
        for each in self._observed:
            self._check(*each)
        for text, value, fingerprint in self._common:
            if text not in self._warnings and not fingerprint.matches(value):
                self._warnings.append(text)
        return self._warnings[:]

    def _check(self, t: int, objects: list[object], fingerprint: Fingerprint) -> None:
        if not fingerprint.matches(objects):
            raise ModelError(
                f"{self._model.__name__} writes to the observation of step {t} (a {type(objects[0]).__name__}), "
                "which all particles share; change a copy.deepcopy of it",
                step=t,
            )

    def _in_common(self) -> Iterator[tuple[str, object]]:
        name, meant = self._model.__name__, "If that is meant, mark it with lz.shared."
        for field, values in self._loans.common.items() if self._loans else ():
            yield (
                (
                    f"The model changes {name}.{field}, which all particles share: it cannot be copied, is a "
                    "callback, or is a global that the model's code names. For each to have its own, make it in "
                    f"start(). {meant}"
                ),
                values,
            )
        for field, value in _class_attributes(self._model):
            yield (
                (
                    f"The model changes the class attribute {name}.{field}, which all particles share. "
                    f"For each to have its own, annotate it or set it in start(). {meant}"
                ),
                value,
            )


def _class_attributes(model: type) -> Iterator[tuple[str, Any]]:
    parameters = functools.cache(lambda: parameter_names(model))
    for base in model.__mro__:
        for name, value in vars(base).items() if base not in Model.__mro__ else ():
            is_ours = name.startswith(("__", "_lz_", "_abc_"))
            if not (
                is_ours or hasattr(type(value), "__get__") or is_immutable(value) or name in parameters()
            ):
                yield name, value
