"""How long the client waits: for a server that is away, for one that is silent, and in all."""

import math
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

import httpx

T = TypeVar("T")

LONGEST_PAUSE_SECONDS = 2.0
LEAST_SILENCE_SECONDS = 2.0  # however impatient the caller, a sound server may be this slow


class Silence(Exception):
    """A step was given up, because its deadline passed or the server gave no sign of life."""


class Patience:
    """That of one call. `deadline` is a `time.monotonic()`; `is_up` asks whether the server is there."""

    def __init__(self, seconds: float, deadline: float, is_up: Callable[[], bool]) -> None:
        self._seconds, self.deadline, self._is_up = seconds, deadline, is_up
        self._silent_since: float | None = None
        self.reset()

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self.deadline

    def reset(self) -> None:
        """The outage is over."""
        self._end, self._pause = math.inf, 0.05

    def pause(self, at_least: float = 0.0, until: float = math.inf) -> bool:
        """Sleep until the next attempt, or return False if there is no time for one."""
        now = time.monotonic()
        self._end = min(self._end, now + self._seconds)
        left = min(self._end, self.deadline, until) - now
        if at_least >= left:
            return False
        time.sleep(max(at_least, min(self._pause * random.SystemRandom().uniform(1, 1.5), left)))
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        return not self.overdue

    def watch(self, step: Callable[[], T], discard: Callable[[T], object] = id) -> T:
        """The value of a step that blocks. One that comes too late goes to `discard`.

        A socket's timeout cannot do this. It starts again with each byte, leaves out the look-up of a name, and
        cannot tell a server that is gone from one that works for an hour on a push.
        """
        if self.overdue:
            raise Silence("the timeout has run out")
        most = max(self._seconds, LEAST_SILENCE_SECONDS)
        heard = self._silent_since or time.monotonic()
        next_probe, probe, work = heard + most / 2, None, _begun(step)
        try:
            while not work.done():
                now = time.monotonic()
                if probe is not None and probe.done():
                    if probe.result():
                        heard = now
                    next_probe, probe = max(heard + most / 2, now + most / 20), None
                if now >= (end := min(self.deadline, heard + most)):
                    raise Silence(f"it was silent for {now - heard:.0f} seconds")
                if probe is None and now >= next_probe:
                    probe = _begun(self._is_up)
                awaited: list[Future[Any]] = [work] if probe is None else [work, probe]
                wake = min(end, next_probe) if probe is None else end
                wait(awaited, min(wake - now, threading.TIMEOUT_MAX), FIRST_COMPLETED)
        except BaseException:
            work.add_done_callback(lambda late: late.exception() or discard(late.result()))
            raise
        self._silent_since = heard if isinstance(work.exception(), httpx.TimeoutException) else None
        return work.result()


def _begun(step: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(step())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()  # a pool's thread would keep Python from exiting
    except RuntimeError:  # Python is exiting already
        run()
    return future
