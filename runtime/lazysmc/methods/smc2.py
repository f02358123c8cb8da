"""SMC²: a filter over the parameters, in which each particle holds a whole filter of its own."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from lazysmc.array_types import Floats
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.filter import FilterState
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.methods.shared import samples
from lazysmc.methods.shared.likelihood import Deaths, Estimator
from lazysmc.methods.shared.options import PriorSettings, check_priors
from lazysmc.methods.shared.parameter_space import Point, Space
from lazysmc.methods.shared.random_walk import root, walk_scale
from lazysmc.options import NOT_BOOL, Option
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import derive_key, generator
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.pooling import stack
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise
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
    filter: FilterState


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


class Cloud:
    """Goes on from `state`, or else starts from the priors."""

    def __init__(self, task: Task[Smc2Settings], state: CloudState | None = None) -> None:
        self._task, self._space = task, Space(task.prototype, task.settings.priors)
        self._count = task.settings.parameter_particles
        self.state = state or self._empty_state()
        self._estimator = Estimator(task, self.state.deaths)
        if state is None:
            points = [self._space.draw(self.state.rng) for _ in range(self._count)]
            self.state.members = [_Member(point, self._filter(point)) for point in points]

    def run(self) -> Outcome:
        records = self.state.records
        for t in range(len(records), len(self._task.series)):
            if due := self.state.weights.ess < _THRESHOLD * self._count:
                self._renew(t)
            records.append(self._advance(t, due))
            self._task.on_step(records[-1])
        return self._outcome()

    def _empty_state(self) -> CloudState:
        family = able(self._task.populate_here(self._task.prototype), Forkable)
        rng = generator(derive_key(self._task.key, "cloud"), 0)
        return CloudState(family, rng, self._space.spread(rng), Weights.of(np.zeros(self._count)))

    def _key(self) -> int:
        self.state.keys += 1
        return derive_key(self._task.key, "filter", self.state.keys)

    def _filter(self, point: Point) -> FilterState:
        return self._estimator.filter.start(
            self.state.family.sibling(self._space.model_at(point)), self._key()
        )

    def _living(self) -> tuple[list[_Member], Floats]:
        members, shares = self.state.members, self.state.weights.normalised
        return [each for each in members if each is not None], shares[[each is not None for each in members]]

    def _advance(self, t: int, resampled: bool) -> StepRecord:
        terms, latest = np.full(self._count, -math.inf), None
        for place, member in enumerate(self.state.members):
            self.state.members[place] = None
            if member is not None and (after := self._estimator.step(member.filter, t)) is not None:
                terms[place], latest = after.log_evidence - member.filter.log_evidence, after.record
                self.state.members[place] = _Member(member.point, after)
        if latest is None:
            raise self._dead(t)
        self.state.weights = Weights.of(self.state.weights.logs + terms)
        members, shares = self._living()
        inner = [member.filter.weights.normalised for member in members]
        reported = stack([member.filter.reported for member in members], list(map(len, inner)))
        return replace(
            latest,
            log_evidence=self.state.banked + self.state.weights.log_mean,
            ess=self.state.weights.ess,
            resampled=resampled,
            summary=samples.beside(
                summarise(samples.columns([member.point.values for member in members]), shares),
                summarise(reported, (shares[:, np.newaxis] * inner).ravel()),
            ),
            memory=self.state.family.memory(),
            acceptance=self.state.rates[-1] if resampled else None,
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
            fork = member.filter.fork(self._key()) if parent == before else member.filter
            children.append(member._replace(filter=fork))
            before = parent
        self.state.banked += self.state.weights.log_mean
        self.state.members, self.state.weights = [], Weights.of(np.zeros(self._count))
        members.clear()
        tried = accepted = 0
        while accepted < _ENOUGH_MOVES * self._count and tried < _MOST_ROUNDS * self._count:
            independent = tried // self._count % 2 == 0
            for place, child in enumerate(children):
                if (moved := self._move(child, t, centre if independent else None, shape)) is not None:
                    children[place], accepted = moved, accepted + 1
                tried += 1
                self._task.on_attempts(t, tried)
        self.state.members = [*children]
        self.state.rates.append(accepted / tried)

    def _move(self, member: _Member, t: int, centre: Floats | None, shape: Floats) -> _Member | None:
        """Propose around `centre`, which suits a posterior with one peak, or without it by a random walk."""
        noise, free = self.state.rng.standard_normal(len(shape)), member.point.free
        if centre is None:
            free, correction = free + walk_scale(len(shape)) * shape @ noise, 0.0
        else:
            back = np.linalg.solve(_WIDENING * shape, free - centre)
            free, correction = centre + _WIDENING * shape @ noise, float(noise @ noise - back @ back) / 2
        if (point := self._space.point(free)) is None:
            return None
        state = self._estimator.run(self._filter(point), t)
        needed = -self.state.rng.standard_exponential()
        if state is None:
            return None
        gain = state.log_evidence + point.log_prior - member.filter.log_evidence - member.point.log_prior
        return _Member(point, state) if gain + correction > needed else None

    def _result(self, ancestry: Ancestry, **fields: Any) -> Result:
        options, family = self._task.plan.options, self.state.family
        return build_result(options, self.state.records, ancestry, family.memory(), family.ran(), **fields)

    def _dead(self, t: int) -> ZeroEvidenceError:
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}: the filters of all {self._count} "
            "parameter particles have died. Check that observation and the priors, or try more particles",
            step=t,
            result=self._result(Ancestry.of([], np.empty(0), None), log_evidence=-math.inf),
        )

    def _outcome(self) -> Outcome:
        members, weights = self._living()
        filtering, rng = self._estimator.filter, self.state.rng
        drawn = [samples.draw_sample(filtering, each.filter, each.point.values, rng) for each in members]
        ancestry, table = samples.tabulate(drawn, len(self.state.records), weights)
        result = self._result(
            ancestry,
            particles=samples.particles_of(drawn),
            warnings=samples.model_warnings(drawn) + self.state.deaths.warnings() + self._advice(),
            diagnostics={"acceptance": self.state.rates[-1]} if self.state.rates else {},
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
    return list(dict.fromkeys(text for each in replicates for text in each.warnings))


METHOD = Method(
    name="smc2",
    title="SMC²",
    description="A filter over the parameters that have priors. It also gives the evidence.",
    settings=Smc2Settings,
    run=lambda task: Cloud(task).run(),
    pool=functools.partial(pool_filters, advise=_advise),
    check=check_priors,
    splits=lambda settings: False,  # a split filter cannot be forked
    weighs="parameter_particles",
    resamples_below=_THRESHOLD,
)
