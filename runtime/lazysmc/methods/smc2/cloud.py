"""The outer filter, over the parameters."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from lazysmc.errors import in_series
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.resuming import offer_state, saved_state
from lazysmc.methods.shared.parameter_space import Space
from lazysmc.methods.smc2 import growth, lookout
from lazysmc.methods.smc2.filters import Candidate, Filters
from lazysmc.methods.smc2.moves import Moves
from lazysmc.methods.smc2.outcome import Reporter
from lazysmc.methods.smc2.settings import Smc2Settings
from lazysmc.methods.smc2.state import Attempt, CloudState, Member, schedule_of
from lazysmc.methods.smc2.tempering import next_power, reweighed
from lazysmc.methods.smc2.worker import Worker
from lazysmc.random import derive_key, generator
from lazysmc.results.later import amended
from lazysmc.results.several import of_series, shared_parameters
from lazysmc.weights import Weights
from lazysmc.weights.resampling import systematic

_MOST_STAGES = 150  # for one observation


def run(task: Task[Smc2Settings]) -> Outcome:
    return Cloud(task, saved_state(task)).run()


class Cloud:
    """Goes on from `state`, or else starts from the priors."""

    def __init__(self, task: Task[Smc2Settings], state: CloudState | None = None) -> None:
        self._task, self._space = task, Space.of(task)
        self._count, self._tasks = task.settings.parameter_particles, task.split()
        self._schedule = schedule_of(self._tasks)
        self._runs = 0  # of new filters, since the latest record
        if state is None:
            rng = generator(derive_key(task.key, "cloud"), 0)
            attempt = Attempt(task.settings.particles, self._equal_weights())
            state = CloudState(task.key, rng, self._space.outline(rng).spread, attempt)
        self.state = state

    def run(self) -> Outcome:
        with closing(self._task.crew(self._task, Worker, self._count)) as crew:
            self._filters = Filters(crew, self.state.failures, self._count_runs, self.state.cut_short)
            self._reporter = Reporter(self._task, self.state, self._filters)
            if self.state.attempt.members:
                self._replay()
            while self.state.attempt.taken < len(self._schedule):
                if not self.state.attempt.members:
                    self._start()
                self._advance()
                offer_state(
                    self._task, lambda: replace(self.state, cut_short=self._filters.usage().cut_short)
                )
            outcome = self._reporter.outcome()
            missed = lookout.warnings_of(self.state, self._space, crew)
        first, *others = (
            each._replace(result=amended(each.result, warnings=missed + each.result.warnings))
            for each in (outcome, *outcome.others)
        )
        return first._replace(others=tuple(others))

    def _start(self) -> None:
        state = self.state
        self._filters.reset(state.attempt.particles)
        draws = [
            Candidate(slot, self._space.draw(state.rng), state.new_key(), -math.inf)
            for slot in range(self._count)
        ]
        state.attempt.members = [
            None if estimate is None else Member(each.point, estimate, each.key)
            for each, estimate in zip(draws, self._filters.run(draws, 0), strict=True)
        ]

    def _replay(self) -> None:
        """Make the members' filters again from their keys."""
        attempt, filters = self.state.attempt, self._filters
        members = attempt.living()[0]
        filters.reset(attempt.particles)
        filters.run([Candidate(slot, each.point, each.key, -math.inf) for slot, each in members.items()], 0)
        for taken in range(attempt.taken):
            filters.step(members, taken)
            for slot, member in members.items():
                for key in (key for after, key in member.forks if after == taken + 1):
                    filters.fork(slot, key)

    def _advance(self) -> None:
        """Take in the next observation, in as many stages as it needs."""
        attempt, left, stages = self.state.attempt, 1.0, 0
        self._step_filters()
        power = 0.0  # so far; 1 - left would round a tiny one away
        while True:
            terms = np.array(
                [-math.inf if each is None else each.estimate.latest for each in attempt.members]
            )
            attempt.is_lost |= stages == _MOST_STAGES
            more = left if attempt.is_lost and stages else next_power(attempt.weights, terms, left)
            attempt.weights = reweighed(attempt.weights, terms, more)
            attempt.fewest = min(attempt.fewest, attempt.weights.ess)
            if more == left:
                break
            power, left, stages = power + more, left - more, stages + 1
            if not self._renew(power):
                return
        if attempt.taken > len(self.state.records):
            self._record(resampled=stages > 0)

    def _step_filters(self) -> None:
        attempt = self.state.attempt
        members, (series, t) = attempt.living()[0], self._schedule[attempt.taken]
        for slot, estimate in self._filters.step(members, attempt.taken).items():
            attempt.members[slot] = None if estimate is None else members[slot]._replace(estimate=estimate)
        if not any(attempt.members):
            self.state.failures.raise_if_it_reached(t)
            with in_series(self._tasks[series].name):
                raise self._reporter.death(series, t)
        attempt.taken += 1

    def _renew(self, power: float) -> bool:
        """Resample and move. Returns False if the filters have had to grow instead."""
        state, attempt = self.state, self.state.attempt
        parents = systematic(attempt.weights.normalised, state.rng).tolist()
        self._filters.resample(parents)
        attempt.members = [attempt.members[parent] for parent in parents]
        attempt.banked, attempt.weights = attempt.banked + attempt.weights.log_mean, self._equal_weights()
        attempt.stages += 1
        moves = Moves(state, self._space, self._filters, power)
        attempt.noise = growth.noise_of(self._count, moves.log_ratios)
        if attempt.noise > growth.NOISY and attempt.particles < self._task.settings.max_particles:
            self._grow()
            return False
        attempt.has_mixed &= moves.mix()
        attempt.acceptance = moves.accepted / moves.tried
        self._part(moves.members)
        return True

    def _part(self, members: list[Member]) -> None:
        """Siblings that have not moved still have one filter. With a key of its own, a fork draws another future."""
        attempt, seen = self.state.attempt, set()
        for slot, member in enumerate(members):
            if (lineage := (member.key, member.forks)) in seen:
                self._filters.fork(slot, key := self.state.new_key())
                member = member._replace(forks=(*member.forks, (attempt.taken, key)))
            seen.add(lineage)
            attempt.members[slot] = member

    def _grow(self) -> None:
        """Start again from the priors, with larger filters.

        To exchange the filters and reweigh would put the noise of the old ones into the evidence, and would bias it
        wherever they can die. As the sizes multiply, all earlier attempts together step fewer particles than the last.
        """
        state, attempt = self.state, self.state.attempt
        wanted = growth.size_for(attempt.particles, attempt.noise, attempt.taken / len(self._schedule))
        state.attempt = Attempt(min(wanted, self._task.settings.max_particles), self._equal_weights())
        state.growth.append({"step": len(state.records), "particles": state.attempt.particles})

    def _record(self, *, resampled: bool) -> None:
        position, self._runs = len(self.state.records), 0
        self.state.records.append(record := self._reporter.record(*self._schedule[position], resampled))
        if name := self._tasks[self._schedule[position][0]].name:
            summary = of_series(name, record.summary, shared_parameters(self._task.plan.options))
            record = replace(record, step=position, steps=len(self._schedule), summary=summary)
        self._task.on_step(record)

    def _count_runs(self, count: int) -> None:
        self._runs += count
        self._task.on_attempts(len(self.state.records), self._runs)

    def _equal_weights(self) -> Weights:
        return Weights.of(np.zeros(self._count))
