"""The density of a step's recorded draws, under whatever past the running particle has.

Two pasts can be compared only where their densities are of one measure. So each draw also gets a *form*, and a
record is impossible under a past that gives it other forms than its own did.
"""

import copy
import math
from typing import Any

import numpy as np

from lazysmc.errors import DistributionError
from lazysmc.random import _delayed, _foreign
from lazysmc.random._distributions import Compiled, Dirichlet, Distribution
from lazysmc.random._kinds import REAL, VECTOR, WHOLE, kind_of
from lazysmc.random._statements import Steered
from lazysmc.random.mixture import Mixture

_BELIEFS = vars(_delayed)["Belief"], vars(_delayed)["Predictive"]  # equal ones do not compare so
_STREAM_BYTES = 32
_NUDGE, _JUMP = 3e-5, 1e-3


class Impossible(BaseException):
    """The record has no density under this past. A model's own handlers must let this through."""


class _Drew(BaseException):
    """A density could not be had without a draw."""


class _Refusing(Steered):
    def redraw(self, _: object) -> None:
        raise _Drew

    recall = redraw


class Rescoring(Steered):
    """It replays `replayed`, and adds to `log_density` and `forms`.

    A draw with no density of its own is made again from its recorded bits, which are as likely under any past. Its
    value may then change, in `drawn`.
    """

    drawn: list[Any]
    replayed: tuple[Any, ...]

    def __init__(self, key: int) -> None:
        self.log_density, self.forms = 0.0, list[object]()
        self.simulated: str | None = None  # a distribution that has been drawn from in that way
        self._aside = _Refusing(key)
        self._aside.drawn, self._aside.modelling = [], True

    def redraw(self, distribution: Any) -> Any:
        if not isinstance(distribution, Compiled):
            return self._redraw_any(distribution)
        fresh = self.draw_afresh(distribution)  # as in any replay, for what it does to delayed variables
        value = self._next()
        if type(value) is not type(fresh) or not (type(value) is float or _outline(value) == _outline(fresh)):
            self._rule_out()
        try:
            term = self.score(distribution, value)
        except DistributionError:  # a singular Gaussian
            term = math.inf
        if term == math.inf:  # on a point or a plane: only the same distribution shares its measure
            self._add(0.0, np.array(fresh).tobytes() if isinstance(distribution, _BELIEFS) else distribution)
        else:
            self._add(term, type(distribution) is Dirichlet)
        return value if type(value) is float else copy.deepcopy(value)

    def recall(self, fresh: Any) -> Any:
        """A value that follows from earlier draws."""
        if not np.array_equal(self._next(), fresh):
            self._rule_out()
        self.forms.append("follows")
        return fresh

    def _redraw_any(self, distribution: Any) -> Any:
        bits = self._next()
        if type(bits) is not bytes or len(bits) != _STREAM_BYTES:
            self._rule_out()
        self.forms.append("bits")
        before = len(self.drawn)
        fresh = self.draw_afresh(distribution, bits)
        kept = copy.deepcopy(fresh)  # this draws any delayed variable in it
        is_alone, value = len(self.drawn) == before, self._next()
        if is_alone and (scored := self._score_aside(distribution, value)) is not None:
            self._add(*scored)
            return copy.deepcopy(value)
        self.drawn[-1], self.simulated = kept, _foreign.describe(distribution)
        self.forms.append("simulated")
        return fresh

    def _score_aside(self, distribution: Any, value: Any) -> tuple[float, object] | None:
        """The log density and the form. None if there is no density, or it needs a delayed variable's value."""
        aside = self._aside
        aside.surroundings = self.surroundings
        aside.begin(0, 0)
        try:
            with aside:
                term = aside.score(distribution, copy.deepcopy(value))
                if not math.isfinite(term):
                    return (0.0, distribution) if term == math.inf else (-math.inf, None)
                return term, self._form_of(distribution, value, term)
        except (NotImplementedError, _Drew):
            return None

    def _form_of(self, distribution: Any, value: Any, term: float) -> object:
        kind = kind_of(distribution)
        if 0 < kind < VECTOR:
            return kind, kind == WHOLE | REAL and isinstance(
                distribution, Mixture
            ) and distribution._has_atom(value)
        # A draw that owes nothing to the record shows the shape, which a density might broadcast.
        example = _outline(self._aside.draw_afresh(distribution))
        return type(distribution), kind, example, not kind and self._jumps(distribution, value, term)

    def _jumps(self, distribution: Distribution[Any], value: Any, term: float) -> bool:
        """Whether a real value lies on an atom, as where a level stays as it was with some probability."""
        if not (isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f")):
            return False
        nudge: Any = _NUDGE * (np.abs(value) + _JUMP)
        try:
            above, below = (self._aside.score(distribution, value + each) for each in (nudge, -nudge))
        except Exception:
            return True
        return not abs(above + below - 2 * term) < _JUMP

    def _next(self) -> Any:
        if len(self.drawn) >= len(self.replayed):
            self._rule_out()
        self.drawn.append(value := self.replayed[len(self.drawn)])
        return value

    def _add(self, term: float, form: object) -> None:
        if not term > -math.inf:
            self._rule_out()
        self.log_density += term
        self.forms.append(form)

    def _rule_out(self) -> None:
        self.log_density = -math.inf
        raise Impossible


def _outline(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape
    return len(value) if isinstance(value, tuple | list) else type(value)
