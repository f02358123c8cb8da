"""Keeps CPython's cycle collector out of the way while filters run. `Heap.collect` runs it instead."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_runs = 0
_undo: list[Callable[[], None]] = []
_next_collection = time.process_time() + 1


def _collect_if_due() -> None:
    """Freezing hides garbage from CPython's own schedule, so many short runs would pile it up."""
    global _next_collection
    began = time.process_time()
    if began >= _next_collection:
        gc.collect()
        _next_collection = began + 100 * (time.process_time() - began)


@contextmanager
def paused_collector() -> Iterator[None]:
    """Turn automatic collection off while any thread is inside."""
    global _runs
    with _lock:
        _runs += 1
        if _runs == 1:
            if gc.isenabled():
                _collect_if_due()
                gc.disable()
                _undo.append(gc.enable)
            # Collections during the run then skip every imported module. A program's own freeze is left alone.
            if gc.get_freeze_count() == 0:
                gc.freeze()
                _undo.append(gc.unfreeze)
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            while _runs == 0 and _undo:
                _undo.pop()()
