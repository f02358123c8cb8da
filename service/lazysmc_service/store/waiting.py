"""How long a write waits while another program, such as a backup, holds the store's lock."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lazysmc_workers.errors import Unavailable

PAUSE_SECONDS = 0.02
REQUEST_SECONDS = 15.0
MOST_REQUESTS = 16  # each holds a thread, and reads need the others

log = logging.getLogger("lazysmc")


class Locked(Unavailable):
    """A write gave up waiting, and changed nothing."""

    def __init__(self) -> None:
        super().__init__("another program has locked the server's store; nothing was changed, so try again")


class Waiting:
    """A request waits for `seconds`. The server's own threads wait for as long as it takes."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._requests = threading.Semaphore(MOST_REQUESTS)
        self._own = threading.local()
        self._reported = False

    @contextmanager
    def without_limit(self, meanwhile: Callable[[float], None] = lambda seconds: None) -> Iterator[None]:
        """For this thread. `meanwhile` is told the length of each pause, and may raise `Locked`."""
        self._own.meanwhile = meanwhile
        try:
            yield
        finally:
            del self._own.meanwhile

    def dismiss_requests(self) -> None:
        """So that the server can stop."""
        self._seconds = 0

    def until(self, attempt: Callable[[], bool]) -> None:
        if not attempt():
            if hasattr(self._own, "meanwhile"):
                self._repeat(attempt, self._own.meanwhile)
            else:
                self._repeat_for_request(attempt)
        if self._reported:
            self._reported = False
            log.info("the store is no longer locked")

    def _repeat_for_request(self, attempt: Callable[[], bool]) -> None:
        began = time.monotonic()

        def meanwhile(seconds: float) -> None:
            if time.monotonic() - began >= self._seconds:
                raise Locked

        if not self._requests.acquire(blocking=False):
            raise Locked
        try:
            self._repeat(attempt, meanwhile)
        finally:
            self._requests.release()

    def _repeat(self, attempt: Callable[[], bool], meanwhile: Callable[[float], None]) -> None:
        began = last = time.monotonic()
        while not attempt():
            time.sleep(PAUSE_SECONDS)
            now = time.monotonic()
            if now - began > 0.5 and not self._reported:
                self._reported = True
                log.warning("another program has locked the store; writes wait for it")
            meanwhile(now - last)
            last = now
