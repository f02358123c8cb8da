"""A shard on a Dask worker. It is an actor, so Dask drops it if the client goes away."""

import asyncio
import importlib
import queue
import threading
import weakref
from concurrent.futures import Future

from lazysmc.parallel.shard_server import ShardServer
from lazysmc.population.threads import Abandonable

_WATCH_SECONDS = 0.5
_Call = tuple[bytes, Future[bytes]]


class _Runner(threading.Thread):
    """One thread for the shard's whole life, so that the worker stays free to answer its scheduler."""

    def __init__(self) -> None:
        super().__init__(name="lazysmc-shard", daemon=True)
        self.calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self.server = ShardServer()
        self._running = Abandonable()  # the process is not ours to kill

    def ask(self, request: bytes, reply: Future[bytes]) -> None:
        if self._running.abandoned:
            raise RuntimeError("the shard is closed")
        self.calls.put((request, reply))

    def run(self) -> None:
        try:
            while (call := self.calls.get()) is not None:
                self._answer(*call)
        finally:
            self.server.close()
            del self.server

    def _answer(self, request: bytes, reply: Future[bytes]) -> None:
        try:
            answer = self._running.call(self.server.handle, request)
        except BaseException as error:  # even SystemExit must not reach the worker's event loop
            reply.set_exception(RuntimeError(f"{type(error).__name__}: {error}"))
        else:
            reply.set_result(answer)

    def stop(self) -> None:
        self._running.abandon()
        self.calls.put(None)


class DaskShard:
    def __init__(self) -> None:
        self._worker = importlib.import_module("distributed").get_worker()
        self._runner = _Runner()
        self._runner.start()
        weakref.finalize(self, self._runner.stop)

    async def handle(self, request: bytes) -> bytes:
        reply: Future[bytes] = Future()
        reply.set_running_or_notify_cancel()
        self._runner.ask(request, reply)
        answer = asyncio.wrap_future(reply)
        # This call keeps the actor alive, so it must notice by itself that Dask has dropped it.
        while not (await asyncio.wait([answer], timeout=_WATCH_SECONDS))[0]:
            if self not in self._worker.state.actors.values():
                self._runner.stop()
        return answer.result()

    async def close(self) -> None:
        self._runner.stop()
        await asyncio.to_thread(self._runner.join, 1.0)
