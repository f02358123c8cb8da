"""What a method is, what it is given, and what it hands back."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Generic, NamedTuple, TypeVar

from lazysmc.array_types import Floats, Reported
from lazysmc.data import Series
from lazysmc.filtering.advance import Advance, OnAttempts, ignore
from lazysmc.filtering.checkpoint import Checkpoint, Slot
from lazysmc.filtering.crew import Crew
from lazysmc.memory import MemoryStats
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part
from lazysmc.option_types import Options
from lazysmc.options import AUTO, RunSettings
from lazysmc.population.engines import engine_for
from lazysmc.population.protocol import Engine
from lazysmc.random import derive_key
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result

Settings = TypeVar("Settings", bound=RunSettings)


class Outcome(NamedTuple):
    result: Result
    reported: dict[str, Reported]  # by the result's particles, at the last step
    others: tuple["Outcome", ...] = ()  # of the further series, from a method that takes them all at once
    traces: dict[str, Floats] | None = None  # of a chain's monitored numbers, where its pool needs them


class Choice(NamedTuple):
    particles: int
    doubt: str = ""


def most_particles(asked: Mapping[str, Any]) -> float:
    """That the other options leave room for."""
    return float(min(asked.get("max_particles", math.inf), max(asked.get("max_attempts", math.inf) / 10, 1)))


class Ceiling(NamedTuple):
    """A server's limits, below which "auto" must stay."""

    particles: float = math.inf
    steps: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Method(Generic[Settings]):
    """All that the library, the service, the command and the dashboard know of a method."""

    name: str
    title: str  # as it stands within a sentence
    description: str
    settings: type[Settings]  # its options, and from them its size
    run: Callable[["Task[Settings]"], Outcome]  # one replicate
    pool: Callable[[Sequence[Outcome], MemoryStats], Result]  # several
    check: Callable[[type[Model], Settings], object] = ignore  # raises SettingError
    # A method that has this passes over the data once. So it can run live, and inside the others.
    advance: Callable[[Settings, OnAttempts], Advance] | None = None
    # The others are handed the model's usual filter if it passes this, and otherwise the plain one.
    can_nest: Callable[["Method[Any]"], bool] = lambda usual: True
    # Whether processes should each hold a part of its filters, rather than a whole replicate.
    splits: Callable[[Settings], bool] = lambda settings: True
    # If they should not, the workers of a `Task.crew` that it could keep busy.
    workers: Callable[[Settings], int] = lambda settings: 0
    choose_particles: Callable[["Task[Settings]"], Choice] | None = None  # for particles="auto"
    converge: Callable[["Task[Settings]"], list[Result]] | None = None  # all the chains, for sweeps="auto"
    implied_by: str | None = None  # an option that chooses it, when the model's own method lacks that
    gives_evidence: bool = True
    conducts: bool = False  # `run` makes the whole result, and sees to the replicates and series itself
    retries: bool = False  # it tries a step until enough particles survive, and so always resamples
    weighs: str = "particles"  # the option that its effective sample size is a part of
    resamples_below: float | None = None  # the share of those, if `ess_threshold` is not what decides

    @property
    def one_pass(self) -> bool:
        return self.advance is not None

    @property
    def options(self) -> list[str]:
        return [each.name for each in fields(self.settings)]

    @property
    def needs(self) -> list[str]:
        """Its options that have no default."""
        return [each.name for each in fields(self.settings) if each.default is MISSING]


@dataclass(frozen=True)
class Plan(Generic[Settings]):
    """A run's options, resolved."""

    method: Method[Settings]
    settings: Settings
    options: Options  # the same as a result shows them, beside None for the other methods' options
    inner: "Plan[Any] | None" = None  # of the filters that it runs, unless it is one itself
    # With the seed. Where this has "auto", `settings` have only a guess.
    asked: Mapping[str, object] = field(default_factory=dict)
    ceiling: Ceiling = field(default_factory=Ceiling)

    def is_automatic(self, option: str) -> bool:
        return self.asked.get(option) == AUTO

    def advance(self, on_attempts: OnAttempts = ignore) -> Advance:
        """The way in which this run's filters take a step."""
        plan = self.inner or self
        assert plan.method.advance is not None
        return plan.method.advance(plan.settings, on_attempts)

    def resized(self, particles: int) -> "Plan[Settings]":
        """With filters of another size. Its `options` stay as they were asked for."""
        inner = self.inner and self.inner.resized(particles)
        return replace(self, settings=self.settings.resized(particles), inner=inner)


class Hosted:
    """An object made for a task's series. It may be in several processes, each with some of the series."""

    def __init__(self, task: "Task[Any]", make: Callable[[Sequence["Task[Any]"]], object]) -> None:
        self._held = make(task.split())

    def __call__(self, method: str, *arguments: object) -> list[Any]:
        """Call a method that answers with an item for each series."""
        answers: list[Any] = getattr(self._held, method)(*arguments)
        return answers

    def abandon(self, method: str) -> None:
        """After an error, call a method that lets go of what it holds."""
        self(method)


def hire(task: "Task[Any]", make: Callable[["Task[Any]"], object], most: int) -> Crew:
    """A worker for each thread, up to `most`. An engine remembers its latest step, so each has its own."""
    if task.settings.threads == 1:
        return Crew([make(task)])
    plan, lock = replace(task.plan, settings=replace(task.settings, threads=1)), threading.Lock()

    def on_attempts(step: int, attempts: int) -> None:
        with lock:
            task.on_attempts(step, attempts)

    locked = replace(task, on_attempts=on_attempts)
    return Crew([make(locked.under(plan)) for _ in range(min(task.settings.threads, most))])


@dataclass(frozen=True)
class Task(Generic[Settings]):
    plan: Plan[Settings]
    prototype: Model
    series: Series
    key: int  # the seed, or a replicate's stand-in for it
    populate: Engine  # its particles may be on other processes, and one population at a time
    populate_here: Engine
    on_step: Callable[[StepRecord], object] = ignore
    on_attempts: OnAttempts = ignore
    skims: bool = False  # `on_step` only shows progress, and may miss steps
    parts: tuple[
        Part, ...
    ] = ()  # of a run over several series; `prototype` and `series` are then the first's
    deadline: float = math.inf  # by `time.monotonic` in the process that coordinates
    name: str = ""  # of the series, if it is one of several
    host: Callable[["Task[Any]", Callable[[Sequence["Task[Any]"]], object]], Hosted] = Hosted
    crew: Callable[["Task[Any]", Callable[["Task[Any]"], object], int], Crew] = hire
    checkpoint: Checkpoint | None = None  # of the whole run
    slot: Slot = field(default_factory=Slot)  # of the one replicate that a method is given
    on_skip: Callable[[int], object] = (
        ignore  # the records that a checkpoint spares `on_step`, in their place
    )

    @property
    def prototypes(self) -> list[Model]:
        return [part.prototype for part in self.parts] or [self.prototype]

    @property
    def length(self) -> int:
        """The steps of all its series."""
        return sum(len(part.series) for part in self.parts) or len(self.series)

    def key_within(self, key: int) -> int:
        """By its name, so that a series draws the same whichever others there are."""
        return derive_key(key, "series", self.name) if self.name else key

    def split(self) -> list["Task[Settings]"]:
        """A task for each series."""
        tasks = [replace(self, parts=(), **part._asdict()) for part in self.parts]
        return [replace(each, key=each.key_within(self.key)) for each in tasks] or [self]

    def under(self, plan: Plan[Settings]) -> "Task[Settings]":
        """In this process, with a new engine that suits this plan."""
        engine = engine_for(plan.settings, [each for task in self.split() for each in task.series])
        return replace(self, plan=plan, populate=engine, populate_here=engine)

    @property
    def watched(self) -> bool:
        """Whether `on_step` must be called after every step, and before the next."""
        return self.on_step is not ignore and not self.skims

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    @classmethod
    def here(cls, plan: Plan[Settings], prototype: Model, series: Series) -> "Task[Settings]":
        """The whole run, in this process, with nobody watching."""
        engine = engine_for(plan.settings, series.observations)
        return cls(plan, prototype, series, plan.settings.seed, engine, engine)

    @classmethod
    def over(cls, plan: Plan[Settings], parts: Sequence[Part]) -> "Task[Settings]":
        """As `here`, for series that may be several."""
        name, prototype, series = parts[0]
        if not name:
            return cls.here(plan, prototype, series)
        engine = engine_for(plan.settings, [each for part in parts for each in part.series])
        return cls(plan, prototype, series, plan.settings.seed, engine, engine, parts=tuple(parts))
