"""Keeps CPython's cycle collector out of the way while filters run. A `Pacer` runs it between particles."""

import gc
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

from lazysmc.memory._alarm import set_alarm
from lazysmc.memory.gc_pacing import Pacer

_NEVER = 2**30
_FIRST_WAIT = 0.01
_LEAST_FREEZE = 1000  # Python 3.12 counts a few hundred immortal objects of its own as frozen

_lock = threading.RLock()
_runs = 0
_undo = ExitStack()
_unpaused = Pacer(first_full=1, alone=False)  # for live filters, and for what runs leave behind
_next_collection = 0.0
set_alarm(_unpaused.look, 0)


def _pause() -> None:
    global _next_collection
    # Freezing hides garbage, so many short runs would pile it up.
    if gc.isenabled() and monotonic() >= _next_collection:
        _next_collection = _unpaused.look() + monotonic()
    # Collections during the run then skip every imported module. A program's own freeze is left alone.
    if freezing := gc.get_freeze_count() < _LEAST_FREEZE:
        gc.freeze()
        _undo.callback(gc.unfreeze)
    pacer, thresholds = Pacer(first_full=0.1 if freezing else 1, alone=True), gc.get_threshold()

    def look() -> float:
        wait = pacer.look()
        with _lock:
            if _runs:
                gc.set_threshold(thresholds[0] if pacer.littering else 0, _NEVER)
        return wait

    _undo.callback(gc.set_threshold, *thresholds)
    _undo.callback(set_alarm, _unpaused.look, 0)
    # Only CPython's own young collections can break into a long step, so they go on until they prove needless.
    gc.set_threshold(thresholds[0], _NEVER)
    set_alarm(look, _FIRST_WAIT)


@contextmanager
def paused_collector() -> Iterator[None]:
    """Take over from automatic collection while any thread is inside."""
    global _runs
    try:
        with _lock:
            _runs += 1
            if _runs == 1:
                _pause()
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _undo.close()
