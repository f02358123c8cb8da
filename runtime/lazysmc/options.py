"""How an option is declared, and the options that every method has.

An option is one annotated field: of `RunSettings` here, or of a subclass in its method's file. The keywords of
`lz.run`, the command's flags, a job's fields and the dashboard's form all come from those fields.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

CopyMode = Literal["eager", "lazy", "lazy-sro"]
EngineName = Literal["auto", "python", "compiled"]
Resampling = Literal["systematic", "stratified", "multinomial", "residual"]

AUTO = "auto"  # in place of a value, for an option that is `automatic`
_SEED_BITS = 48  # a drawn seed must survive a JSON reader that has only doubles


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


NOT_BOOL = BeforeValidator(_refuse_bool)
Count = Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL]
Seed = Annotated[int, Field(ge=0, lt=2**64), NOT_BOOL]
_Share = Annotated[float, Field(ge=0, le=1), NOT_BOOL]
_Workers = Annotated[int, Field(ge=1, le=1024), NOT_BOOL]


@dataclass(frozen=True)
class Option:
    """Goes in a field's `Annotated`, and makes it an option."""

    description: str
    live: bool = True  # a live filter takes it, if its method passes over the data once
    simulation: bool = False  # a simulation takes it
    placement: bool = False  # it changes no result, so a result has it only if it was given
    automatic: bool = False  # it may be "auto"
    if_given: bool = False  # a result has it only then, though it may change the result
    flag: str = ""  # of the command, if that is not the option's name


@dataclass(frozen=True)
class Derived:
    text: str
    of: Callable[[Any, Any], object]


def derived(text: str, of: Callable[[Any, Any], object]) -> Any:
    """A default that `of` works out from the model's class and the settings declared before this one."""
    return Derived(text, of)


def _placement(description: str, *, live: bool = True) -> Option:
    return Option(f"{description} They do not change the result.", live, simulation=True, placement=True)


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The options of a run once they are resolved: each has its value, and none is None."""

    particles: Annotated[
        Count,
        Option(
            'The number of particles, or "auto" to choose it from the noise of the log likelihood.',
            simulation=True,
            automatic=True,
        ),
    ] = 1000
    seed: Annotated[Seed, Option("Fixes the result.", simulation=True)] = derived(
        "drawn, and reported", lambda *_: secrets.randbits(_SEED_BITS)
    )
    method: Annotated[str, Option("The inference method.")] = derived(
        "the model's", lambda model, _: model.default_method
    )
    copy: Annotated[
        CopyMode,
        Option("How particles are copied. It changes time and memory, not the result.", simulation=True),
    ] = "lazy-sro"
    resampling: Annotated[Resampling, Option("The resampling scheme.")] = derived(
        "the model's, or else systematic", lambda model, _: model.default_resampling
    )
    ess_threshold: Annotated[
        _Share,
        Option(
            "Resample when the effective sample size falls below this fraction of the particles: "
            "0 is never, 1 is at every step."
        ),
    ] = derived("the model's, or else 0.7", lambda model, _: model.default_ess_threshold)
    delayed: Annotated[bool, Option("Whether lz.delay puts off its draws.", simulation=True)] = True
    replicates: Annotated[
        Count, Option("Independent runs or chains to pool. Two or more give a standard error.", live=False)
    ] = 1
    engine: Annotated[
        EngineName,
        Option(
            "Whether the model runs as machine code: where it can and that pays (auto), never (python), or always "
            "(compiled), which is an error where it cannot. It changes the speed, not the result.",
            simulation=True,
            placement=True,
        ),
    ] = derived("auto", lambda *_: "auto")
    threads: Annotated[
        _Workers, _placement("Threads in each process. They help a compiled model, and one that waits.")
    ] = derived("1", lambda *_: 1)
    processes: Annotated[_Workers, _placement("Processes to split the particles over.", live=False)] = (
        derived(
            "1, or on a cluster one for each worker",
            lambda *_: 0,  # which leaves it to where the run is
        )
    )

    @property
    def passes(self) -> int:
        """The times that one replicate goes over the data, as its progress counts them."""
        return 1

    @property
    def held(self) -> int:
        """The particles that one replicate may come to hold at once."""
        return self.particles

    @property
    def held_at_first(self) -> int:
        """Fewer, if its filters may grow."""
        return self.held

    def holding(self, most: int) -> dict[str, int]:
        """The options that would stop its growth before `held` passes this."""
        return {}

    def resized(self, particles: int) -> Self:
        return replace(self, particles=particles)

    @property
    def inferred(self) -> tuple[str, ...]:
        """The parameters whose values the method chooses."""
        return ()
