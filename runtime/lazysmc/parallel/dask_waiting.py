"""A cluster that a run waits for, as a server's jobs do."""

import concurrent.futures
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from lazysmc.parallel.dask import ClusterAway, DaskTransport
from lazysmc.parallel.transport import WorkerLost

TICK_SECONDS = 0.2
QUIET_SECONDS = 0.6  # a sound cluster answers within this, and nobody need hear of it
RETRY_SECONDS = 1.0


class AwaitedCluster(NamedTuple):
    """Stands for a scheduler's address. The run waits for as long as the scheduler or all its workers are away."""

    address: str
    on_wait: Callable[
        [str | None], None
    ]  # hears why, again and again, and then None. It may raise to give up
    on_doubt: Callable[[str], None]  # hears a warning about the result

    def reach(self, shards: int | None, at_most: int | None) -> DaskTransport:
        reason, since = None, time.monotonic()

        def hear(why: str) -> None:
            nonlocal reason, since
            reason, since = why, since if reason else time.monotonic()

        # On a thread of its own, so that this one can give up while Dask blocks.
        found: concurrent.futures.Future[DaskTransport] = concurrent.futures.Future()
        given_up = threading.Event()

        def keep_trying() -> None:
            while not given_up.is_set():
                try:
                    return found.set_result(
                        DaskTransport(self.address, shards, at_most=at_most, on_wait=hear)
                    )
                except (ClusterAway, WorkerLost) as error:
                    hear(str(error))
                    given_up.wait(RETRY_SECONDS)
                except BaseException as error:
                    return found.set_exception(error)

        threading.Thread(target=keep_trying, daemon=True).start()
        try:
            while not concurrent.futures.wait([found], TICK_SECONDS).done:
                self.on_wait(reason if time.monotonic() - since > QUIET_SECONDS else None)
            self.on_wait(None)
        except BaseException:
            given_up.set()
            found.add_done_callback(lambda late: None if late.exception() else late.result().close())
            raise
        return found.result()
