"""Shards in processes on this machine, which stay warm for the next run."""

import atexit
import contextlib
import os
import select
import sys
import threading
import time
from typing import NamedTuple

from lazysmc.parallel.shared_memory import SharedMemory
from lazysmc.parallel.spawn import Process, worker_environment
from lazysmc.parallel.transport import WorkerLost

IDLE_SECONDS = 120.0
_WAKE_MILLISECONDS = 250  # a Ctrl-C that lands on another thread interrupts no wait


class _Surroundings(NamedTuple):
    """A shard must find what its parent finds, so it serves only while these stay the same."""

    path: list[str]
    folder: str
    environment: dict[str, str]


def _last_edit() -> float:
    """When the source of an imported module last changed. An older process may hold another version."""
    now, latest = time.time(), 0.0
    for module in list(sys.modules.values()):
        with contextlib.suppress(OSError, TypeError, KeyError, AttributeError):
            edited = os.stat(object.__getattribute__(module, "__dict__")["__file__"]).st_mtime
            latest = max(latest, edited) if edited <= now else latest
    return latest


class _ShardProcess(Process):
    def __init__(self, surroundings: _Surroundings) -> None:
        self.surroundings, self.born, self.memory = surroundings, time.time(), SharedMemory.new()
        path, _, environment = surroundings
        files = [self.memory.descriptor] if self.memory else []
        super().__init__("lazysmc.parallel.shard_process", environment, path=path, files=files)

    def lost(self) -> WorkerLost:
        return WorkerLost(f"process {self.pid} ended with {self.cause()}")

    def close(self) -> None:
        self.end()
        self.connection.close()
        if self.memory:
            self.memory.close()


_idle: dict[_ShardProcess, threading.Timer] = {}  # the thread that pops a process owns it


def _rest(process: _ShardProcess) -> None:
    timer = _idle[process] = threading.Timer(IDLE_SECONDS, _retire, [process])
    timer.daemon = True
    timer.start()


def _retire(process: _ShardProcess) -> None:
    if timer := _idle.pop(process, None):
        timer.cancel()
        process.close()


def _take(surroundings: _Surroundings, edited: float) -> _ShardProcess:
    while True:
        try:
            process, timer = _idle.popitem()
        except KeyError:
            break
        timer.cancel()
        if process.status is None and process.surroundings == surroundings and process.born > edited:
            return process
        process.close()
    return _ShardProcess(surroundings)


@atexit.register
def _retire_all() -> None:
    for process in list(_idle):
        _retire(process)


os.register_at_fork(after_in_child=_idle.clear)


class LocalTransport:
    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: list[_ShardProcess] = []
        self._busy: set[int] = set()
        hash_seed = os.environ.get("PYTHONHASHSEED", "")
        environment = worker_environment(hash_seed if hash_seed.isdigit() else "0")
        surroundings, edited = _Surroundings(list(sys.path), os.getcwd(), environment), _last_edit()
        try:
            for _ in range(size):
                self._processes.append(_take(surroundings, edited))
        except BaseException:
            self.kill()
            raise
        self.memories = [process.memory for process in self._processes]
        self._shards = {process.connection.fileno(): shard for shard, process in enumerate(self._processes)}
        self._poll = select.poll()
        for descriptor in self._shards:
            self._poll.register(descriptor, select.POLLIN)

    def send(self, shard: int, request: bytes) -> None:
        self._busy.add(shard)
        try:
            self._processes[shard].connection.send_bytes(request)
        except OSError:
            raise self._processes[shard].lost() from None

    def receive(self) -> tuple[int, bytes]:
        while not (ready := self._poll.poll(_WAKE_MILLISECONDS)):
            pass
        shard = self._shards[ready[0][0]]
        try:
            reply = self._processes[shard].connection.recv_bytes()
        except (EOFError, OSError):
            raise self._processes[shard].lost() from None
        self._busy.discard(shard)
        return shard, reply

    def close(self) -> None:
        while self._processes:
            process = self._processes.pop()
            with contextlib.suppress(OSError):
                if len(self._processes) not in self._busy:
                    process.connection.send_bytes(b"")
                    _rest(process)
                    continue
            process.close()

    def kill(self) -> None:
        while self._processes:
            self._processes.pop().close()
