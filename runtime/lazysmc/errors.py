"""Every error that lazysmc raises on purpose.

LazySMCError
    CopyError       a value in an object's state cannot be copied
    DistributionError  a distribution got an argument or a value that it cannot take
    WeightError     a log weight is NaN, plus infinity or not a number
    OutsideRunError  observe or factor was called with no particle running
    DataError       data cannot be read, or could be read in several ways
    CatalogError    a model cannot be found by its name, or its file cannot be imported
    ServiceError    a server cannot start
"""


class LazySMCError(Exception):
    """The base of all lazysmc errors."""


class CopyError(LazySMCError):
    """A value cannot be copied. The message gives its path from the object that was being copied."""


class DataError(LazySMCError):
    """Data cannot be read. `row` counts from 1, as an editor does; `column` is the column's name."""

    def __init__(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        place = [f"row {row}"] * (row is not None) + [f"column {column!r}"] * (column is not None)
        super().__init__(f"{', '.join(place)}: {message}" if place else message)
        self.row, self.column = row, column

    def to_json(self) -> dict[str, object]:
        return {"type": type(self).__name__, "message": str(self), "row": self.row, "column": self.column}


class CatalogError(LazySMCError):
    """A model cannot be found by its name, or its file cannot be imported."""


class ServiceError(LazySMCError):
    """A server cannot start with its settings, its port or its state folder."""


class DistributionError(LazySMCError, ValueError):
    """A distribution cannot take an argument or an observed value. The message names both."""


class WeightError(LazySMCError, ValueError):
    """`observe` or `factor` made a log weight that is NaN, plus infinity or not a number."""


class OutsideRunError(LazySMCError, RuntimeError):
    """`observe` or `factor` was called on a thread that is not running a particle."""
