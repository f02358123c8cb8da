"""The step records of a job or a live filter, by range."""

import os
from collections.abc import Iterator
from typing import Any, BinaryIO, Literal, TypedDict, Unpack

from lazysmc_service.client._connection import Connection
from lazysmc_service.client._errors import RequestError
from lazysmc_service.client._files import save


class Range(TypedDict, total=False):
    """`start` and `stop` are as in a slice. `every` keeps each nth of those; `limit` thins them evenly."""

    start: int | None
    stop: int | None
    every: int | None
    limit: int | None
    series: str | None  # of a job with `by`


class Stepping:
    """For a job that has a result, `steps` are those of its history, unless `source` is "progress"."""

    def __init__(self, connection: Connection, path: str) -> None:
        self._connection, self._path = connection, path

    def steps(
        self, *, source: Literal["history", "progress"] | None = None, **wanted: Unpack[Range]
    ) -> list[dict[str, Any]]:
        """The record of each step so far, or of a range of them."""
        query = {"source": source, **wanted}
        return list(self._connection.request("GET", f"{self._path}/steps", params=query)["steps"])

    def memory(self, **wanted: Unpack[Range]) -> list[dict[str, Any]]:
        """The memory counters after each step so far, or after a range of them."""
        reply = self._connection.request("GET", f"{self._path}/memory", params=wanted)
        if "total" not in reply and any(each is not None for each in wanted.values()):
            raise RequestError(
                f"the server at {self._connection.url} is too old for a range, and has ignored it"
            )
        return list(reply["steps"])

    def download_steps(
        self,
        target: str | os.PathLike[str] | BinaryIO,
        *,
        format: Literal["csv", "json"] | None = None,
        source: Literal["history", "progress"] | None = None,
        **wanted: Unpack[Range],
    ) -> None:
        """Write the time, mean and bands of each reported number as CSV; or, to a path in .json, the records."""
        if format is None:
            named = isinstance(target, str | os.PathLike) and os.fspath(target).lower().endswith(".json")
            format = "json" if named else "csv"

        def download(**_: object) -> Iterator[bytes]:
            return self._connection.download(f"{self._path}/steps", format=format, source=source, **wanted)

        save(target, None, download)
