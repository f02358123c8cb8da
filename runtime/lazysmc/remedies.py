"""What would answer a warning. The place that knows the cause says so, and a server makes a request of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self


class More(NamedTuple):
    """So many times the value that an option had."""

    option: str
    factor: float | None = None  # by default as much as the method affords
    least: int = 0


class Change(NamedTuple):
    """Other values of some options, where None is the default. `params` add to the model's."""

    label: str
    options: Mapping[str, Any]


Remedy = More | Change

MORE_PARTICLES = More("particles")
UNTIL_CONVERGED = Change("Run until the chains agree", {"sweeps": "auto", "warmup": None})
ESTIMATE = Change(
    "Estimate the parameters", {"priors": "auto", "sweeps": "auto", "particles": "auto", "method": None}
)


class Advice(str):
    """A warning with its remedies, the best first. It passes for its text until a result is complete."""

    remedies: tuple[Remedy, ...]

    def __new__(cls, text: str, *remedies: Remedy) -> Self:
        advice = super().__new__(cls, text)
        advice.remedies = remedies
        return advice


def remedies_of(warning: str) -> tuple[Remedy, ...]:
    return warning.remedies if isinstance(warning, Advice) else ()


class DataWarning(UserWarning):
    """For a model's `prepare` to warn with, if other `params` would suit the data. `remedy` says what they do."""

    def __init__(self, message: str, *, remedy: str | None = None, params: Mapping[str, Any] | None = None):
        super().__init__(message)
        self.remedy, self.params = remedy, dict(params or {})
