"""What an engine implements: `Population`, and whichever of the abilities after it it can.

The core is enough for the bootstrap filter and PMMH. Code that needs more asks for it with `able`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Flags, Floats, Indices, Reported
from lazysmc.errors import SettingError
from lazysmc.memory import Heap, MemoryStats
from lazysmc.modelling.clock import Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.population.habits import Habits
from lazysmc.population.replay import Reference, Tracing
from lazysmc.results.ancestry_builder import Layout
from lazysmc.results.journal import Structure
from lazysmc.results.later import Later
from lazysmc.results.ran import Ran
from lazysmc.weights import Weights


class Population(ABC):
    """Particles in a logical order. A particle's draws depend only on the key, the step and its index."""

    @abstractmethod
    def start(self, count: int, key: int, tracing: Tracing) -> Floats:
        """Make and start the particles, and return their log weights."""

    @abstractmethod
    def resample(self, ancestors: Indices) -> None:
        """Put a child of particle `ancestors[i]` at each index i. The ancestors ascend, but for the first."""

    @abstractmethod
    def propagate(self, moment: Moment) -> tuple[Floats, dict[str, Reported]]:
        """Step the particles, and return their new log-weight terms and what they report, with any `JOURNAL`."""

    @abstractmethod
    def particles(self) -> list[Model]:
        """Return the particles themselves."""

    @abstractmethod
    def structures(self) -> list[Structure] | None:
        """Return each particle's structured value, if the model offers one."""

    @abstractmethod
    def memory(self) -> MemoryStats:
        """Return the counters of this population alone, also after `close`."""

    def particles_for_result(self) -> list[Model] | Later:
        """Return `particles`, or what makes them as they are now, also after `close`."""
        return self.particles()

    def particle(self, index: int) -> Model | None:
        """Return one of `particles`, or None if that gives none. An engine that must build them builds just one."""
        particles = self.particles()
        return particles[index] if particles else None

    def ran(self) -> Ran:
        """Return what has run so far, over all the populations of this engine; also after `close`."""
        return Ran()

    def objects_by_class(self) -> dict[str, int]:
        """Count the objects that the particles keep alive, the commonest class first."""
        return {}

    def warnings(self) -> list[str]:
        """Return those of `unseeded_draws.WARNINGS` that the model has earned so far, in that order."""
        return []

    def habits(self) -> Habits:
        """Return what the model has done so far."""
        return Habits()

    def close(self) -> None:  # noqa: B027
        """Let go of the particles. Those handed out stay usable."""


class LookingAhead(Population):
    @abstractmethod
    def look_ahead(self, moment: Moment) -> Floats:
        """Return each particle's guess at its next log-weight term."""


class Attempting(Population):
    @abstractmethod
    def attempt(self, moment: Moment, first: int, ancestors: Indices, wanted: int) -> Floats:
        """Step a copy of `ancestors[i]` as attempt `first + i`, hold the survivors, and return the log weights.

        Attempts after the `wanted`-th survivor do not count: they may be left out, and must not raise.
        """

    @abstractmethod
    def keep(self, t: int, attempts: NDArray[np.int64]) -> dict[str, Reported]:
        """Make these survivors the particles, drop the others, and return what they report."""


class Replaying(Population):
    """It records and replays draws as its `Tracing` says."""

    @abstractmethod
    def extract(self, index: int) -> Model:
        """Return an eager copy of one particle, with the record of its draws."""

    @abstractmethod
    def bare(self, indices: Indices) -> list[Model]:
        """Return copies of the particles of these ascending indices, without their records."""

    @abstractmethod
    def refer_to(self, reference: Reference) -> None:
        """From now on, particle 0 replays this."""


class Simulating(Population):
    @abstractmethod
    def invent(self, moment: Moment) -> tuple[object, dict[str, Reported]]:
        """Step the particles with no data. Return the observation that particle 0 made, and all reports."""


class StrideRequest(NamedTuple):
    first: int  # the `t` of the first step, which may be 0
    observations: tuple[object, ...]  # of the whole series; one object for all the filters of a run
    times: Floats  # of the whole series
    stop: int  # the step to stop before
    weights: Weights  # as they stand: not all zero, and not to be written
    banked: float  # the log evidence that has left them
    resampling_key: int
    ess_threshold: float
    ancestry: bool
    summaries: bool


class Stride(NamedTuple):
    """The filter keeps these arrays, so the population must not write to them again."""

    weights: Weights  # after the last step, as is `banked`
    banked: float
    log_evidence: Floats  # this and the other arrays have a row for each step taken
    ess: Floats
    resampled: Flags
    # Without `ancestry`, these two have one row: the last step's.
    parents: Indices  # (steps, particles); each particle's own index where there was no resampling
    rows: Floats  # (steps, particles, width)
    layout: Layout  # of those rows, with nothing partial
    moments: Floats | None  # with `summaries`, (steps, 7, width): the mean, the sd and the quantiles
    # From a step's place in the stride. It may be called long after `close`, and should not hold the particles.
    memory: Callable[[int], MemoryStats]


class Striding(Population):
    @abstractmethod
    def stride(self, request: StrideRequest) -> Stride | None:
        """Take from one to `stop - first` steps of the plain filter, with systematic resampling and its bits.

        Stop before a step that would raise, leave no weight, write to the journal or report in another layout.
        If that is the first, change nothing and return None: the filter then takes it in the ordinary way.
        """


class Forkable(Population):
    """Forks and siblings share their objects where they can, and so have one set of memory counters."""

    @abstractmethod
    def fork(self, key: int | None = None) -> Self:
        """Return copies of these particles that go on by themselves. With a `key`, they draw differently."""

    def surround(self, surroundings: Surroundings) -> None:
        """From now on, give the model these in place of those that it started with."""
        raise NotImplementedError

    @abstractmethod
    def sibling(self, prototype: Model) -> Self:
        """Return a population of another instance of the model, not yet started, on one thread."""

    @abstractmethod
    def predict(self, moment: Moment, postponing: bool = False) -> tuple[list[object], dict[str, Reported]]:
        """Simulate a step, and return every particle's observation. It can weigh no more after this.

        With `postponing`, an observation is a delayed variable where it can be. Its draws are noted afresh.
        """


class Piece(NamedTuple):
    """The saved particles of one process."""

    indices: Indices  # ascending
    content: bytes
    ran: Ran  # these particles, whatever the run's others did
    memory: MemoryStats
    tally: tuple[int, int, str | None] = (
        0,
        0,
        None,
    )  # of the run's filters: started, gone to Python, and why


class Saveable(Population):
    """Between steps, its particles can be saved for a later process. Both methods raise `Unsaveable`.

    The `observations` are the run's. Where a particle holds an object of theirs, it gets the later process's.
    """

    @abstractmethod
    def save(self, observations: Sequence[object] = ()) -> list[Piece]:
        """It changes nothing but memory counters."""

    @abstractmethod
    def restore(
        self,
        pieces: Sequence[Piece],
        surroundings: Surroundings,
        observations: Sequence[object] = (),
        indices: Indices | None = None,
    ) -> None:
        """In place of `start`, go on with these particles, or with those of some ascending `indices`.

        The pieces may be of any number of processes. After an error, the population is of no further use.
        """


def selection(pieces: Sequence[Piece], indices: Indices | None) -> tuple[Indices, NDArray[np.int64]]:
    """The indices to restore, and their places among those of all the pieces in a row."""
    saved = np.concatenate([each.indices for each in pieces])
    order = np.argsort(saved)
    order = order if indices is None else order[saved[order].searchsorted(indices)]
    return saved[order], order


class Courier:
    """Sends one shard's particles to others in their engine's own form. This one has none, so objects must go."""

    form: int | None = None  # shards with the same one can take each other's parcels

    def news(self) -> list[int]:
        """What it has dropped, of all that it has sent or been sent. This also brings `form` up to date."""
        return []

    def hear(self, party: int, dropped: Iterable[int]) -> None:
        pass

    def pack(self, indices: Indices, receiver: int, form: int | None) -> tuple[object, int] | None:
        """A parcel for a shard of this form, and the number of objects in it."""
        return None

    def take_in(self, indices: Indices, parcel: Any, delayed: bool) -> None:
        raise NotImplementedError


class Divisible(LookingAhead, Attempting, Simulating):
    """It can be one process's part of a population: the particles of some ascending logical `indices`.

    Arguments and errors name particles by logical index; what is returned has a row for each particle held.
    """

    heap: Heap

    @abstractmethod
    def start(self, count: int, key: int, tracing: Tracing, indices: Indices | None = None) -> Floats: ...

    @abstractmethod
    def resample(self, ancestors: Indices, indices: Indices | None = None) -> None: ...

    @abstractmethod
    def keep(
        self, t: int, attempts: NDArray[np.int64], indices: Indices | None = None
    ) -> dict[str, Reported]: ...

    def attempt(self, moment: Moment, first: int, ancestors: Indices, wanted: int) -> Floats:
        numbers = np.arange(first, first + len(ancestors), dtype=np.int64)
        terms, error = self.try_attempts(moment, numbers, ancestors, wanted)
        if error is not None:
            raise error
        return terms

    @abstractmethod
    def try_attempts(
        self, moment: Moment, numbers: NDArray[np.int64], ancestors: Indices, wanted: int
    ) -> tuple[Floats, Exception | None]:
        """Make the attempts of these ascending numbers, until `wanted` survive or one raises.

        Returns the log weights up to there, and the error of the next attempt if that is what ended them.
        """

    def courier(self, party: int) -> Courier:
        return Courier()

    @abstractmethod
    def held(self, indices: Indices) -> list[Model]:
        """Return the particles of these indices, and go on holding them."""

    @abstractmethod
    def take_in(self, indices: Indices, particles: Sequence[Model], delayed: bool = False) -> None:
        """Hold these living particles too. With `delayed` they may hold delayed variables."""


class Whole(Divisible, Forkable, Replaying, Saveable):
    """It serves every method, in every place."""


class Resuming(Whole):
    @abstractmethod
    def resume(
        self,
        key: int,
        tracing: Tracing,
        habits: Habits,
        indices: Indices,
        particles: list[Model],
        terms: Floats,
    ) -> None:
        """In place of `start`, go on with another engine's particles. A term of minus infinity marks a dead one."""


Engine = Callable[[Model], Population]  # from the instance that the particles are copied from
_Ability = TypeVar("_Ability", bound=Population)


def able(population: Population, ability: Callable[..., _Ability]) -> _Ability:
    """Return the population as one that has this ability, or refuse the run."""
    wanted: Any = ability  # a type checker takes no abstract class for a `type`
    if not isinstance(population, wanted):
        message = (
            f"this run needs a population that is {wanted.__name__}, and {type(population).__name__} is not"
        )
        raise SettingError(message, field="method")
    found: Any = population
    return found  # type: ignore[no-any-return]
