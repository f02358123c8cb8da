"""What every kind of data file offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

from lazysmc.data._series import Series
from lazysmc.errors import DataError

Names = Sequence[str] | None  # of columns
Reads = Literal["table", "groups", "tokens", "tree"]
WORDS = {"table": "a table", "groups": "a table", "tokens": "text", "tree": "a Newick or NEXUS tree"}


class Dataset(ABC):
    """A file that has been read, before a model has chosen its observations from it."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """How the file was read, as JSON. `kind` says what it holds; `notes` lists each judgement made."""

    @abstractmethod
    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        """The observations in the user's `columns`, for a model with the `columns` `wanted` and this `reads`."""


def check_reads(reads: str | None) -> None:
    if reads is not None and reads not in WORDS:
        raise DataError(f"a model's `reads` must be one of {', '.join(map(repr, WORDS))}, not {reads!r}")


def mismatch(held: Reads, reads: Reads) -> DataError:
    return DataError(f"the data are {WORDS[held]}, but the model reads {WORDS[reads]}")


def refuse_columns(columns: Names, held: Reads) -> None:
    if columns:
        raise DataError(f"columns were chosen, but the data are {WORDS[held]}, which has none")
