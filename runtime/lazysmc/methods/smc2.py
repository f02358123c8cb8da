"""SMC²: a filter over the parameters, in which each particle holds a whole filter of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from lazysmc.array_types import Floats
from lazysmc.errors import ZeroEvidenceError, in_series
from lazysmc.filtering.filter import FilterState
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import impossible, samples
from lazysmc.methods.shared.likelihood import Deaths, Estimator
from lazysmc.methods.shared.options import PriorSettings, check_priors
from lazysmc.methods.shared.parameter_space import Point, Space
from lazysmc.methods.shared.random_walk import root, walk_scale
from lazysmc.modelling.parameter_values import model_with, of_one_series
from lazysmc.options import NOT_BOOL, Option
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import derive_key, generator
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.later import amended
from lazysmc.results.pooling import stack
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.several import of_series, shared_parameters
from lazysmc.results.summary import Summary, summarise
from lazysmc.weights import Weights
from lazysmc.weights.resampling import systematic

_THRESHOLD = 0.5  # resample and move when the effective share of the parameter particles is less
_ENOUGH_MOVES, _MOST_ROUNDS = 0.5, 5  # accepted moves for each particle, and the rounds to get them in
_WIDENING = 1.2
_RARE = 0.1
_FEW = 10


@dataclass(frozen=True, kw_only=True)
class Smc2Settings(PriorSettings):
    parameter_particles: Annotated[
        int, Field(ge=2, lt=2**31), NOT_BOOL, Option("The parameter values, each with a whole filter.")
    ] = 200

    @property
    def held(self) -> int:
        return self.particles * self.parameter_particles


class _Member(NamedTuple):
    point: Point
    filters: tuple[FilterState, ...]  # one for each series

    @property
    def log_evidence(self) -> float:
        return math.fsum(each.log_evidence for each in self.filters)


@dataclass
class CloudState:
    """All that the outer filter knows between two steps."""

    family: Forkable  # all the filters' populations are its siblings
    rng: np.random.Generator
    spread: Floats
    weights: Weights
    members: list[_Member | None] = field(default_factory=list)  # None where the filter has died
    banked: float = 0.0  # the log evidence that has left the weights
    keys: int = 0  # handed out to filters so far
    records: list[StepRecord] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)  # of acceptance, at each renewal
    deaths: Deaths = field(default_factory=Deaths)
    failures: impossible.Impossible = field(default_factory=impossible.Impossible)


def _by_time(tasks: Sequence[Task[Any]]) -> list[tuple[int, int]]:
    """Each step of each series, as the series' place and the step."""
    times = [each.series.times or range(len(each.series)) for each in tasks]
    steps = sorted((time, place, t) for place, own in enumerate(times) for t, time in enumerate(own))
    return [(place, t) for _, place, t in steps]


class Cloud:
    """Goes on from `state`, or else starts from the priors."""

    def __init__(self, task: Task[Smc2Settings], state: CloudState | None = None) -> None:
        self._task, self._space = task, Space.of(task)
        self._count = task.settings.parameter_particles
        self.state = state or self._empty_state()
        self._tasks = task.split()
        self._estimators = [Estimator(each, self.state.deaths) for each in self._tasks]
        self._schedule = _by_time(self._tasks)
        if state is None:
            points = [self._space.draw(self.state.rng) for _ in range(self._count)]
            self.state.members = [self._rerun(point, [0] * len(self._tasks)) for point in points]

    def run(self) -> Outcome:
        records = self.state.records
        for t in range(len(records), len(self._schedule)):
            if due := self.state.weights.ess < _THRESHOLD * self._count:
                self._renew(t)
            records.append(self._advance(t, due))
            self._tell(t, records[-1])
        return self._outcome()

    def _tell(self, t: int, record: StepRecord) -> None:
        if name := self._tasks[self._schedule[t][0]].name:
            summary = of_series(name, record.summary, shared_parameters(self._task.plan.options))
            record = replace(record, step=t, steps=len(self._schedule), summary=summary)
        self._task.on_step(record)

    def _empty_state(self) -> CloudState:
        family = able(self._task.populate_here(self._task.prototype), Forkable)
        rng = generator(derive_key(self._task.key, "cloud"), 0)
        return CloudState(family, rng, self._space.outline(rng).spread, Weights.of(np.zeros(self._count)))

    def _key(self) -> int:
        self.state.keys += 1
        return derive_key(self._task.key, "filter", self.state.keys)

    def _filters(self, point: Point) -> tuple[FilterState, ...]:
        started = []
        for task, estimator in zip(self._tasks, self._estimators, strict=True):
            population = self.state.family.sibling(model_with(task.prototype, point.values, task.name))
            with in_series(task.name):
                started.append(estimator.filter.start(population, self._key()))
        return tuple(started)

    def _living(self) -> tuple[list[_Member], Floats]:
        members, shares = self.state.members, self.state.weights.normalised
        return [each for each in members if each is not None], shares[[each is not None for each in members]]

    def _advance(self, position: int, resampled: bool) -> StepRecord:
        (series, t), terms, latest = self._schedule[position], np.full(self._count, -math.inf), None
        name = self._tasks[series].name
        for place, member in enumerate(self.state.members):
            self.state.members[place] = None
            if member is None:
                continue
            filters, before = member.filters, member.filters[series]
            with self.state.failures.counting(member.point), in_series(name):
                if (after := self._estimators[series].step(before, t)) is not None:
                    terms[place], latest = after.log_evidence - before.log_evidence, after.record
                    self.state.members[place] = _Member(
                        member.point, (*filters[:series], after, *filters[series + 1 :])
                    )
        if latest is None:
            self.state.failures.raise_if_it_reached(t)
            with in_series(name):
                raise self._dead(series, t)
        self.state.weights = Weights.of(self.state.weights.logs + terms)
        return replace(
            latest,
            log_evidence=self.state.banked + self.state.weights.log_mean,
            ess=self.state.weights.ess,
            resampled=resampled,
            summary=self._summary(series),
            memory=self.state.family.memory(),
            acceptance=self.state.rates[-1] if resampled else None,
        )

    def _summary(self, series: int) -> dict[str, Summary]:
        members, shares = self._living()
        inner = [member.filters[series].weights.normalised for member in members]
        reported = stack([member.filters[series].reported for member in members], list(map(len, inner)))
        return samples.beside(
            summarise(
                samples.columns(
                    [of_one_series(each.point.values, self._tasks[series].name) for each in members]
                ),
                shares,
            ),
            summarise(reported, (shares[:, np.newaxis] * inner).ravel()),
        )

    def _renew(self, t: int) -> None:
        """Resample by forking, then move by Metropolis-Hastings over the steps before `t`."""
        members, shares = self._living()
        points = np.array([member.point.free for member in members])
        centre = shares @ points
        # The second term matters only once nearly all the weight is on one point.
        floor = np.diag(self.state.spread**2) * max(1e-12, 0.1 * float(shares.max()) ** 8)
        shape = root((points - centre).T * shares @ (points - centre) + floor)
        children, before = [], -1
        for parent in systematic(self.state.weights.normalised, self.state.rng).tolist():
            member = self.state.members[parent]
            assert member is not None
            # With a key of its own, a fork draws a future unlike its siblings'.
            fork = (
                tuple(each.fork(self._key()) for each in member.filters)
                if parent == before
                else member.filters
            )
            children.append(member._replace(filters=fork))
            before = parent
        self.state.banked += self.state.weights.log_mean
        self.state.members, self.state.weights = [], Weights.of(np.zeros(self._count))
        members.clear()
        tried = accepted = 0
        taken = np.bincount([place for place, _ in self._schedule[:t]], minlength=len(self._tasks)).tolist()
        while accepted < _ENOUGH_MOVES * self._count and tried < _MOST_ROUNDS * self._count:
            independent = tried // self._count % 2 == 0
            for place, child in enumerate(children):
                if (moved := self._move(child, taken, centre if independent else None, shape)) is not None:
                    children[place], accepted = moved, accepted + 1
                tried += 1
                self._task.on_attempts(t, tried)
        self.state.members = [*children]
        self.state.rates.append(accepted / tried)

    def _move(
        self, member: _Member, taken: list[int], centre: Floats | None, shape: Floats
    ) -> _Member | None:
        """Propose around `centre`, which suits a posterior with one peak, or without it by a random walk."""
        if member.point.is_at_edge:  # no move leads there, so none may lead away
            return None
        noise, free = self.state.rng.standard_normal(len(shape)), member.point.free
        if centre is None:
            free, correction = free + walk_scale(len(shape)) * shape @ noise, 0.0
        else:
            back = np.linalg.solve(_WIDENING * shape, free - centre)
            free, correction = centre + _WIDENING * shape @ noise, float(noise @ noise - back @ back) / 2
        if (point := self._space.point(free)) is None:
            return None
        moved = self._rerun(point, taken)
        needed = -self.state.rng.standard_exponential()
        if moved is None:
            return None
        gain = moved.log_evidence + point.log_prior - member.log_evidence - member.point.log_prior
        return moved if gain + correction > needed else None

    def _rerun(self, point: Point, taken: list[int]) -> _Member | None:
        """New filters over as many steps of each series as have been `taken`."""
        states = []
        with self.state.failures.counting(point):
            for place, started in enumerate(self._filters(point)):
                with in_series(self._tasks[place].name):
                    if (state := self._estimators[place].run(started, taken[place])) is None:
                        return None
                states.append(state)
        return _Member(point, tuple(states)) if len(states) == len(self._tasks) else None

    def _records(self, series: int) -> list[StepRecord]:
        return [
            each
            for each, (place, _) in zip(self.state.records, self._schedule, strict=False)
            if place == series
        ]

    def _result(self, records: list[StepRecord], ancestry: Ancestry, **fields: Any) -> Result:
        options, family = self._task.plan.options, self.state.family
        return build_result(options, records, ancestry, family.memory(), family.ran(), **fields)

    def _dead(self, series: int, t: int) -> ZeroEvidenceError:
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}: the filters of all {self._count} "
            "parameter particles have died. Check that observation and the priors, or try more particles",
            step=t,
            result=self._result(
                self._records(series), Ancestry.of([], np.empty(0), None), log_evidence=-math.inf
            ),
        )

    def _outcome(self) -> Outcome:
        first, *others = map(self._outcome_of, range(len(self._tasks)))
        return first._replace(others=tuple(others))

    def _outcome_of(self, series: int) -> Outcome:
        (members, weights), records, last = self._living(), self._records(series), self.state.records[-1]
        if records[-1] is not last:  # the series that went on longer have since said more of the parameters
            records[-1] = replace(
                records[-1], log_evidence=last.log_evidence, ess=last.ess, summary=self._summary(series)
            )
        filtering, rng = self._estimators[series].filter, self.state.rng
        drawn = []
        for each in members:
            with impossible.naming(each.point.values):
                own = of_one_series(each.point.values, self._tasks[series].name)
                drawn.append(samples.draw_sample(filtering, each.filters[series], own, rng))
        diagnostics = {"acceptance": self.state.rates[-1]} if self.state.rates else {}
        diagnostics |= self.state.failures.diagnostics([each.point for each in members], weights)
        warnings = samples.model_warnings(drawn) + self.state.deaths.warnings() + self._advice()
        ancestry, table = samples.tabulate(drawn, len(records), weights)
        result = self._result(
            records,
            ancestry,
            particles=samples.particles_of(drawn),
            warnings=warnings + impossible.advice(diagnostics),
            diagnostics=diagnostics,
        )
        return Outcome(result, table[-1])

    def _advice(self) -> list[str]:
        warnings = []
        if self.state.rates and self.state.rates[-1] < _RARE:
            warnings.append(
                f"Fewer than {_RARE:.0%} of the last moves were accepted, so many parameter particles are "
                "copies. The likelihood is probably too noisy: try more particles."
            )
        if min(record.ess for record in self.state.records) < _FEW:
            warnings.append(
                f"The effective number of parameter particles fell below {_FEW}, so the evidence and the "
                "posterior may be far off. Try more parameter_particles, or narrower priors."
            )
        return warnings


def _advise(replicates: Sequence[Result], _: Result) -> list[str]:
    """Advice on one replicate's impossible values gives way to that on all of them."""
    own = (
        text
        for each in replicates
        for text in each.warnings
        if text not in impossible.advice(each.diagnostics)
    )
    return list(dict.fromkeys(own))


def _pool(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    pooled = pool_filters(outcomes, memory, advise=_advise)
    diagnostics = pooled.diagnostics | impossible.together([each.result.diagnostics for each in outcomes])
    return amended(pooled, diagnostics=diagnostics, warnings=pooled.warnings + impossible.advice(diagnostics))


METHOD = Method(
    name="smc2",
    title="SMC²",
    description="A filter over the parameters that have priors. It also gives the evidence.",
    settings=Smc2Settings,
    run=lambda task: Cloud(task).run(),
    pool=_pool,
    check=check_priors,
    splits=lambda settings: False,  # a split filter cannot be forked
    weighs="parameter_particles",
    resamples_below=_THRESHOLD,
)
