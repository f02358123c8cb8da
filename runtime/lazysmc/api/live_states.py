"""The states of a live filter, and how one comes about: from the one before, by a replay, or from a cache."""

import itertools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lazysmc.api.feed import Feed
from lazysmc.api.live_file.log import PushLog
from lazysmc.data import Series
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Plan
from lazysmc.filtering.saving import HistoryPacker, Unsaveable, pack, pack_filter, unpack, unpack_filter
from lazysmc.filtering.stamp import stamp
from lazysmc.methods.registry import LIVE_OPTIONS
from lazysmc.modelling.clock import Clock, Surroundings
from lazysmc.modelling.digest import digest
from lazysmc.modelling.lending import Lender
from lazysmc.modelling.model import Model
from lazysmc.population.callbacks import note_turn, noted
from lazysmc.population.engines import engine_for
from lazysmc.population.packing import RESTORING, explained
from lazysmc.population.protocol import Forkable, able
from lazysmc.results.advice import has_collapsed
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.bands import titles_of
from lazysmc.results.linked import link
from lazysmc.results.records import StepRecord


class Course(NamedTuple):
    """What would otherwise take a walk over the past."""

    gap: float = 1.0  # the latest that was not zero
    collapses: int = 0
    worst: StepRecord | None = None  # of the steps at which the weights collapsed
    columns: tuple[str, ...] = ()
    missed: tuple[Clock, ...] = ()  # of the steps since the feed's anchor


class LiveState(NamedTuple):
    """Never advanced: a push advances a fork, and replaces the whole state when it has succeeded."""

    filter: FilterState
    lender: Lender  # of the prototype that its particles were copied from
    feed: Feed
    log: PushLog
    course: Course = Course()
    anchored: FilterState | None = None  # as it was before those steps, without its past


@dataclass(frozen=True)
class Recipe:
    """All that a live filter is made from, beside its pushes. The plan has its latest seed."""

    plan: Plan[Any]
    prototype: Model
    feed: Feed  # before any push

    def filter(self, on_attempts: OnAttempts = ignore) -> Filter:
        return Filter(self.plan, self.plan.advance(on_attempts), surroundings=self.feed.surroundings)

    def keywords(self) -> dict[str, Any]:
        """That would make the same filter, whatever the defaults become."""
        used = {**self.plan.asked, **self.plan.options.model_dump(exclude_none=True)}
        own = {name: used[name] for name in LIVE_OPTIONS if name in used}
        return own | self.feed.inputs.model_dump(exclude_none=True)

    def replayed(self, lender: Lender, log: PushLog) -> LiveState:
        """The state after these pushes, with this lender or one that lends less."""
        filtering, latest_seed = self.filter(), int(self.plan.settings.seed)

        def replay(prototype: Model) -> LiveState:
            def under(state: FilterState | None, seed: int) -> FilterState:
                if state is not None and state.latest is not None:
                    return state.fork(seed)
                return filtering.start(engine_for(self.plan.settings)(prototype), seed)

            entries = log.entries()
            first = list(itertools.islice(entries, 1))
            seed = first[0].seed if first else latest_seed
            state = LiveState(under(None, seed), lender, self.feed, PushLog(numbering=log.numbering))
            for key, push in itertools.chain(first, entries):
                feed, _, series = state.feed.after(push, ignore)
                own, seed = state.filter if key == seed else under(state.filter, key), key
                fed = state._replace(filter=own, feed=feed, log=state.log.extended(key, push, series))
                state, _ = advanced(filtering, fed, series)
            return state if seed == latest_seed else state._replace(filter=under(state.filter, latest_seed))

        note_turn()
        last, state = lender.run(replay)
        return state._replace(lender=last)

    def packed(self, state: LiveState, packer: HistoryPacker | None = None) -> bytes:
        """Without its log. Raises Unsaveable."""
        objects, lent = list(state.log.objects().values()), state.lender.prototype
        particles = pack_filter(state.filter, lent, observations=objects, packer=packer)
        anchored = state.anchored and pack_filter(state.anchored, lent, observations=objects)
        rest = pack((state.feed, state.course), [self.prototype], observations=objects)
        return self._stamp() + pickle.dumps((particles, anchored, rest), 5)

    def unpacked(self, cache: bytes, log: PushLog) -> LiveState:
        """Raises Unsaveable."""
        if not cache.startswith(expected := self._stamp()):
            raise Unsaveable(
                "the model, a value that it reads, lazysmc or a library has changed since the save"
            )
        with explained(RESTORING):
            particles, anchored, rest = pickle.loads(memoryview(cache)[len(expected) :])
        objects = list(log.objects().values())
        feed, course = unpack(rest, [self.prototype], observations=objects)

        def restore(packed: Any, prototype: Model) -> FilterState:
            population = engine_for(self.plan.settings)(prototype)
            state = unpack_filter(packed, self.filter(), population, prototype, observations=objects)
            return _surrounded(state, feed.surroundings)

        note_turn()
        lender, (state, earlier) = Lender(self.prototype).run(
            lambda lent: (restore(particles, lent), anchored and restore(anchored, lent))
        )
        return LiveState(state, lender, feed, log, course, earlier)

    def _stamp(self) -> bytes:
        """Of all that the state depends on, beside the pushes and the seeds."""
        options = {name: x for name, x in self.keywords().items() if name not in ("seed", "threads")}
        with explained("the model cannot be compared with the saved one"):
            return digest(stamp(type(self.prototype)), self.prototype, options).encode()


def advanced(
    filtering: Filter, fed: LiveState, series: Series, on_step: Callable[[StepRecord], object] | None = None
) -> tuple[LiveState, list[StepRecord]]:
    """`fed` has seen the series, all but its filter, which this spends."""
    gap, collapses, worst, columns, missed = fed.course
    state = start = _surrounded(fed.filter, fed.feed.surroundings)
    records, before, known = list[StepRecord](), start.latest, len(series) - fed.feed.missed
    anchored, clocks = (fed.anchored, [*missed]) if known < 0 else (None, [])
    if known == 0 and len(series):
        anchored = _without_past(start)
    for state in filtering.through(start, series):
        record = state.record
        if before is not None and record.time > before.time:
            gap = record.time - before.time
        if has_collapsed(record, filtering.plan.settings.particles):
            collapses += 1
            worst = record if worst is None or record.ess < worst.ess else worst
        if len(records) >= known:
            last = fed.feed.surroundings.start_time if before is None else before.time
            clocks.append(Clock(record.time, 0.0 if last is None else record.time - last))
        records.append(before := record)
        if len(records) == known < len(series):
            anchored = _without_past(state)
        if on_step is not None:
            noted(on_step)(record)
    columns = titles_of(series) if series.context.is_transformed or not columns else columns
    course = Course(gap, collapses, worst, columns, tuple(clocks))
    return LiveState(state, fed.lender, fed.feed, fed.log, course, anchored), records


def _without_past(state: FilterState) -> FilterState:
    return state.fork()._replace(genealogy=Genealogy(), history=link([state.latest] if state.latest else []))


def _surrounded(state: FilterState, surroundings: Surroundings) -> FilterState:
    if any(each is not None for each in (surroundings.covariates, surroundings.doubt, surroundings.monday)):
        able(state.population, Forkable).surround(surroundings)
    return state
