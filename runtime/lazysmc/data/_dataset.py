"""What every kind of data file offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from lazysmc.data._remarks import Answer, Remark
from lazysmc.data._series import Series
from lazysmc.data.reading import Reading
from lazysmc.errors import DataError

Names = Sequence[str] | None  # of columns
Reads = Literal["table", "groups", "tokens", "tree"]
WORDS = {"table": "a table", "groups": "a table", "tokens": "text", "tree": "a Newick or NEXUS tree"}
ONLY = ""  # the name of the series in data that are not split


class Request(NamedTuple):
    """What a run takes from its data."""

    columns: Names = None  # the user's choice
    wanted: Names = None  # this and `reads` are the model's
    reads: Reads | None = None
    covariates: Sequence[str] = ()


class Dataset(ABC):
    """A file that has been read, before a model has chosen its observations from it."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """How the file was read, as JSON. `kind` says what it holds; `notes` lists each judgement made."""

    @abstractmethod
    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        """The observations in the user's `columns`, for a model with the `columns` `wanted` and this `reads`."""

    def select(self, request: Request, reading: Reading) -> dict[str, Series]:
        """Each series by its name, with its notes. The options add to those that the file was read with."""
        described = self.describe()
        refuse_options(request, reading, WORDS.get(described["kind"], "not a table"))
        series = self.series(request.columns, wanted=request.wanted, reads=request.reads)
        return {ONLY: series.in_context(notes=tuple(described["notes"]))}


def check_reads(reads: str | None) -> None:
    if reads is not None and reads not in WORDS:
        raise DataError(f"a model's `reads` must be one of {', '.join(map(repr, WORDS))}, not {reads!r}")


def mismatch(held: Reads, reads: Reads) -> DataError:
    return DataError(f"the data are {WORDS[held]}, but the model reads {WORDS[reads]}")


def refuse_columns(columns: Names, held: Reads) -> None:
    if columns:
        raise DataError(f"columns were chosen, but the data are {WORDS[held]}, which has none")


def refuse_options(request: Request, reading: Reading, held: str) -> None:
    if name := next(iter(reading.reading_options()), "covariates" if request.covariates else ""):
        given = dict.fromkeys(reading.reading_options())
        raise DataError(
            Remark(
                f"the option {name} is for the columns of a table, but the data are {held}",
                "",
                [Answer("Leave them out", given | {"columns": None})] * bool(given),
                f"choices were made for a table, but the data are read as {held}",
            )
        )


def as_names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def only_series(selected: dict[str, Series]) -> Series:
    if ONLY not in selected:
        raise DataError("by makes several series, and only lz.run takes several; choose one with where")
    return selected[ONLY]
