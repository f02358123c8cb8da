"""Tells a whole download from a cut one, by the seal that the server puts before and after it."""

import secrets
from collections.abc import Iterable, Iterator
from itertools import chain

import httpx


class Cut(httpx.TransportError):
    """A reply ended early, though its connection ended properly, as a proxy's may."""

    def __init__(self) -> None:
        super().__init__("the reply was cut short")


class Seal:
    def __init__(self) -> None:
        self.word = secrets.token_hex(16)
        self._line = f"{self.word}\n".encode()

    def opened(self, chunks: Iterable[bytes]) -> tuple[bool, Iterator[bytes]]:
        """Whether the reply is sealed, and its content, which raises Cut unless all of it came."""
        rest, start = iter(chunks), b""
        while len(start) < len(self._line) and (chunk := next(rest, None)) is not None:
            start += chunk
        if start.startswith(self._line):
            return True, self._before_the_end(chain([start.removeprefix(self._line)], rest))
        if self._line.startswith(start):
            raise Cut
        return False, chain([start], rest)  # the release has no seals

    def _before_the_end(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        held = b""
        for chunk in chunks:
            held += chunk
            yield held[: -len(self._line)]
            held = held[-len(self._line) :]
        if held != self._line:
            raise Cut
