"""The server's end of errands."""

import asyncio
import contextlib
import os
import pickle
import socket
import threading
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, TypeVarTuple, cast

from lazysmc.parallel.spawn import Process, worker_environment
from lazysmc_service.errands import process
from lazysmc_workers.errors import Unavailable

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
Pieces = Iterable[str | bytes]

CHUNK_BYTES = 1 << 16
MOST_AT_ONCE = 100


class Errands:
    """`work` is a function at the top of one of our modules. What it raises is raised here.

    Its arguments and its value are pickled, so large ones should be paths or bytes. Work that is `small`, which
    means some milliseconds, runs on a thread instead.
    """

    def __init__(self) -> None:
        self._helper: Process | None = None
        self._ordering = threading.Lock()
        self._closed = False
        self._running = 0
        # Not the loop's few threads, for which every other request would then wait.
        self._threads = ThreadPoolExecutor(MOST_AT_ONCE, thread_name_prefix="errand")

    async def call(self, work: Callable[[*Arguments], T], *arguments: *Arguments, small: bool = False) -> T:
        if small:
            return await asyncio.to_thread(lambda: work(*arguments))
        [value] = [each async for each in self._answers(work.__module__, work, arguments)]
        return cast(T, value)

    async def chunks(
        self, work: Callable[[*Arguments], Pieces], *arguments: *Arguments, small: bool = False
    ) -> AsyncGenerator[bytes, None]:
        """What `work` yields, as UTF-8 in at least one chunk. Closing this ends the work."""
        if small:
            own = _in_chunks(work, *arguments)
            while (chunk := await asyncio.to_thread(next, own, None)) is not None:
                yield chunk
            return
        async with contextlib.aclosing(
            self._answers(work.__module__, _in_chunks, (work, *arguments))
        ) as answers:
            async for answer in answers:
                if answer is not None:
                    yield answer

    def close(self) -> None:
        self._closed = True
        if self._helper is not None:
            self._helper.end()
        self._threads.shutdown(wait=False)

    async def _answers(
        self, module: str, work: Callable[..., object], arguments: tuple[object, ...]
    ) -> AsyncGenerator[Any, None]:
        if self._running >= MOST_AT_ONCE:
            raise Unavailable(f"the server is busy with {MOST_AT_ONCE} large requests; try again soon")
        self._running += 1
        line, theirs = socket.socketpair()
        file = line.makefile("rwb")

        def begin() -> None:
            with theirs:
                self._order(module, theirs)
            process.send(file, (work, arguments))

        try:
            await self._on_thread(begin)
            kind = "piece"
            while kind == "piece":
                kind, value = await self._on_thread(lambda: pickle.load(file))
                if kind == "error":
                    raise process.rebuilt(*value)
                yield value
        finally:
            self._running -= 1
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)  # which frees a thread that waits on it
            with contextlib.suppress(OSError), line:
                file.close()

    async def _on_thread(self, step: Callable[[], T]) -> T:
        try:
            return await asyncio.wrap_future(self._threads.submit(step))
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise Unavailable(f"the process that worked on this request ended ({error})") from None

    def _order(self, module: str, line: socket.socket) -> None:
        with self._ordering:
            if self._closed:
                raise Unavailable("the server is stopping")
            if self._helper is None or self._helper.status is not None:
                if self._helper is not None:
                    self._helper.connection.close()
                self._helper = Process(process.__name__, worker_environment())
            with socket.socket(fileno=os.dup(self._helper.connection.fileno())) as orders:
                socket.send_fds(orders, [module.encode().ljust(process.ORDER_BYTES)], [line.fileno()])


def _in_chunks(work: Callable[..., Pieces], *arguments: object) -> Iterator[bytes]:
    """Each chunk costs the server a switch of threads, and a copy that nothing can interrupt."""
    chunk = bytearray()
    for piece in work(*arguments):
        chunk += piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        while len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk[: 4 * CHUNK_BYTES])
            del chunk[: 4 * CHUNK_BYTES]
    yield bytes(chunk)
