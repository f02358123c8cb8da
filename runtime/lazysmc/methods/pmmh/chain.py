"""One chain: its state between two sweeps, and a sweep."""

import copy
import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.history import History, last_record
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import MemoryStats
from lazysmc.methods.pmmh.curvature import Trial
from lazysmc.methods.pmmh.outcome import MOVING, outcome_of
from lazysmc.methods.pmmh.proposal import Proposal
from lazysmc.methods.pmmh.settings import PmmhSettings
from lazysmc.methods.pmmh.start import MOST_STARTS, best_start
from lazysmc.methods.shared import impossible, samples
from lazysmc.methods.shared.likelihood import Deaths
from lazysmc.methods.shared.monitors import Traces
from lazysmc.methods.shared.parameter_space import Outline, Point, Space
from lazysmc.methods.shared.series_filters import SeriesFilters
from lazysmc.methods.shared.until_converged import Standing
from lazysmc.modelling.parameter_values import numbers_in, of_all_series
from lazysmc.random import derive_key, generator
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran
from lazysmc.results.records import StepRecord
from lazysmc.results.summary import LEVELS, Summary
from lazysmc.validation import warn_caller

_NOISE_RUNS = 20
_WORRYING = 6  # dead filters, before any that lives
# The rejections in a row after which a warm-up estimates its present point again.
_STUCK_SEARCHING, _STUCK = 3, 15


class _Visit(NamedTuple):
    point: Point
    log_evidence: float
    samples: list[samples.Sample]  # of each series

    @property
    def height(self) -> float:
        return self.log_evidence + self.point.log_prior


@dataclass
class ChainState:
    """All that the chain knows between two sweeps."""

    rng: np.random.Generator
    present: _Visit = field(init=False)  # set by the search for a start, which is the first sweep
    proposal: Proposal = field(init=False)
    rejections: int = 0  # in a row
    noise: float = 0.0  # of the log likelihood, where the warm-up was last stuck
    survival: float = 1.0  # the share of the filters that lived there
    histories: list[History | None] = field(default_factory=list)  # of the present visit's filters
    sweeps: int = 1
    kept: list[_Visit] = field(default_factory=list)
    moves: list[int] = field(default_factory=lambda: [0, 0])  # in the warm-up, and after it
    deaths: Deaths = field(default_factory=Deaths)
    failures: impossible.Impossible = field(default_factory=impossible.Impossible)
    memory: MemoryStats = field(default_factory=MemoryStats)
    ran: Ran = field(default_factory=Ran)


class Warming(NamedTuple):
    """How a chain begins."""

    sweeps: int
    patience: int = 0  # the further sweeps that it may take to climb
    start: Floats | None = None  # in place of the model's own values
    dispersed: bool = False


class Chain:
    """Goes on from `state`, or else finds a start."""

    def __init__(
        self, task: Task[PmmhSettings], state: ChainState | None = None, warming: Warming | None = None
    ) -> None:
        self._task, self._space = task, Space.of(task)
        self.state = state or ChainState(generator(derive_key(task.key, "chain"), 0))
        self._filters = SeriesFilters(task, self.state.deaths, self.state.failures)
        if state is None:
            warming, outline = warming or Warming(task.settings.warmup), self._space.outline(self.state.rng)
            outline = outline if warming.start is None else outline._replace(centre=warming.start)
            self.state.present = self._start(outline, warming.dispersed)
            steps = np.minimum(outline.spread, np.maximum(np.abs(self.state.present.point.free), 1))
            self.state.proposal = Proposal(steps, warming.sweeps - 1, warming.patience)

    @property
    def kept(self) -> int:
        return len(self.state.kept)

    @property
    def is_over(self) -> bool:
        return self.kept >= self._task.settings.sweeps

    def to_save(self) -> ChainState:
        state = copy.copy(self.state)
        state.deaths = self._filters.deaths()  # other processes may be counting them
        return state

    def sweep(self) -> None:
        state, present, number = self.state, self.state.present, self.state.sweeps
        warm, (free, back) = state.proposal.is_warm, state.proposal.propose(present.point.free, state.rng)
        # The present estimate is kept, never made again: that is what makes the chain exact.
        even, height, accepted = present.height - back, -math.inf, None
        if state.proposal.is_searching:  # steps must not shrink merely because that estimate was lucky
            even -= state.noise
        if (point := self._space.point(free)) is not None:
            key, needed = derive_key(self._task.key, "sweep", number), even - state.rng.standard_exponential()
            estimate, accepted = self._filter(point, key, needed - point.log_prior)
            height, present = estimate + point.log_prior, accepted or present
            state.moves[warm] += accepted is not None
        if warm:
            state.kept.append(present)
        else:
            state.rejections = 0 if accepted else state.rejections + 1
            present = self._unstuck(present, died=point is not None and height == -math.inf)
        ending = present.point.free, present.height, state.survival
        state.proposal.adapt(Trial(free, height, height - even, bool(accepted), *ending))
        state.present, state.sweeps = present, number + 1
        if self._task.on_step is not ignore:
            self._task.on_step(self.record())

    def record(self) -> StepRecord:
        state, history = self.state, self.state.histories[-1]
        assert history is not None
        record = replace(last_record(history), summary={}, memory=state.memory)
        if self._task.parts:
            total = self._task.length
            record = replace(record, step=total - 1, steps=total, log_evidence=state.present.log_evidence)
        rate = state.moves[bool(state.kept)] / (self.kept or state.sweeps - 1)
        return self._with(state.present.point, state.sweeps - 1, rate, record)

    def _unstuck(self, present: _Visit, *, died: bool) -> _Visit:
        """A lucky estimate could hold a warm-up for good, so it is made again. That also shows if a step is to
        blame for a death."""
        state, is_searching = self.state, self.state.proposal.is_searching
        if state.rejections < (_STUCK_SEARCHING if is_searching else _STUCK) and not (died and is_searching):
            return present
        key, state.rejections = derive_key(self._task.key, "again", state.sweeps), 0
        again = self._filter(present.point, key, -math.inf)[1]
        state.survival = max(0.7 * state.survival + 0.3 * (again is not None), 0.1)
        if again is None:
            return present
        change = abs(again.log_evidence - present.log_evidence) / 2
        state.noise = min(2 * change, (state.noise + change) / 2)
        return again

    def _with(self, point: Point, sweep: int, acceptance: float | None, record: StepRecord) -> StepRecord:
        values = {
            name: Summary(1.0 * x, 0.0 * abs(x), dict.fromkeys(LEVELS, 1.0 * x), 1.0)
            for name, x in of_all_series(point.values).items()
        }
        record = replace(record, summary=samples.beside(values, record.summary), acceptance=acceptance)
        return replace(record, sweep=sweep, sweeps=self._task.settings.passes)

    def _start(self, outline: Outline, dispersed: bool) -> _Visit:
        found: list[float] = []

        def estimate(point: Point, number: int) -> float:
            self._task.on_attempts(0, number)
            found.append(self._filter(point, derive_key(self._task.key, "start", number))[0])
            if found == [-math.inf] * _WORRYING:
                self._warn_of_a_long_search()
            return found[-1]

        if (best := best_start(self._space, outline, self.state.rng, estimate, dispersed=dispersed)) is None:
            death = self._filters.deaths().furthest
            self.state.failures.raise_if_it_reached(None if death is None else death.step)
            assert death is not None
            raise ZeroEvidenceError(
                f"the chain cannot start: the filter died for each of {MOST_STARTS} draws from the priors. "
                f"At best, {death}",
                step=death.step,
                result=replace(death.result, engine=self.state.ran.engine, engine_note=self.state.ran.note),
            )
        shown = self._task.on_step is not ignore and not self._task.parts
        visit = self._filter(best[0], derive_key(self._task.key, "start", best[1]), -math.inf, shown=shown)[1]
        assert visit is not None
        return visit

    def _warn_of_a_long_search(self) -> None:
        """Alive filters are slow to die, and only the whole search shows that none will live."""
        if isinstance(death := self._filters.deaths().furthest, AttemptLimitError):
            warn_caller(
                f"The chain has found no start so far, and will try up to {MOST_STARTS} values. At best, {death}"
            )

    def _filter(
        self, point: Point, key: int, needed: float = math.inf, *, shown: bool = False
    ) -> tuple[float, _Visit | None]:
        """The log likelihood, and where the chain goes if that is more than is `needed`."""
        on_step = (lambda record: self._task.on_step(self._with(point, 0, None, record))) if shown else None
        log_evidence, drawn, memory, self.state.ran = self._filters.run(point, key, needed, on_step)
        self.state.memory = memory_after(self.state.memory, memory)
        if drawn is None:
            return log_evidence, None
        self.state.histories = [each.history for each in drawn]
        return log_evidence, _Visit(point, log_evidence, [each.sample for each in drawn])

    def centre(self) -> Point:
        kept = self.state.kept or [self.state.present]
        return self._space.point(np.median([each.point.free for each in kept], axis=0)) or kept[-1].point

    def _noise(self) -> float:
        """The standard deviation of the log likelihood's estimate, at the centre of the samples."""
        centre, runs = self.centre(), range(min(_NOISE_RUNS, 2 + self.kept // 10))
        estimates = [self._filter(centre, derive_key(self._task.key, "noise", run))[0] for run in runs]
        return math.inf if -math.inf in estimates else float(np.std(estimates, ddof=1))

    def end_warmup(self) -> None:
        self.state.proposal.end_warmup()

    def traces(self) -> Traces:
        rows = [numbers_in(each.point.values) for each in self.state.kept]
        return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}

    def frozen(self) -> set[str]:
        is_moving = self.state.moves[True] / self.kept > MOVING
        return set() if is_moving else set(numbers_in(self.state.present.point.values))

    def standing(self) -> Standing:
        lately = self.state.kept[-50:]
        height = float(np.mean([each.height for each in lately]))
        return Standing(height, lately[-1].point.free)

    def keep_only(self, first: int, stop: int) -> None:
        kept = self.state.kept = self.state.kept[first:stop]
        self.state.moves[True] = sum(one is not other for one, other in pairwise(kept))

    def outcome(self) -> Outcome:
        state, kept = self.state, self.state.kept
        diagnostics: dict[str, Any] = {
            "acceptance": state.moves[True] / len(kept),
            "log_likelihood_sd": self._noise(),
        }
        diagnostics |= state.failures.diagnostics(
            [each.point for each in kept], np.full(len(kept), 1 / len(kept))
        )
        options, warnings = self._task.plan.options, self._filters.deaths().warnings()
        first, *others = (
            outcome_of(
                options,
                [each.samples[place] for each in kept],
                history,
                diagnostics,
                state.memory,
                state.ran,
                warnings,
            )
            for place, history in enumerate(state.histories)
        )
        return first._replace(others=tuple(others))
