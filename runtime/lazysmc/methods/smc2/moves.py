"""Moves the members by Metropolis-Hastings, in rounds, until they have forgotten where resampling put them."""

import math

import numpy as np

from lazysmc.array_types import Floats, Indices
from lazysmc.methods.shared.parameter_space import Space
from lazysmc.methods.smc2 import mixing
from lazysmc.methods.smc2.filters import Candidate, Filters
from lazysmc.methods.smc2.proposals import propose
from lazysmc.methods.smc2.state import CloudState, Member

# The members have mixed when their ranks are no more correlated with those at the start than this.
_MIXED, _NEARLY_MIXED, _UNMIXED = 0.15, 0.35, 0.6
_MOST_ROUNDS, _ROUNDS_PER_PARAMETER = 20, 3
_LONG_DRIFT, _MOST_STRETCHES = 4, 10  # of rounds, in each of which the members mix
_PATIENCE = 4  # rounds
_HOPELESS, _PROGRESS = 0.02, 0.8  # over those: the share of proposals accepted, and of the correlation left


class Moves:
    """Of members with equal weights, under this `power` of the latest observation."""

    def __init__(self, state: CloudState, space: Space, filters: Filters, power: float) -> None:
        self._state, self._space, self._filters, self._power = state, space, filters, power
        self.members = list(state.attempt.living()[0].values())
        self.tried = self.accepted = 0
        self._groups: dict[tuple[int, ...], list[int]] = {}
        for slot, member in enumerate(self.members):
            self._groups.setdefault(member.point.edges, []).append(slot)

    def log_ratios(self, slots: range) -> Floats:
        """Of new estimates at these members' own points, to their present ones."""
        candidates = [
            Candidate(slot, self.members[slot].point, self._state.new_key(), math.inf) for slot in slots
        ]
        return self._heights(candidates) - [self._height(slot) for slot in slots]

    def mix(self) -> bool:
        """Go on while the cloud as a whole drifts. Returns False if it fell well short, or had far to go."""
        groups = list(self._groups.values())
        for stretch in range(_MOST_STRETCHES):
            start = self._table()
            memory = self._forget(start, groups)
            if not mixing.drifts(start, self._table(), groups):
                return memory < _UNMIXED and stretch < _LONG_DRIFT
        return False

    def _forget(self, start: Floats, groups: mixing.Groups) -> float:
        """Returns the memory of the `start` that is left."""
        memories, before = [1.0] * _PATIENCE, self.accepted
        for done in range(1, _MOST_ROUNDS + _ROUNDS_PER_PARAMETER * len(self._state.spread) + 1):
            self._round()
            memories.append(memory := mixing.memory(start, self._table(), groups))
            # The last few may sit on lucky estimates, in a corner where no filter of this size would do.
            has_stalled = _PROGRESS * memories[-1 - _PATIENCE] < memory < _NEARLY_MIXED
            is_hopeless = done >= _PATIENCE and self.accepted - before < _HOPELESS * done * len(start)
            if memory < _MIXED or has_stalled or is_hopeless:
                break
        return memories[-1]

    def _round(self) -> None:
        state, members = self._state, self.members
        kinds = state.attempt.repertoire.choose(len(members), state.rng)
        points = np.array([each.point.free for each in members])
        proposed, corrections = self._proposed(points, kinds)
        slack, candidates, evens = state.rng.standard_exponential(len(members)), [], []
        for slot, member in enumerate(members):
            is_finite = np.isfinite(proposed[slot]).all() and math.isfinite(corrections[slot])
            if is_finite and (point := self._space.point(proposed[slot].copy(), member.point)) is not None:
                evens.append(
                    self._height(slot) + member.point.log_prior - point.log_prior - corrections[slot]
                )
                candidates.append(Candidate(slot, point, state.new_key(), float(evens[-1] - slack[slot])))
        chances = np.zeros(len(members))
        chances[[each.slot for each in candidates]] = np.exp(np.minimum(self._heights(candidates) - evens, 0))
        state.attempt.repertoire.learn(kinds, chances * mixing.distances(points, proposed))
        self.tried += len(members)

    def _proposed(self, points: Floats, kinds: Indices) -> tuple[Floats, Floats]:
        """No move leads to a prior's edge, so none may lead away. Members there move in their other parameters."""
        proposed, corrections = points.copy(), np.zeros(len(points))
        for edges, slots in self._groups.items():
            if len(axes := np.delete(np.arange(points.shape[1]), list(edges))):
                cells, spread = (np.array(slots)[:, np.newaxis], axes), self._state.spread[axes]
                proposed[cells], corrections[slots] = propose(
                    points[cells], kinds[slots], spread, self._state.rng
                )
        return proposed, corrections

    def _heights(self, candidates: list[Candidate]) -> Floats:
        """Their tempered estimates. Each that has what is needed becomes a member."""
        heights = np.full(len(candidates), -math.inf)
        estimates = self._filters.run(candidates, self._state.attempt.taken, self._power)
        for place, ((slot, point, key, needed), estimate) in enumerate(
            zip(candidates, estimates, strict=True)
        ):
            if estimate is not None:
                heights[place] = estimate.tempered(self._power)
                if heights[place] > needed:
                    self.members[slot], self.accepted = Member(point, estimate, key), self.accepted + 1
        return heights

    def _height(self, slot: int) -> float:
        return self.members[slot].estimate.tempered(self._power)

    def _table(self) -> Floats:
        """The parameters, and the likelihood, which shows a narrow ridge or a lucky estimate."""
        return np.array([[*each.point.free, self._height(slot)] for slot, each in enumerate(self.members)])
