"""What every method is given, and what it hands back."""

from collections.abc import Callable
from typing import NamedTuple

from lazysmc.array_types import Reported
from lazysmc.data import Series
from lazysmc.filtering.advance import OnAttempts
from lazysmc.modelling.model import Model
from lazysmc.options import Options
from lazysmc.population.protocol import PopulationFactory
from lazysmc.results.result import Result, StepRecord


class Task(NamedTuple):
    prototype: Model
    series: Series
    options: Options  # filled in
    key: int  # the seed, or a replicate's stand-in for it
    populate: PopulationFactory
    on_step: Callable[[StepRecord], object]
    on_attempts: OnAttempts | None
    method: "Callable[[Task], Outcome] | None" = None  # in place of the one that the options name


class Outcome(NamedTuple):
    result: Result
    reported: dict[str, Reported]  # by the result's particles, at the last step
