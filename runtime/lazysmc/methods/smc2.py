"""SMC²: a filter over the parameters, in which each particle holds a whole filter of its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.advance import Weights
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import Heap
from lazysmc.methods.shared import samples
from lazysmc.methods.shared.likelihood import Estimator, log_likelihood
from lazysmc.methods.shared.parameter_space import Point, Space
from lazysmc.methods.shared.random_walk import root, walk_scale
from lazysmc.population.objects import Shard
from lazysmc.random import derive_key, generator
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.pooling import stack
from lazysmc.results.result import Result, StepRecord
from lazysmc.results.summary import summarise
from lazysmc.weights.resampling import systematic

_THRESHOLD = 0.5  # resample and move when the effective share of the parameter particles is less
_ENOUGH_MOVES, _MOST_ROUNDS = 0.5, 5  # accepted moves for each particle, and the rounds to get them in
_WIDENING = 1.2
_RARE = 0.1
_FEW = 10


class _Member(NamedTuple):
    point: Point
    running: Filter
    log_likelihood: float


class _Cloud:
    def __init__(self, task: Task) -> None:
        assert task.options.priors
        assert task.options.parameter_particles
        self._task, self._estimator = task, Estimator(task)
        self._space, self._count = (
            Space(task.prototype, task.options.priors),
            task.options.parameter_particles,
        )
        self._heap = Heap(task.options.copy)  # one for all filters, since forks share their objects
        self._rng = generator(derive_key(task.key, "cloud"), 0)
        self._spread = self._space.spread(self._rng)
        self._keys = 0
        points = [self._space.draw(self._rng) for _ in range(self._count)]
        self._members: list[_Member | None] = [_Member(point, self._filter(point), 0.0) for point in points]
        self._weights, self._banked = Weights.of(np.zeros(self._count)), 0.0
        self._records: list[StepRecord] = []
        self._rates: list[float] = []

    def run(self) -> Outcome:
        for t in range(len(self._task.series)):
            if due := self._weights.ess < _THRESHOLD * self._count:
                self._renew(t)
            self._records.append(self._advance(t, due))
            self._task.on_step(self._records[-1])
        return self._outcome()

    def _key(self) -> int:
        self._keys += 1
        return derive_key(self._task.key, "filter", self._keys)

    def _filter(self, point: Point) -> Filter:
        shard = Shard(self._space.model_at(point), self._task.options.copy)
        shard.heap = self._heap
        return self._estimator.start(shard, self._key())

    def _living(self) -> tuple[list[_Member], Floats]:
        alive = [member is not None for member in self._members]
        return [member for member in self._members if member is not None], self._weights.normalised[alive]

    def _advance(self, t: int, resampled: bool) -> StepRecord:
        terms, latest = np.full(self._count, -math.inf), None
        for place, member in enumerate(self._members):
            self._members[place] = None
            if member is not None and (record := self._estimator.advance(member.running, t)) is not None:
                terms[place], latest = record.log_evidence - member.log_likelihood, record
                self._members[place] = member._replace(log_likelihood=record.log_evidence)
        if latest is None:
            raise self._dead(t)
        self._weights = Weights.of(self._weights.logs + terms)
        members, shares = self._living()
        inner = [member.running.weights.normalised for member in members]
        reported = stack([member.running.reported for member in members], list(map(len, inner)))
        return replace(
            latest,
            log_evidence=self._banked + self._weights.log_mean,
            ess=self._weights.ess,
            resampled=resampled,
            summary=samples.beside(
                summarise(samples.columns([member.point.values for member in members]), shares),
                summarise(reported, (shares[:, np.newaxis] * inner).ravel()),
            ),
            memory=self._heap.stats(),
            acceptance=self._rates[-1] if resampled else None,
        )

    def _renew(self, t: int) -> None:
        """Resample by forking, then move by Metropolis-Hastings over the steps before `t`."""
        members, shares = self._living()
        points = np.array([member.point.free for member in members])
        centre = shares @ points
        # The second term matters only once nearly all the weight is on one point.
        floor = np.diag(self._spread**2) * max(1e-12, 0.1 * float(shares.max()) ** 8)
        shape = root((points - centre).T * shares @ (points - centre) + floor)
        children, before = [], -1
        for parent in systematic(self._weights.normalised, self._rng).tolist():
            member = self._members[parent]
            assert member is not None
            # With a key of its own, a fork draws a future unlike its siblings'.
            fork = member.running.fork(self._key()) if parent == before else member.running
            children.append(member._replace(running=fork))
            before = parent
        self._banked += self._weights.log_mean
        self._members, self._weights = [], Weights.of(np.zeros(self._count))
        members.clear()
        tried = accepted = 0
        while accepted < _ENOUGH_MOVES * self._count and tried < _MOST_ROUNDS * self._count:
            independent = tried // self._count % 2 == 0
            for place, child in enumerate(children):
                if (moved := self._move(child, t, centre if independent else None, shape)) is not None:
                    children[place], accepted = moved, accepted + 1
                tried += 1
                if self._task.on_attempts is not None:
                    self._task.on_attempts(t, tried)
        self._members = [*children]
        self._rates.append(accepted / tried)

    def _move(self, member: _Member, t: int, centre: Floats | None, shape: Floats) -> _Member | None:
        """Propose around `centre`, which suits a posterior with one peak, or without it by a random walk."""
        noise, free = self._rng.standard_normal(len(shape)), member.point.free
        if centre is None:
            free, correction = free + walk_scale(len(shape)) * shape @ noise, 0.0
        else:
            back = np.linalg.solve(_WIDENING * shape, free - centre)
            free, correction = centre + _WIDENING * shape @ noise, float(noise @ noise - back @ back) / 2
        if (point := self._space.point(free)) is None:
            return None
        running = self._filter(point)
        *_, last = self._estimator.through(running, t)
        gain = log_likelihood(last) + point.log_prior - member.log_likelihood - member.point.log_prior
        if gain + correction > -self._rng.standard_exponential():
            return _Member(point, running, log_likelihood(last))
        return None

    def _result(self, log_evidence: float, ancestry: Ancestry) -> Result:
        options = self._task.options
        assert options.seed is not None
        return Result(
            log_evidence=log_evidence,
            seed=options.seed,
            options=options,
            steps=self._records,
            particles=[],
            weights=ancestry.weights.copy(),
            ancestry=ancestry,
            memory=self._heap.stats(),
        )

    def _dead(self, t: int) -> ZeroEvidenceError:
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}: the filters of all {self._count} "
            "parameter particles have died. Check that observation and the priors, or try more particles",
            step=t,
            result=self._result(-math.inf, Ancestry.of([], np.empty(0), None)),
        )

    def _outcome(self) -> Outcome:
        members, weights = self._living()
        drawn = [samples.draw_sample(member.running, member.point.values, self._rng) for member in members]
        table = samples.tabulate(drawn, len(self._records))
        result = replace(
            self._result(self._records[-1].log_evidence, samples.ancestry_of(drawn, table, weights)),
            particles=samples.particles_of(drawn),
            warnings=samples.model_warnings(drawn) + self._estimator.warnings() + self._advice(),
            diagnostics={"acceptance": self._rates[-1]} if self._rates else {},
        )
        return Outcome(result, table[-1])

    def _advice(self) -> list[str]:
        warnings = []
        if self._rates and self._rates[-1] < _RARE:
            warnings.append(
                f"Fewer than {_RARE:.0%} of the last moves were accepted, so many parameter particles are "
                "copies. The likelihood is probably too noisy: try more particles."
            )
        if min(record.ess for record in self._records) < _FEW:
            warnings.append(
                f"The effective number of parameter particles fell below {_FEW}, so the evidence and the "
                "posterior may be far off. Try more parameter_particles, or narrower priors."
            )
        return warnings


def smc2(task: Task) -> Outcome:
    return _Cloud(task).run()
