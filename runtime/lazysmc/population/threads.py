"""A pool of threads that runs consecutive blocks of one loop, and ends as that loop would on one thread."""

import contextlib
import contextvars
import ctypes
import threading
import weakref
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from lazysmc.errors import SettingError
from lazysmc.population._loops import Halt

Value = TypeVar("Value")
THREAD_NAME = "lazysmc-particles"
_WAKE_SECONDS = 0.1  # a signal that reaches another thread does not wake the waiting one


class _Abandoned(BaseException):
    """Raised in a thread whose run has ended, to get it out of a long step."""


class Abandonable:
    """Calls, one at a time, that another thread can break off: a model may never return."""

    def __init__(self) -> None:
        self.abandoned = False
        self._thread: int | None = None
        self._lock = threading.RLock()  # a finaliser may call `abandon`

    def call(self, function: Callable[..., Value], *arguments: object) -> Value:
        try:
            with self._lock:
                if self.abandoned:
                    raise _Abandoned
                self._thread = threading.get_ident()
            return function(*arguments)
        finally:
            with self._lock:
                self._thread = None

    def abandon(self) -> None:
        with self._lock:
            thread, self._thread, self.abandoned = self._thread, None, True
            if thread is not None:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(_Abandoned)
                )


class _Block(Generic[Value]):
    value: Value

    def __init__(self, work: Callable[[slice, Halt], Value], rows: slice, done: SimpleQueue[object]) -> None:
        self._work, self._rows, self._done = work, rows, done
        self._context = contextvars.copy_context()  # the clock, and the caller's np.errstate
        self._running = Abandonable()
        self.halt = Halt()
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            self.value = self._running.call(self._context.run, self._work, self._rows, self.halt)
        except BaseException as error:
            self.error = error
        self._done.put(self)

    def abandon(self) -> None:
        self.halt.raised = True
        self._running.abandon()


def _serve(inbox: SimpleQueue[Callable[[], None] | None]) -> None:
    with contextlib.suppress(_Abandoned):
        while (job := inbox.get()) is not None:
            job()
            del job  # it holds particles


def _dismiss(inboxes: list[SimpleQueue[Callable[[], None] | None]]) -> None:
    while inboxes:
        inboxes.pop().put(None)


class Threads:
    """Its threads start when first needed. They are daemons, so one that is stuck cannot hold up an exit."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._inboxes: list[SimpleQueue[Callable[[], None] | None]] = []
        weakref.finalize(self, _dismiss, self._inboxes)

    def map(
        self, work: Callable[[slice, Halt], Value], count: int, is_last: Callable[[Value], bool] | None = None
    ) -> list[Value]:
        """Split `range(count)` into blocks, and return what `work` gives for each, up to one that `is_last`.

        Of several errors, the earliest block's is raised.
        """
        size = min(self._threads, count)
        if size <= 1:
            return [work(slice(0, count), Halt())]
        self._hire(size)
        done: SimpleQueue[object] = SimpleQueue()
        blocks = [_Block(work, slice(i * count // size, (i + 1) * count // size), done) for i in range(size)]
        finished: set[object] = set()
        values = []
        try:
            for inbox, block in zip(self._inboxes, blocks, strict=False):
                inbox.put(block.run)
            for block in blocks:
                while block not in finished:
                    with contextlib.suppress(Empty):
                        finished.add(done.get(timeout=_WAKE_SECONDS))
                if block.error is not None:
                    raise block.error
                values.append(block.value)
                if is_last is not None and is_last(block.value):
                    break
            for block in blocks:
                block.halt.raised = True
            while len(finished) < size:
                with contextlib.suppress(Empty):
                    finished.add(done.get(timeout=_WAKE_SECONDS))
        except BaseException:
            for block in blocks:
                block.abandon()
            self.close()
            raise
        return values

    def close(self) -> None:
        _dismiss(self._inboxes)

    def _hire(self, size: int) -> None:
        while len(self._inboxes) < size:
            inbox: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
            try:
                threading.Thread(target=_serve, args=(inbox,), name=THREAD_NAME, daemon=True).start()
            except RuntimeError as error:
                message = f"the system gave only {len(self._inboxes)} of {size} threads; ask for fewer"
                raise SettingError(message, field="threads") from error
            self._inboxes.append(inbox)
