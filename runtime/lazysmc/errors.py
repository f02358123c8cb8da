"""The library's errors. The server, the command and the client derive more of their own from `LazySMCError`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class LazySMCError(Exception):
    """The base of all lazysmc errors."""

    def to_json(self) -> dict[str, object]:
        return {"type": type(self).__name__, "message": str(self)}


class CopyError(LazySMCError):
    """A value cannot be copied. The message gives its path from the object that was being copied."""

    def __init__(self, message: str, *, step: int | None = None) -> None:
        super().__init__(message)
        self.step = step

    def to_json(self) -> dict[str, object]:
        return {**super().to_json(), "step": self.step}


class DataError(LazySMCError):
    """Data cannot be read. `row` counts from 1, as an editor does; `column` is the column's name."""

    def __init__(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        place = [f"row {row}"] * (row is not None) + [f"column {column!r}"] * (column is not None)
        text = message if isinstance(message, str) else str(message)  # a model may pass an error of its own
        super().__init__(f"{', '.join(place)}: " + text if place else message)  # a Remark stays one
        self.row, self.column = row, column

    def to_json(self) -> dict[str, object]:
        fields = {**super().to_json(), "row": self.row, "column": self.column}
        if answers := getattr(self.args[0], "answers", ()):  # of the reader's Remark
            fields |= {"problem": self.args[0].plain, "choices": [each._asdict() for each in answers]}
        return fields


class CovariateError(LazySMCError):
    """A model asks for a covariate at a time for which it has no value, or in a run that has none."""


class CatalogError(LazySMCError):
    """A model cannot be found by its name, or its file cannot be imported."""


class ServiceError(LazySMCError):
    """A server cannot start with its settings, its token, its port or its state folder."""


class WorkerError(LazySMCError):
    """A worker process was lost in every attempt at a run. The message gives the last cause."""


class DistributionError(LazySMCError, ValueError):
    """A distribution cannot take an argument or an observed value. The message names both."""


class WeightError(LazySMCError, ValueError):
    """`observe` or `factor` made a log weight that is NaN, plus infinity or not a number."""


class OutsideRunError(LazySMCError, RuntimeError):
    """`observe` or `factor` was called on a thread that is not running a particle."""


class ReplayError(LazySMCError, RuntimeError):
    """The reference particle of particle Gibbs makes more or fewer draws than it has on record."""

    def __str__(self) -> str:
        made, recorded = self.args
        return (
            f"the reference particle made {'more' if made > recorded else 'fewer'} than the {recorded} "
            "draws that it has on record here. Particle Gibbs needs all randomness to come from lazysmc, "
            "and a parameter step that does not change which draws are made"
        )


class SettingError(LazySMCError, ValueError):
    """A parameter or an option is unknown or invalid. `field` is its name."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field

    def to_json(self) -> dict[str, object]:
        return {**super().to_json(), "field": self.field}


class ModelError(LazySMCError):
    """A model's code failed. `cause` names the exception's type; `source` is the text of the line."""

    parameters: dict[str, float] | None = None  # the values that were being tried, of those with priors

    def __init__(
        self,
        message: str,
        *,
        cause: str | None = None,
        step: int | None = None,
        particle: int | None = None,
        file: str | None = None,
        line: int | None = None,
        source: str = "",
    ) -> None:
        super().__init__(message)
        self.cause, self.step, self.particle = cause, step, particle
        self.file, self.line, self.source = file, line, source

    def to_json(self) -> dict[str, object]:
        names = ("cause", "step", "particle", "file", "line", "source")
        tried = {"parameters": self.parameters} if self.parameters else {}
        return {**super().to_json(), **{name: getattr(self, name) for name in names}, **tried}


class Obstacle(NamedTuple):
    """A line that keeps a model from being compiled."""

    file: str
    line: int
    source: str
    reason: str
    advice: str


class CompileError(LazySMCError):
    """`engine="compiled"` was asked for a model that cannot be compiled. `line` is that of the first obstacle."""

    obstacles: tuple[Obstacle, ...] = ()
    file: str | None = None
    line: int | None = None

    @classmethod
    def of(cls, model: str, obstacles: list[Obstacle]) -> "CompileError":
        lines = [f"{each.file}, line {each.line}: {each.reason}. {each.advice}" for each in obstacles]
        error = cls("\n  ".join([f"{model} cannot be compiled:", *lines]))
        error.obstacles, error.file, error.line = tuple(obstacles), obstacles[0].file, obstacles[0].line
        return error

    def to_json(self) -> dict[str, object]:
        source = self.obstacles[0].source if self.obstacles else ""
        place = {"file": self.file, "line": self.line, "source": source}
        return {**super().to_json(), **place, "obstacles": [each._asdict() for each in self.obstacles]}


class ZeroEvidenceError(LazySMCError):
    """Every weight is zero at `step`. `result` holds the steps before it, with a log evidence of -inf."""

    def __init__(self, message: str, *, step: int | None = None, result: Any = None) -> None:
        super().__init__(message)
        self.step, self.result = step, result

    def to_json(self) -> dict[str, object]:
        return {**super().to_json(), "step": self.step}


class AttemptLimitError(ZeroEvidenceError):
    """The alive filter made `max_attempts` attempts at `step`, and only `survivors` of them lived."""

    survivors = 0


@contextmanager
def in_series(name: str) -> Iterator[None]:
    """Says which of several series an error is about. The only series of a run has no name."""
    try:
        yield
    except (DataError, ModelError, SettingError, ZeroEvidenceError) as error:
        if name:
            error.args = (f"in the series {name!r}, {error}",)
        raise
