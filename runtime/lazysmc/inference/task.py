"""What every method is given, and what it hands back."""

from collections.abc import Callable
from typing import NamedTuple

from lazysmc.data import Series
from lazysmc.inference.arrays import Reported
from lazysmc.inference.model import Model
from lazysmc.inference.moves import OnAttempts
from lazysmc.inference.options import Options
from lazysmc.inference.population import PopulationFactory
from lazysmc.inference.result import Result, StepRecord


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
