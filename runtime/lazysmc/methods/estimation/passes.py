"""Single passes over all the series, with fixed parameters or perturbed ones, wherever the run has processes."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import ModelError, SettingError, ZeroEvidenceError, in_series
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.crew import Job
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Task
from lazysmc.filtering.timeline import Timeline
from lazysmc.memory import MemoryStats
from lazysmc.methods.estimation.coordinates import Coordinates
from lazysmc.methods.estimation.perturbed import perturbed, values_behind
from lazysmc.methods.shared.impossible import is_impossible, naming
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import given_parameters, model_with, put_into
from lazysmc.random import derive_key, generator
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran
from lazysmc.results.records import StepRecord
from lazysmc.weights import Weights, select_evenly

LEAST_SWARM = 200  # a model that integrates its state out needs one particle, and a search more
MOST_WORKERS = 64
_IN_A_SHIFT = 8  # passes for each worker, between which progress shows and a job can be cancelled
REPEATS = 4  # the filters behind one height


class Perturbation(NamedTuple):
    """Each covariance is given as its lower triangular root."""

    swarm: Floats  # a row for each particle, on the free scale
    first: Floats  # of the jolt at the start of the first series
    later: Floats  # and of each other
    walk: Floats  # at each step


class Passed(NamedTuple):
    log_likelihood: float
    swarm: Floats | None = None  # of a perturbed pass that lived, with equal weights
    ess: float = 0.0
    failure: ModelError | None = None  # of impossible values
    death: ZeroEvidenceError | None = None
    memory: MemoryStats = MemoryStats()
    ran: Ran | None = None


class Worker:
    """One process's part. It keeps nothing that a result depends on."""

    def __init__(self, coordinates: Coordinates, task: Task[Any]) -> None:
        self._coordinates, self._tasks = coordinates, task.split()
        self._timelines = [Timeline(task.series) for task in self._tasks]
        # An engine serves one class, so the perturbed model has its own.
        self._swarming = task.under(task.plan.resized(max(task.settings.particles, LEAST_SWARM))).split()

    def run(self, key: int, job: Floats | Perturbation) -> Passed:
        self._memory = MemoryStats()
        self._ran: Ran | None = None
        try:
            passed = self._walk(key, job) if isinstance(job, Perturbation) else self._fixed(key, job)
        except ZeroEvidenceError as death:
            passed = Passed(-math.inf, death=death.with_traceback(None))
        except ModelError as error:
            if not is_impossible(error):
                raise
            passed = Passed(-math.inf, failure=error.with_traceback(None))
        return passed._replace(memory=self._memory, ran=self._ran)

    def _fixed(self, key: int, free: Floats) -> Passed:
        values, terms, first = self._coordinates.values(free), [], self._tasks[0].prototype
        try:
            given = given_parameters(first)
            type(first).validate_parameters(given | put_into(given, values))
        except SettingError:
            return Passed(-math.inf)
        for task, timeline in zip(self._tasks, self._timelines, strict=True):
            with naming(values):
                model = model_with(task.prototype, values)
                state = self._filter(task, timeline, model, key)
            terms.append(state.log_evidence)
        return Passed(math.fsum(terms), ess=state.weights.ess)

    def _walk(self, key: int, job: Perturbation) -> Passed:
        """The swarm goes from each series to the next."""
        swarm, terms, rng = job.swarm, list[float](), generator(derive_key(key, "swarm"), 0)
        for task, timeline in zip(self._swarming, self._timelines, strict=True):
            jolt = job.later if terms else job.first
            model = perturbed(task.prototype, self._coordinates, swarm, jolt, job.walk)
            with _naming_the_particle():
                state = self._filter(task, timeline, model, key)
            chosen = select_evenly(state.weights.normalised, rng.random())
            swarm = np.column_stack(
                [state.reported[str(place)].values[chosen] for place in range(swarm.shape[1])]
            )
            terms.append(state.log_evidence)
        return Passed(math.fsum(terms), swarm, state.weights.ess)

    def _filter(self, task: Task[Any], timeline: Timeline, model: Model, key: int) -> FilterState:
        advance = task.plan.advance(task.on_attempts)
        filtering = Filter.of(task, advance, ancestry=False, summaries=False, explains_death=False)
        population = task.populate_here(model)
        try:
            # Values that are far out are tried on purpose, and numpy need not warn of them.
            with closing(population), in_series(task.name), np.errstate(all="ignore"):
                state = filtering.start(population, task.key_within(key))
                for state in filtering.hurry(state, timeline):  # noqa: B007, B020
                    pass
            return state
        finally:
            self._memory, self._ran = memory_after(self._memory, population.memory()), population.ran()


@contextmanager
def _naming_the_particle() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        with naming(values_behind(error.__cause__)):
            raise


@dataclass
class Tally:
    """What is remembered of the passes so far."""

    count: int = 0
    shown: int = 0  # the place in the run's progress
    failures: dict[tuple[Any, ...], list[ModelError]] = field(default_factory=dict)  # by their line
    death: ZeroEvidenceError | None = None  # the furthest
    memory: MemoryStats = field(default_factory=MemoryStats)
    ran: dict[bool, Ran] = field(default_factory=dict)  # the latest, by whether the pass was perturbed


class Heights(NamedTuple):
    """Log likelihoods, each from several filters."""

    values: Floats
    noise: Floats  # the standard deviation of one filter's

    @property
    def errors(self) -> Floats:
        return self.noise / math.sqrt(REPEATS)


class Passes:
    """A pass's seed follows from its number, so where it runs changes no bit."""

    def __init__(self, task: Task[Any], coordinates: Coordinates, tally: Tally) -> None:
        self.task, self.coordinates, self.tally = task, coordinates, tally
        self._crew = task.crew(task, functools.partial(Worker, coordinates), MOST_WORKERS)

    def close(self) -> None:
        self._crew.close()

    def run(self, jobs: Sequence[Floats | Perturbation]) -> list[Passed]:
        answers, workers = list[Passed](), self._crew.size
        most = 1 if workers == 1 else _IN_A_SHIFT * workers
        for first in range(0, len(jobs), most):
            shift, count = jobs[first : first + most], self.tally.count
            keys = [derive_key(self.task.key, "pass", count + place) for place in range(len(shift))]
            calls = [Job(place % workers, "run", (keys[place], job)) for place, job in enumerate(shift)]
            for job, passed in zip(shift, self._crew(calls), strict=True):
                self._note(passed, isinstance(job, Perturbation))
                answers.append(passed)
        return answers

    def once(self, points: Sequence[Floats]) -> Floats:
        return np.array(
            [each.log_likelihood for each in self.run([self.coordinates.clip(x) for x in points])]
        )

    def heights(self, points: Sequence[Floats], *, exact: bool = False) -> Heights:
        """With `exact`, the filter is known to have no noise."""
        repeats = 1 if exact else REPEATS
        table = self.once([x for x in points for _ in range(repeats)]).reshape(len(points), repeats)
        values = np.array([Weights.of(row).log_mean for row in table])
        return Heights(values, np.array([_spread(row[row > -math.inf]) for row in table]))

    def _note(self, passed: Passed, is_perturbed: bool) -> None:
        tally, task = self.tally, self.task
        if error := passed.failure:
            tally.failures.setdefault((error.cause, error.file, error.line, error.source), []).append(error)
        if passed.death and (tally.death is None or (passed.death.step or 0) > (tally.death.step or 0)):
            tally.death = passed.death
        tally.memory = memory_after(tally.memory, passed.memory)
        tally.ran |= {is_perturbed: passed.ran} if passed.ran else {}
        tally.count, tally.shown = tally.count + 1, min(tally.shown + 1, task.settings.searching)
        if task.on_step is not ignore:
            last, height = task.length - 1, passed.log_likelihood
            record = StepRecord(
                last, last + 1, float(last), None, height, passed.ess, False, {}, tally.memory
            )
            task.on_step(replace(record, sweep=tally.shown - 1, sweeps=task.settings.all_passes))


def _spread(values: Floats) -> float:
    return float(np.std(values / 1e100, ddof=1) * 1e100) if len(values) > 1 and np.ptp(values) else 0.0
