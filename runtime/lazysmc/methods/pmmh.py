"""Particle marginal Metropolis-Hastings: a chain over the parameters, with a filter for each proposal."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Reported
from lazysmc.errors import AttemptLimitError, SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.history import History, all_records, last_record
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared import impossible, samples
from lazysmc.methods.shared.curvature import Trial
from lazysmc.methods.shared.likelihood import Deaths
from lazysmc.methods.shared.options import PriorSettings, Sweeps, Warmup, check_priors
from lazysmc.methods.shared.parameter_space import Outline, Point, Space
from lazysmc.methods.shared.proposal import Proposal
from lazysmc.methods.shared.series_filters import SeriesFilters
from lazysmc.modelling.parameter_values import of_all_series
from lazysmc.options import derived
from lazysmc.random import derive_key, generator
from lazysmc.results import convergence
from lazysmc.results.plot_data import label_of
from lazysmc.results.pooling import join_ancestries, memory_after, mix_summaries, stack
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import LEVELS, Summary, summarise
from lazysmc.validation import warn_caller

_STARTS, _MOST_STARTS = 5, 200
_NOISE_RUNS = 20
# The rejections in a row after which a warm-up estimates its present point again.
_STUCK_SEARCHING, _STUCK = 3, 15


@dataclass(frozen=True, kw_only=True)
class PmmhSettings(PriorSettings):
    sweeps: Sweeps = 1000
    warmup: Warmup = derived("half as many as it keeps", lambda _, settings: (settings.sweeps + 1) // 2)

    def __post_init__(self) -> None:
        if not self.warmup:
            raise SettingError("pmmh needs a warmup of at least 1, in which it finds a start", field="warmup")

    @property
    def passes(self) -> int:
        return self.warmup + self.sweeps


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


class Chain:
    """Goes on from `state`, or else finds a start."""

    def __init__(self, task: Task[PmmhSettings], state: ChainState | None = None) -> None:
        self._task, self._space = task, Space.of(task)
        self.state = state or ChainState(generator(derive_key(task.key, "chain"), 0))
        self._filters = SeriesFilters(task, self.state.deaths, self.state.failures)
        if state is None:
            outline = self._space.outline(self.state.rng)
            self.state.present = self._start(outline)
            steps = np.minimum(outline.spread, np.maximum(np.abs(self.state.present.point.free), 1))
            self.state.proposal = Proposal(steps, task.settings.warmup - 1)

    def run(self) -> Outcome:
        while self.state.sweeps < self._task.settings.passes:
            self.sweep()
        return self._outcome(self.state.kept, self.state.moves[True] / len(self.state.kept))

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
            history = state.histories[-1]
            assert history is not None
            record = replace(last_record(history), summary={}, memory=state.memory)
            if self._task.parts:
                total = self._task.length
                record = replace(record, step=total - 1, steps=total, log_evidence=present.log_evidence)
            rate = state.moves[warm] / (len(state.kept) or number)
            self._tell(present.point, number, rate, record)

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

    def _tell(self, point: Point, sweep: int, acceptance: float | None, record: StepRecord) -> None:
        values = {
            name: Summary(1.0 * x, 0.0 * abs(x), dict.fromkeys(LEVELS, 1.0 * x), 1.0)
            for name, x in of_all_series(point.values).items()
        }
        record = replace(record, summary=samples.beside(values, record.summary), acceptance=acceptance)
        self._task.on_step(replace(record, sweep=sweep, sweeps=self._task.settings.passes))

    def _candidate(self, number: int, outline: Outline) -> Point | None:
        """The model's own values; then by turns a draw from the priors, and one that lies nearer to those values."""
        rng = self.state.rng
        if number % 2:
            point = self._space.draw(rng)
            return None if point.is_at_edge else point
        reach = 10 ** rng.uniform(-2, 0) if number else 0.0
        return self._space.point(rng.normal(outline.centre, reach * outline.spread))

    def _start(self, outline: Outline) -> _Visit:
        """The best of a few points: a draw from a vague prior alone can be hopelessly far out."""
        found = []
        for number in range(_MOST_STARTS):
            if (point := self._candidate(number, outline)) is None:
                continue
            key = derive_key(self._task.key, "start", number)
            if (estimate := self._filter(point, key)[0]) > -math.inf:
                found.append((estimate + point.log_prior, key, point))
            if len(found) == _STARTS:
                break
            if number == _STARTS and not found:
                self._warn_of_a_long_search()
        if not found:
            death = self._filters.deaths().furthest
            self.state.failures.raise_if_it_reached(None if death is None else death.step)
            assert death is not None
            raise ZeroEvidenceError(
                f"the chain cannot start: the filter died for each of {_MOST_STARTS} draws from the priors. "
                f"At best, {death}",
                step=death.step,
                result=replace(death.result, engine=self.state.ran.engine, engine_note=self.state.ran.note),
            )
        _, key, point = max(found, key=lambda each: each[0])
        visit = self._filter(
            point, key, -math.inf, shown=self._task.on_step is not ignore and not self._task.parts
        )[1]
        assert visit is not None
        return visit

    def _warn_of_a_long_search(self) -> None:
        """Alive filters are slow to die, and only the whole search shows that none will live."""
        if isinstance(death := self._filters.deaths().furthest, AttemptLimitError):
            warn_caller(
                f"The chain has found no start so far, and will try up to {_MOST_STARTS} values. At best, {death}"
            )

    def _filter(
        self, point: Point, key: int, needed: float = math.inf, *, shown: bool = False
    ) -> tuple[float, _Visit | None]:
        """The log likelihood, and where the chain goes if that is more than is `needed`."""
        on_step = functools.partial(self._tell, point, 0, None) if shown else None
        log_evidence, drawn, memory, self.state.ran = self._filters.run(point, key, needed, on_step)
        self.state.memory = memory_after(self.state.memory, memory)
        if drawn is None:
            return log_evidence, None
        self.state.histories = [each.history for each in drawn]
        return log_evidence, _Visit(point, log_evidence, [each.sample for each in drawn])

    def _noise(self, kept: Sequence[_Visit]) -> float:
        """The standard deviation of the log likelihood's estimate, at the centre of the samples."""
        centre = self._space.point(np.median([each.point.free for each in kept], axis=0)) or kept[-1].point
        runs = range(min(_NOISE_RUNS, 2 + len(kept) // 10))
        estimates = [self._filter(centre, derive_key(self._task.key, "noise", run))[0] for run in runs]
        return math.inf if -math.inf in estimates else float(np.std(estimates, ddof=1))

    def _outcome(self, kept: Sequence[_Visit], acceptance: float) -> Outcome:
        diagnostics: dict[str, Any] = {"acceptance": acceptance, "log_likelihood_sd": self._noise(kept)}
        deaths, weights = self._filters.deaths(), np.full(len(kept), 1 / len(kept))
        diagnostics |= self.state.failures.diagnostics([each.point for each in kept], weights)
        first, *others = (
            self._outcome_of([each.samples[place] for each in kept], history, diagnostics, deaths)
            for place, history in enumerate(self.state.histories)
        )
        return first._replace(others=tuple(others))

    def _outcome_of(
        self,
        drawn: list[samples.Sample],
        history: History | None,
        diagnostics: dict[str, Any],
        deaths: Deaths,
    ) -> Outcome:
        options, records = self._task.plan.options, all_records(history)
        weights = np.full(len(drawn), 1 / len(drawn))
        ancestry, table = samples.tabulate(drawn, len(records), weights)
        steps = [
            replace(each, summary=summarise(row, weights)) for each, row in zip(records, table, strict=True)
        ]
        warnings = samples.model_warnings(drawn) + deaths.warnings()
        diagnostics = diagnostics | _mixing(table[-1], drawn[0].values, 1)
        result = build_result(
            options,
            steps,
            ancestry,
            self.state.memory,
            self.state.ran,
            log_evidence=math.nan,
            particles=samples.particles_of(drawn),
            warnings=warnings + _advice(diagnostics, options.particles),
            diagnostics=diagnostics,
        )
        return Outcome(result, table[-1])


def _mixing(reported: Mapping[str, Reported], parameters: Iterable[str], chains: int) -> dict[str, Any]:
    traces = {
        label_of(name, index): reported[name].values[:, *index].reshape(chains, -1)
        for name in parameters
        for index in np.ndindex(reported[name].values.shape[1:])
    }
    return convergence.mixing(traces)


def _advice(diagnostics: dict[str, Any], particles: int) -> list[str]:
    return impossible.advice(diagnostics) + convergence.advice(diagnostics, particles)


def pool_chains(outcomes: Sequence[Outcome], memory: MemoryStats) -> Result:
    started = [outcome for outcome in outcomes if outcome.result.log_evidence != -math.inf]
    results = [outcome.result for outcome in started]
    first, shares = results[0], np.full(len(results), 1 / len(results))
    weights = np.concatenate([each.weights / len(results) for each in results])
    particles = first.options.particles
    reported = stack([outcome.reported for outcome in started], [len(each.weights) for each in results])
    last = summarise(reported, weights)
    parameters = {name: each for name, each in last.items() if name in (first.options.priors or ())}
    steps = [
        replace(
            record, summary=mix_summaries([each.steps[t].summary for each in results], shares) | parameters
        )
        for t, record in enumerate(first.steps[:-1])
    ]
    diagnostics: dict[str, Any] = {
        name: float(np.mean([each.diagnostics[name] for each in results]))
        for name in ("acceptance", "log_likelihood_sd")
    }
    diagnostics |= _mixing(reported, parameters, len(results)) | impossible.together(
        [each.diagnostics for each in results]
    )
    # Advice on one chain alone gives way to that on all of them.
    warnings = [
        text for each in results for text in each.warnings if text not in _advice(each.diagnostics, particles)
    ]
    if lost := len(outcomes) - len(started):
        warnings.append(f"{lost} of {len(outcomes)} chains found no start at which the filter lives.")
    engine, note = ran_together(Ran(each.result.engine, each.result.engine_note) for each in outcomes)
    return replace(
        first,
        steps=[*steps, replace(first.steps[-1], summary=last)],
        particles=[particle for each in results for particle in each.particles],
        weights=weights,
        ancestry=join_ancestries([each.ancestry for each in results], weights),
        memory=memory,
        warnings=list(dict.fromkeys(warnings)) + _advice(diagnostics, particles),
        diagnostics=diagnostics,
        engine=engine,
        engine_note=note,
    )


METHOD = Method(
    name="pmmh",
    title="PMMH",
    description="A chain over the parameters that have priors, with a filter for each proposal.",
    settings=PmmhSettings,
    run=lambda task: Chain(task).run(),
    pool=pool_chains,
    check=check_priors,
    splits=lambda settings: settings.replicates == 1,  # chains gain more side by side
    implied_by="priors",
    gives_evidence=False,
)
