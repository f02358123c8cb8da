"""What every kind of data file offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from lazysmc.data._series import Series


class Dataset(ABC):
    """A file that has been read, before a model has chosen its observations from it."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """How the file was read, as JSON. `kind` says what it holds; `notes` lists each judgement made."""

    @abstractmethod
    def series(self, columns: Sequence[str] | None = None, *, wanted: Sequence[str] | None = None) -> Series:
        """The observations in the user's `columns`, for a model whose own `columns` are `wanted`."""
