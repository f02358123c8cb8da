"""What a method is, what it is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, Generic, NamedTuple, TypeVar

from lazysmc.array_types import Reported
from lazysmc.data import Series
from lazysmc.filtering.advance import Advance, OnAttempts, ignore
from lazysmc.memory import MemoryStats
from lazysmc.modelling.model import Model
from lazysmc.option_types import Options
from lazysmc.options import RunSettings
from lazysmc.population.engines import engine_for
from lazysmc.population.protocol import Engine
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result

Settings = TypeVar("Settings", bound=RunSettings)


class Outcome(NamedTuple):
    result: Result
    reported: dict[str, Reported]  # by the result's particles, at the last step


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
    implied_by: str | None = None  # an option that chooses it, when the model's own method lacks that
    gives_evidence: bool = True
    retries: bool = False  # it tries a step until enough particles survive, and so always resamples
    weighs: str = "particles"  # the option that its effective sample size is a part of
    resamples_below: float | None = None  # the share of those, if `ess_threshold` is not what decides

    @property
    def one_pass(self) -> bool:
        return self.advance is not None

    @property
    def options(self) -> list[str]:
        return [field.name for field in fields(self.settings)]

    @property
    def needs(self) -> list[str]:
        """Its options that have no default."""
        return [field.name for field in fields(self.settings) if field.default is MISSING]


@dataclass(frozen=True)
class Plan(Generic[Settings]):
    """A run's options, resolved."""

    method: Method[Settings]
    settings: Settings
    options: Options  # the same as a result shows them, beside None for the other methods' options
    inner: "Plan[Any] | None" = None  # of the filters that it runs, unless it is one itself

    def advance(self, on_attempts: OnAttempts = ignore) -> Advance:
        """The way in which this run's filters take a step."""
        plan = self.inner or self
        assert plan.method.advance is not None
        return plan.method.advance(plan.settings, on_attempts)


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
