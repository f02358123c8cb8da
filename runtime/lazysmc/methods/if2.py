"""Maximum likelihood by iterated filtering, from several starts. `estimation/` has the parts."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat

from lazysmc.errors import ModelError, SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.checkpoint import Slot
from lazysmc.filtering.method import Choice, Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.filtering.resuming import offer_state, saved_state
from lazysmc.filtering.several import perform
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.estimation import profile, search
from lazysmc.methods.estimation.coordinates import Coordinates, check_names
from lazysmc.methods.estimation.findings import Findings, higher_stop
from lazysmc.methods.estimation.passes import LEAST_SWARM, MOST_WORKERS, REPEATS, Heights, Passes, Tally
from lazysmc.methods.estimation.profile import Arm
from lazysmc.methods.estimation.search import Search
from lazysmc.methods.estimation.summit import Summit, design_size, last_size, refine
from lazysmc.methods.estimation.survey import survey
from lazysmc.methods.shared.impossible import naming
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.methods.shared.particle_count import by_noise
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import given_parameters, model_with, put_into, split_name
from lazysmc.options import NOT_BOOL, Count, Option, RunSettings, derived
from lazysmc.random import derive_key, generator
from lazysmc.results.later import amended
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result
from lazysmc.validation import suggestion

_LEAST_FILTERS = 8  # at the estimate, for the standard error
_USUAL_ROUNDS = 4
_MOST_SUMMITS = 3
_PILOT_ITERATIONS = 30


def _as_names(given: object) -> object:
    """Text may hold several, as in `--estimate beta,rho`."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(texts, Mapping):
        raise ValueError("expected a list of names; give values to start from as guesses")
    if not isinstance(texts, list | tuple) or not all(isinstance(each, str) for each in texts):
        return given
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",")))


def _as_guesses(given: object) -> object:
    guesses = [given] if isinstance(given, str | Mapping) else given
    return [_as_guess(each) for each in guesses] if isinstance(guesses, list | tuple) else given


def _as_guess(given: object) -> object:
    if isinstance(given, str):
        pairs = [each.partition("=") for each in given.split(",")]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError("write a guess as in beta=5,rho=0.3")
        return {name.strip(): value for name, _, value in pairs}
    return _by_number(given) if isinstance(given, Mapping) else given


def _by_number(values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        is_vector = isinstance(value, list | tuple) or np.ndim(value) == 1
        flat |= {f"{name}[{place}]": each for place, each in enumerate(value)} if is_vector else {name: value}
    return flat


@dataclass(frozen=True, kw_only=True)
class If2Settings(RunSettings):
    estimate: Annotated[
        list[str],
        Field(min_length=1),
        BeforeValidator(_as_names),
        Option("The parameters to estimate by maximum likelihood."),
    ]
    guesses: Annotated[
        list[dict[str, Annotated[FiniteFloat, NOT_BOOL]]],
        BeforeValidator(_as_guesses),
        Option("Values to start from, such as beta=5,rho=0.3.", flag="guess"),
    ] = derived("the model's own", lambda *_: [])
    starts: Annotated[
        Count, Option("The searches to make. Those beyond the guesses start at random around them.")
    ] = derived("one for each guess, or else 4", lambda _, settings: len(settings.guesses) or 4)
    iterations: Annotated[Count, Option("The most perturbed filters in one search.")] = 100
    profile_points: Annotated[
        int,
        Field(ge=0, le=1000),
        NOT_BOOL,
        Option("The points on each side of a parameter's profile, at least. With 0 there are no intervals."),
    ] = 4

    @property
    def filters(self) -> int:
        """At the estimate."""
        return max(self.replicates, _LEAST_FILTERS)

    @property
    def stages(self) -> tuple[int, int, int]:
        """The passes that progress allows for the searches, the summit and the profiles."""
        count = len(self.estimate)
        return (
            self.starts * (self.iterations + REPEATS),
            _USUAL_ROUNDS * (design_size(count) + REPEATS) + last_size(count),
            2 * count * self.profile_points * profile.passes_at_a_stop(count),
        )

    @property
    def searching(self) -> int:
        """The passes before those at the estimate, made up to a whole number for each replicate."""
        return self.passes * self.replicates - self.filters

    @property
    def all_passes(self) -> int:
        return self.searching + self.filters

    @property
    def passes(self) -> int:
        return math.ceil((sum(self.stages) + self.filters) / self.replicates)

    @property
    def held(self) -> int:
        return max(self.particles * self.filters, LEAST_SWARM)

    @property
    def inferred(self) -> tuple[str, ...]:
        return tuple(self.estimate)


def _check(model: type[Model], settings: If2Settings) -> None:
    check_names(model, settings.estimate)
    if settings.starts < len(settings.guesses):
        message = f"there are {len(settings.guesses)} guesses, and so at least as many starts"
        raise SettingError(message, field="starts")
    for name in (name for guess in settings.guesses for name in guess):
        if split_name(name)[0] not in {split_name(each)[0] for each in settings.estimate}:
            hint = suggestion(name, settings.estimate, "estimated parameter")
            raise SettingError(
                f"a guess has {name!r}, which the run does not estimate; {hint}", field="guesses"
            )


@dataclass
class FitState:
    """All that a fit knows between two rounds."""

    coordinates: Coordinates
    tally: Tally = field(default_factory=Tally)
    searches: list[Search] = field(default_factory=list)
    ends: Heights | None = None  # of the searches, once they are over
    summit: Summit | None = None
    summits: int = 0
    arms: list[Arm] = field(default_factory=list)


class Fit:
    """Goes on from `state`, or else makes its starts."""

    def __init__(self, task: Task[If2Settings], state: FitState | None = None) -> None:
        self._task, guesses = task, task.settings.guesses or [{}]
        self.state = state or FitState(survey(task, task.settings.estimate, guesses[0]))
        self._passes = Passes(task, self.state.coordinates, self.state.tally)
        if state is None:
            self.state.searches = self._starts(guesses)

    def _starts(self, guesses: list[dict[str, float]]) -> list[Search]:
        coordinates, settings = self.state.coordinates, self._task.settings
        for guess in guesses:
            _check_guess(coordinates, guess)
        hot, searches = max(settings.iterations - search.COOLING, 0), []
        for point in map(coordinates.place, guesses):
            spreads = [each.spread_at(free) for each, free in zip(coordinates, point.tolist(), strict=True)]
            searches.append(Search.at(point, np.diag(spreads) / 2, hot))
        search.widen(self._passes, searches)
        for number in range(len(guesses), settings.starts):
            around, rng = (
                searches[number % len(guesses)],
                generator(derive_key(self._task.key, "start"), number),
            )
            point = around.path[0] + 2 * around.scale @ rng.standard_normal(len(coordinates))
            searches.append(Search.at(coordinates.clip(point), around.scale.copy(), hot))
        for each in searches:
            each.cooled = max(search.COOLING - settings.iterations, 0)
        return searches

    def run(self) -> Outcome:
        state = self.state
        with closing(self._passes):
            while self.advance():
                offer_state(self._task, lambda: state)
            assert state.ends is not None and state.summit is not None
            findings = Findings(self._passes, state.searches, state.ends, state.summit, state.arms)
            warnings = findings.warnings()
        values = state.coordinates.values(state.summit.point)
        return Outcome(self._result(values, findings.diagnostics(), warnings), {})

    def rough(self) -> Point | None:
        """The end of the best search, if any lives."""
        with closing(self._passes):
            while search.iterate(self._passes, self.state.searches):
                pass
        best = max(self.state.searches, key=lambda each: each.heights[-1])
        return (
            Point(best.end, self.state.coordinates.values(best.end), 0.0)
            if best.heights[-1] > -math.inf
            else None
        )

    def advance(self) -> bool:
        """Take one round of the present stage. False if there was none left."""
        state, passes, settings = self.state, self._passes, self._task.settings
        if state.summit is None:
            if not search.iterate(passes, state.searches):
                self._choose()
        elif not state.summit.is_over:
            refine(passes, state.summit)
        elif settings.profile_points and not state.arms:
            self._enter(2)
            state.arms = profile.arms_from(passes, state.summit)
        elif not profile.extend(passes, state.summit, state.arms, settings.profile_points):
            if state.summits == _MOST_SUMMITS or (stop := higher_stop(state.arms)) is None:
                return False
            found = passes.heights([stop.point])
            state.summit = Summit(stop.point, state.summit.root, found.values.item(), found.noise.tolist())
            state.summits, state.arms = state.summits + 1, []
        return True

    def _enter(self, stage: int) -> None:
        self.state.tally.shown = max(self.state.tally.shown, sum(self._task.settings.stages[:stage]))

    def _choose(self) -> None:
        state = self.state
        ends = state.ends = self._passes.heights([each.end for each in state.searches])
        if ends.values.max() == -math.inf:
            self._fail()
        self._enter(1)
        best = int(ends.values.argmax())
        chosen = state.searches[best]
        state.summit = Summit(
            chosen.end,
            2 * chosen.scale,
            float(ends.values[best]),
            ends.noise[ends.values > ends.values[best] - 2].tolist() or [0.0],
        )
        state.summits = 1

    def _fail(self) -> NoReturn:
        """An error that every value meets lies in the model, or in the data."""
        state = self.state
        death = state.tally.death
        errors = [each for alike in state.tally.failures.values() for each in alike]
        error: ModelError | None = max(errors, key=lambda each: each.step or 0, default=None)
        lived = any(height > -math.inf for each in state.searches for height in each.heights)
        if error is not None and (death is None or (error.step or 0) >= (death.step or 0)):
            raise error
        if death is None:
            raise SettingError("the model refuses the values at which every search ended", field="estimate")
        what = "ended where the filter dies" if lived else "found no values at which the filter lives"
        raise ZeroEvidenceError(
            f"each of {len(state.searches)} searches {what}. At best, {death}", step=death.step
        )

    def _result(self, values: dict[str, float], diagnostics: dict[str, Any], warnings: list[str]) -> Result:
        """That of the model's own filter at the estimate."""
        task, tally, inner = self._task, self.state.tally, self._task.plan.inner
        assert inner is not None
        plan = replace(inner, settings=replace(inner.settings, replicates=task.settings.filters))
        parts = tuple(part._replace(prototype=model_with(part.prototype, values)) for part in task.parts)
        final = replace(
            task, plan=plan, prototype=model_with(task.prototype, values), parts=parts, slot=Slot()
        )
        if task.on_step is not ignore:
            final = replace(final, on_step=self._relay)
        with naming(values):
            result = perform(replace(final, populate=task.populate_here))
        given = given_parameters(task.prototype)
        estimate = to_jsonable(put_into(given, values))
        engine, note = ran_together([*tally.ran.values(), Ran(result.engine, result.engine_note)])
        series = result.series and {
            name: amended(each, estimate=estimate, diagnostics=diagnostics)
            for name, each in result.series.items()
        }
        return amended(
            result,
            estimate=estimate,
            diagnostics=diagnostics,
            warnings=warnings + result.warnings,
            memory=memory_after(tally.memory, result.memory),
            engine=engine,
            engine_note=note,
            series=series,
        )

    def _relay(self, record: StepRecord) -> None:
        """The filters at the estimate are the last sweeps, with one record each."""
        task = self._task
        if record.done % task.length == 0:
            last, sweep = task.length - 1, task.settings.searching + record.done // task.length - 1
            plain = StepRecord(
                last, last + 1, float(last), None, record.log_evidence, record.ess, False, {}, record.memory
            )
            task.on_step(replace(plain, sweep=sweep, sweeps=task.settings.all_passes))


def _check_guess(coordinates: Coordinates, guess: Mapping[str, float]) -> None:
    known = dict(zip(coordinates.names, coordinates, strict=True))
    for name, value in guess.items():
        if (each := known.get(name)) is None:
            hint = suggestion(name, known, "estimated number")
            raise SettingError(
                f"a guess has {name!r}, which the run does not estimate; {hint}", field="guesses"
            )
        if not each.holds(value):
            message = f"the guess {name}={value:g} must lie strictly between {each.low:g} and {each.high:g}"
            raise SettingError(message, field="guesses")


def _locate(trial: Task[If2Settings], last: Point | None) -> Point | None:
    """A filter's noise depends on the parameters, so it is measured near the estimate."""
    settings = replace(trial.settings, iterations=min(trial.settings.iterations, _PILOT_ITERATIONS))
    settings = settings if last is None else replace(settings, guesses=[last.values], starts=1)
    return Fit(replace(trial, plan=replace(trial.plan, settings=settings))).rough()


def _choose_particles(task: Task[If2Settings]) -> Choice:
    ceiling = task.plan.ceiling._replace(particles=task.plan.ceiling.particles / task.settings.filters)
    within = replace(task, plan=replace(task.plan, ceiling=ceiling))
    return by_noise(within, target=0.5, least=100, work=2e6, runs=16, locate=_locate)


METHOD = Method(
    name="if2",
    title="iterated filtering",
    description="Maximum likelihood from several starts, with profile intervals, and a filter at the estimate.",
    settings=If2Settings,
    run=lambda task: Fit(task, saved_state(task)).run(),
    splits=lambda settings: False,
    workers=lambda settings: MOST_WORKERS,
    pool=pool_filters,
    check=_check,
    implied_by="estimate",
    conducts=True,
    choose_particles=_choose_particles,
)
