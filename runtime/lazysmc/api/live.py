"""A filter that is given its observations as they arrive."""

import copy
import math
import os
import pickle
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

from lazysmc.api.feed import Feed, Push
from lazysmc.api.forecast import Start, WayBack, run_ahead, seed_or
from lazysmc.api.horizon import Horizon, Past, horizon
from lazysmc.api.keywords import ONE_SERIES_OPTIONS, take_inputs, taking_options
from lazysmc.api.live_file import file as live_file
from lazysmc.api.live_file.file import Opened, Truth
from lazysmc.api.live_file.log import PushLog
from lazysmc.api.live_states import LiveState, Recipe, advanced
from lazysmc.api.origin import Description, with_origin
from lazysmc.data import Series
from lazysmc.data._convert import was_read
from lazysmc.data._dataset import ONLY
from lazysmc.data.inputs import Known
from lazysmc.errors import SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.saving import HistoryPacker, Unsaveable, pack, unpack
from lazysmc.methods.composed import Options
from lazysmc.methods.planning import choose_method, plan_run
from lazysmc.methods.registry import LIVE_OPTIONS, METHODS
from lazysmc.modelling.lending import Lender, Written, audit, audited
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part, check_model, prototype_of
from lazysmc.population.callbacks import note_turn, noted
from lazysmc.population.packing import RESTORING, explained
from lazysmc.results.advice import collapse_warning
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.forecast import Forecast
from lazysmc.results.linked import link
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.validation import warn_caller

NO_DATA_YET = "a live filter has no data yet to choose its particles by; give a number"
_OWNER = "the filter"
_T = TypeVar("_T")


class Taken(NamedTuple):
    records: list[StepRecord]
    given: Series
    observed: Series  # by those steps


class LiveFilter:
    """Filters observations that come in pieces, with the result of one `run` over them all."""

    @taking_options([*LIVE_OPTIONS, *ONE_SERIES_OPTIONS])
    def __init__(self, model: Model, *, covariates: object = None, **options: object) -> None:
        """The options are those of `run`. The method must be one that passes over the data once."""
        recipe = _recipe_of(model, covariates, options)
        self._begin(recipe, recipe.replayed(Lender(recipe.prototype), PushLog()))

    def _begin(
        self,
        recipe: Recipe,
        state: LiveState,
        remarks: Mapping[str, Any] | None = None,
        *,
        has_its_past: bool = True,
    ) -> Self:
        self._recipe, self._state, self._has_its_past = recipe, state, has_its_past
        self._lock, self._packer = threading.RLock(), HistoryPacker()
        self._remarks = remarks or {}  # what the command keeps in its file
        return self

    @property
    def options(self) -> Options:
        """As used: the seed and the method are filled in."""
        return self._recipe.plan.options

    @property
    def seed(self) -> int:
        return int(self._recipe.plan.settings.seed)

    @property
    def latest(self) -> StepRecord | None:
        """The record of the last step, with its summaries and the evidence so far."""
        return self._state.filter.latest

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        latest = self.latest
        return 0 if latest is None else latest.step + 1

    def push(
        self,
        data: object,
        *,
        covariates: object = None,
        on_step: Callable[[StepRecord], object] | None = None,
        on_attempts: OnAttempts | None = None,
    ) -> list[StepRecord]:
        """Take in the next observations, and return their steps' records.

        They may be in any form that `run` takes, or be rows of text under the header of the earlier data.
        If it raises, for any reason, none of them has been taken in. The callbacks are those of `run`.
        `covariates` is a table of further values: with times of its own, or with a row for each observation.
        """
        return self._push(data, covariates, None, warn_caller, on_step, on_attempts)

    def _push(
        self,
        data: object,
        covariates: object,
        columns: Sequence[str] | None,
        on_note: Callable[[str], object],
        on_step: Callable[[StepRecord], object] | None,
        on_attempts: OnAttempts | None = None,
    ) -> list[StepRecord]:
        with self._lock:
            push = self._feed.read(data, covariates, columns)
            known = push.piece.notes if was_read(data) else ()
            return self._take(push, lambda note: note in known or on_note(note), on_step, on_attempts).records

    @property
    def _feed(self) -> Feed:
        return self._state.feed

    def _take(
        self,
        push: Push,
        on_note: Callable[[str], object],
        on_step: Callable[[StepRecord], object] | None,
        on_attempts: OnAttempts | None = None,
    ) -> Taken:
        # The collector is not paused as in a run: each pause would hide the cycles left by the push before.
        if not len(push.piece):
            return Taken([], push.piece, push.piece)
        feed, given, series = self._feed.after(push, on_note)
        filtering = self._recipe.filter(ignore if on_attempts is None else noted(on_attempts))
        log = self._state.log.extended(self.seed, push, series)

        def advance() -> tuple[LiveState, list[StepRecord]]:
            fork = self._state._replace(filter=self._state.filter.fork(), feed=feed, log=log)
            return advanced(filtering, fork, series, on_step)

        self._state, records = self._audited(advance)
        return Taken(records, given, series)

    def result(self) -> Result:
        """Return the whole posterior so far, with copies of the particles. Its cost grows with the steps."""
        assert self._has_its_past
        with self._lock:
            result, state = (
                self._audited(lambda: self._recipe.filter().result(self._state.filter.fork())),
                self._state,
            )
        around, labels = state.feed.surroundings, [record.time_label or "" for record in result.steps]
        series = Series(
            state.log.observations(),
            times=[record.time for record in result.steps] if any(labels) else None,
            time_labels=labels if any(labels) else None,
            columns=state.course.columns,
        ).in_context(start=around.start_time, covariates=around.covariates, doubt=around.doubt)
        feed, parts = state.feed, [Part(ONLY, self._recipe.prototype, series)]
        described = {ONLY: Description(feed.labels, feed.faults, feed.anchor)}
        return with_origin(result, self._recipe.plan, parts, feed.inputs, described)

    def to_json(self) -> dict[str, Any]:
        """Return `result().to_json(history=False)` at a fixed cost, less what needs a walk over the past."""
        with self._lock:
            state, collapses, worst = (
                self._state.filter,
                self._state.course.collapses,
                self._state.course.worst,
            )
            latest, steps, weights = state.latest, self.steps, state.weights.normalised
            advice, memory = state.population.warnings() + state.doubts(), state.population.memory()
            ran, feed = state.population.ran(), self._state.feed
        if worst is not None:
            advice.append(collapse_warning(collapses, steps, worst))
        records, ancestry = [] if latest is None else [latest], Ancestry.of([], weights, None)
        advice += feed.faults
        brief = build_result(
            self.options, records, ancestry, memory, ran, warnings=advice, _labels=feed.labels
        )
        return {**brief.to_json(history=False), "steps": steps}

    def fork(self, seed: int | None = None) -> Self:
        """Return a filter that goes on from here by itself. Without a new `seed`, it draws as this one would."""
        with self._lock:
            fork = copy.copy(self)
            fork._lock, fork._packer = threading.RLock(), copy.copy(self._packer)
            fork._recipe, state = _seeded(self._recipe, seed), self._state
            if fork.seed != self.seed and self.steps:
                fork._state = state._replace(filter=state.filter.fork(fork.seed))
            elif fork.seed != self.seed:
                fork._state = fork._recipe.replayed(state.lender, state.log)
        return fork

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: object = None,
        seed: int | None = None,
    ) -> Forecast:
        """Run a copy ahead with no data: by `steps` steps in the data's rhythm, or to `times`, which may be dates.

        `covariates` is a table of future values: with times of its own, or with a row for each step.
        """
        seed = seed_or(seed, self.seed, _OWNER)
        with self._lock:
            feed, latest = self._state.feed, self.latest
            last = feed.surroundings.start_time if latest is None else latest.time
            past = Past(last, self._state.course.gap, feed.calendar)
            ahead = horizon(past, steps, times, covariates, feed.inputs, feed.surroundings)
            return self._audited(lambda: self._forecast(ahead, seed))

    def _forecast(self, ahead: Horizon, seed: int) -> Forecast:
        state, anchor = self._state, self._state.feed.anchor
        if state.filter.weights.log_mean == -math.inf:
            raise ZeroEvidenceError("every particle has weight zero after start()", step=0)
        before = [] if state.anchored is None else [(Start.of(state.anchored), 1.0)]
        back = None if anchor is None else WayBack(anchor, state.course.missed, before)
        start = Start.of(state.filter, state.course.columns)
        return run_ahead(start, self._recipe.prototype, ahead, seed, back=back)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to a file for `load`. Any file that was there stays until the new one is whole."""
        assert self._has_its_past
        with self._lock:
            recipe = self._recipe
            try:
                cache = self._audited(lambda: recipe.packed(self._state, self._packer))
            except Unsaveable:
                cache = None
            truth = Truth(recipe.prototype, recipe.keywords(), recipe.feed.known, self._state.log)
            live_file.write(path, truth, self.latest, cache, self._remarks)

    @classmethod
    def load(cls, path: str | os.PathLike[str], model: Model | type[Model] | None = None) -> Self:
        """Return the filter that `save` wrote. Loading can run code, so trust the file as you would a pickle.

        `model` is needed only if its class cannot be imported by name; given as a class, it gets the saved parameters.
        If the saved particles do not fit today's code, the pushes are replayed, with a warning if the numbers differ.
        """
        return cls._loaded(Opened.of(path), model, ignore, warn_caller)

    @classmethod
    def _loaded(
        cls,
        file: Opened,
        model: Model | type[Model] | None,
        on_replay: Callable[[str], object],
        on_change: Callable[[str], object],
    ) -> Self:
        truth = file.truth(model)
        recipe = _recipe_of(truth.model, truth.covariates, truth.options)
        try:
            if file.cache is None:
                raise Unsaveable("its particles could not be saved, or are damaged")
            return cls.__new__(cls)._begin(recipe, recipe.unpacked(file.cache, truth.log), file.remarks)
        except Unsaveable as reason:
            on_replay(f"replaying the pushes of {file.path}: {reason}")
        state = recipe.replayed(Lender(recipe.prototype), truth.log)
        if change := file.difference_from(state.filter.latest):
            on_change(change)
        return cls.__new__(cls)._begin(recipe, state, file.remarks)

    def _cache(self) -> bytes:
        """For a server, which has the pushes and their records, and so is spared them. Raises Unsaveable."""

        def without_past() -> bytes:
            state, latest = self._state, self.latest
            # A write to what the particles share needs a replay, as does a new seed before the first step.
            log = state.log if state.lender.lends or latest is None else PushLog()
            brief = state._replace(
                filter=state.filter._replace(history=link([latest] if latest else [])), log=log
            )
            pushes = pack((log.content(), log.objects()), [self._recipe.prototype])
            return pickle.dumps((self.seed, pushes, self._recipe.packed(brief)), 5)

        with self._lock:
            return self._audited(without_past)

    @classmethod
    def _from_cache(cls, cache: bytes, model: Model, *, covariates: object = None, **options: object) -> Self:
        """With the arguments that made it, whatever the seed. It has no `result` or `save`. Raises Unsaveable."""
        with explained(RESTORING):
            seed, pushes, packed = pickle.loads(cache)
        recipe = _seeded(_recipe_of(model, covariates, options), seed)
        state = recipe.unpacked(packed, PushLog.of(*unpack(pushes, [recipe.prototype])))
        return cls.__new__(cls)._begin(recipe, state, has_its_past=False)

    def _ancestry(self) -> Ancestry:
        def of_a_fork() -> Ancestry:
            state = self._state.filter.fork()
            return state.ancestry(state.population.structures())

        with self._lock:
            return self._audited(of_a_fork)

    def __repr__(self) -> str:
        return (
            f"<LiveFilter of {type(self._recipe.prototype).__name__}: {self.options.particles} particles, "
            f"{self.steps} steps, seed {self.seed}>"
        )

    def _audited(self, work: Callable[[], _T]) -> _T:
        """Do the work again, after a replay, if the model wrote to something that its particles were sharing."""
        note_turn()
        while True:
            try:
                with audited(lambda: audit(self._state.lender.prototype)):
                    return work()
            except Written as written:
                self._state = self._recipe.replayed(self._state.lender.after(written), self._state.log)


def _recipe_of(model: Model, covariates: object, options: dict[str, object]) -> Recipe:
    check_model(model)
    inputs = take_inputs(options, _OWNER)
    if not (chosen := choose_method(type(model), options, _OWNER)).one_pass:
        whose = "" if options.get("method") else f", the default of {type(model).__name__}"
        others = ", ".join(name for name, method in METHODS.items() if method.one_pass)
        raise SettingError(
            f"a live filter cannot use the method {chosen.name}{whose}; "
            f"choose one that passes over the data once: {others}",
            field="method",
        )
    plan = plan_run(model, options, _OWNER)
    if plan.is_automatic("particles"):
        raise SettingError(NO_DATA_YET, field="particles")
    prototype = prototype_of(model)
    known = covariates if isinstance(covariates, Known) else Known.of(covariates, inputs)
    return Recipe(plan, prototype, Feed(prototype, inputs, known))


def _seeded(recipe: Recipe, seed: int | None) -> Recipe:
    if seed is None:
        return recipe
    plan = recipe.plan
    seed = seed_or(seed, plan.settings.seed, _OWNER)
    options = plan.options.model_copy(update={"seed": seed})
    return replace(recipe, plan=replace(plan, settings=replace(plan.settings, seed=seed), options=options))
