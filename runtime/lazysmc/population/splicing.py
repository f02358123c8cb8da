"""Replays the future of a reference on copies of two particles, to choose which is to be its past.

This is one Metropolis-Hastings move, and always runs in Python. Three things keep it short, and none costs exactness,
since each treats the two pasts alike:

- Once the two states are alike, the rest of the future cancels. For a Markov model that is after one step.
- The ratio is tested in stretches that grow (delayed acceptance), so a bad past is soon given up.
- A trial that is not `thorough` is given up if the states are still apart after `NEAR` steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lazysmc.errors import CopyError, ReplayError, SettingError
from lazysmc.memory import Heap, deep_copies
from lazysmc.memory.likeness import are_alike
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.draws import RECORD
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.population._loops import ParticleFault
from lazysmc.population._solo import Solo
from lazysmc.population.habits import Habits
from lazysmc.population.replay import Reference, Tracing
from lazysmc.random._trace import DREW, FORCED
from lazysmc.random.rescoring import Impossible, Rescoring

NEAR = 16
_LOOKS = frozenset({1, 2, 3, 4, 8, NEAR})  # the steps after which the states are compared
_FIRST_STRETCH, _GROWTH = 2, 4
_KNOWN = Habits(DREW | FORCED)  # so that no draw's line is looked up


class _Score(NamedTuple):
    """Of one step."""

    log_density: float  # of its draws and its observations
    forms: list[object]
    values: list[object]


class Splicer:
    """Serves one sweep. `reference` is replaced if a new past changes values that are simulated."""

    def __init__(
        self, model: type[Model], tracing: Tracing, moments: Sequence[Moment], key: int, copy: str
    ) -> None:
        assert tracing.reference is not None
        self.reference: Reference = tracing.reference
        self.met = self.apart = (
            0  # the trials whose states came to be alike, and that were still apart after `NEAR`
        )
        self._model, self._moments, self._heap = model, moments, Heap(copy)
        self._report = None if model.report is Model.report else model.report
        self._trace = trace = Rescoring(key)
        trace.delayed, trace.surroundings, trace.drawn = tracing.delayed, tracing.surroundings, []
        self._indices, self._terms = np.zeros(1, dtype=np.int32), np.zeros(1)
        self._scores: dict[int, _Score] = {}  # under the present past; empty, or up to the last step

    def accepts(self, present: Model, proposed: Model, first: int, slack: float, *, thorough: bool) -> bool:
        """Whether the steps from `first` on go to `proposed`. They do unless the log ratio falls by `slack`."""
        with self._heap:
            present, proposed = (deep_copies(each, 1)[0] for each in (present, proposed))
            _forget(present, proposed)
        solo = Solo(self._heap, self._trace, self._model.step, self._report, self.reference)
        old, new = dict[int, _Score](), dict[int, _Score]()
        ratio, stretch, last = 0.0, _FIRST_STRETCH, len(self._moments) - 1
        for count, t in enumerate(range(first, last + 1), 1):
            known = self._scores.get(t) if count > NEAR else None
            own = known or self._step(solo, present, t, is_own=True)
            other = own and self._step(solo, proposed, t, is_own=False)
            if own is None or other is None or not _are_equal(own.forms, other.forms):
                return False
            old[t], new[t], ratio = own, other, ratio + (other.log_density - own.log_density)
            if count == stretch:
                slack, ratio, stretch = slack + min(ratio, 0.0), 0.0, stretch * _GROWTH
                if slack < 0:
                    return False
            if t == last:
                self._scores = old
            elif count in _LOOKS and self._have_met(present, proposed):
                self.met += 1
                break
            elif count == NEAR:
                self.apart += 1
                if not thorough:
                    return False
        if slack + min(ratio, 0.0) < 0:
            return False
        self._adopt(new)
        return True

    def _have_met(self, present: Model, proposed: Model) -> bool:
        with self._heap:
            _forget(present, proposed)
            return are_alike(present, proposed)

    def _adopt(self, scores: dict[int, _Score]) -> None:
        if self._scores:
            self._scores.update(scores)
        if self._trace.simulated:
            record = list(self.reference)
            for t, score in scores.items():
                record[t + 1] = record[t + 1]._replace(values=tuple(score.values))
            self.reference = tuple(record)

    def _step(self, solo: Solo, particle: Model, t: int, *, is_own: bool) -> _Score | None:
        """None if the particle cannot take the reference's step. Only the reference's own errors are the model's."""
        trace = self._trace
        trace.log_density, trace.forms, self._terms[0] = 0.0, [], 0.0
        try:
            solo.step([particle], self._indices, self._terms, self._moments[t], _KNOWN, False)
        except Impossible:
            return None
        except ParticleFault as fault:
            cause = fault.__cause__ or fault
            if isinstance(cause, MemoryError | CopyError) or (is_own and not isinstance(cause, ReplayError)):
                raise model_error(cause, self._model, fault.args[1], step=t, particle=0) from cause
            return None
        if trace.simulated and self._model.update_parameters is not Model.update_parameters:
            raise SettingError(_no_density(trace.simulated, t), field="ancestor_sampling")
        total = trace.log_density + self._terms.item(0)
        return _Score(total, trace.forms, trace.drawn) if total > -math.inf else None


def _forget(*particles: Model) -> None:
    for particle in particles:
        setattr(particle, RECORD, None)


def _are_equal(forms: list[object], others: list[object]) -> bool:
    try:
        return forms == others
    except ValueError:  # from distributions that hold arrays
        return False


def _no_density(name: str, t: int) -> str:
    return (
        f"step {t} draws from {name}, which has no log_prob, or one that needs a delayed variable. Ancestor sampling "
        "must then hold its random bits fixed, and update_parameters() holds its value fixed, and the two together "
        "are not exact. Give it a log_prob and plain arguments, or leave out ancestor_sampling."
    )
