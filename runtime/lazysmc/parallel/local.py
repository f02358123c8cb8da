"""Shards in processes on this machine, which stay warm for the next run and never outlive their parent."""

import atexit
import contextlib
import os
import queue
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from multiprocessing.connection import Connection

from lazysmc.parallel.shared_memory import SharedMemory
from lazysmc.parallel.transport import WorkerLost

IDLE_SECONDS = 120.0
_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
_CHECK_MILLISECONDS = 250
# The shard must find what its parent finds, and from its first import on.
_PROGRAM = (
    "import runpy, sys; sys.path[:] = sys.argv[3:]; del sys.argv[3:]; "
    "runpy.run_module('lazysmc.parallel.shard_process', run_name='__main__')"
)

_Surroundings = tuple[list[str], str, dict[str, str]]


def _surroundings() -> _Surroundings:
    environment = {name: value for name, value in os.environ.items() if name != "LAZYSMC_TOKEN"}
    environment.pop("PYTEST_CURRENT_TEST", None)  # it changes all the time, and would keep no shard warm
    environment |= {f"{name}_THREADS": "1" for name in _ONE_THREAD}
    if not environment.get("PYTHONHASHSEED", "").isdigit():
        environment["PYTHONHASHSEED"] = "0"  # a set has one order on every shard
    return [str(entry) for entry in sys.path], os.getcwd(), environment


def _last_edit() -> float:
    """When the source of an imported module last changed. An older process may hold another version."""
    now, latest = time.time(), 0.0
    for module in list(sys.modules.values()):
        with contextlib.suppress(OSError, TypeError, KeyError, AttributeError):
            edited = os.stat(object.__getattribute__(module, "__dict__")["__file__"]).st_mtime
            latest = max(latest, edited) if edited <= now else latest
    return latest


class _Process:
    def __init__(self, surroundings: _Surroundings) -> None:
        self.surroundings, self.born, self.idle_since = surroundings, time.time(), 0.0
        self.memory: SharedMemory | None = None
        self._greeted = False
        path, _, environment = surroundings
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno()), str(os.getpid()), *path],
                env=environment,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which then decides what ends
            )
            self.connection = Connection(ours.detach())

    def greet(self) -> None:
        if not self._greeted:
            with socket.socket(fileno=os.dup(self.connection.fileno())) as line:
                line.setblocking(True)
                greeting, descriptors, _, _ = socket.recv_fds(line, 1, 1)
            if not greeting:
                raise self.lost()
            if descriptors:
                os.set_inheritable(descriptors[0], False)
                self.memory = SharedMemory(descriptors[0])
            self._greeted = True

    def lost(self) -> WorkerLost:
        try:
            status = self.child.wait(1)
        except subprocess.TimeoutExpired:
            return WorkerLost(f"process {self.child.pid} closed its connection")
        cause = f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
        return WorkerLost(f"process {self.child.pid} ended with {cause}")

    def end(self) -> None:
        with contextlib.suppress(OSError):
            os.killpg(self.child.pid, signal.SIGKILL)  # with whatever the model has started
        self.child.wait()
        self.connection.close()
        if self.memory is not None:
            self.memory.close()


class _Keeper:
    """Starts processes and ends idle ones, on a thread that stays: Linux ties a child's life to that thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._orders: queue.SimpleQueue[tuple[_Surroundings, Future[_Process]] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def take(self, count: int, taken: list[_Process]) -> None:
        surroundings, edited = _surroundings(), _last_edit()
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._keep, name="lazysmc shards", daemon=True)
                self._thread.start()
            while self._idle and len(taken) < count:
                process = self._idle.pop()
                if (
                    process.child.poll() is None
                    and process.surroundings == surroundings
                    and process.born > edited
                ):
                    taken.append(process)
                else:
                    process.end()
        while len(taken) < count:
            order: Future[_Process] = Future()
            self._orders.put((surroundings, order))
            try:
                taken.append(order.result())
            except KeyboardInterrupt:
                taken.append(order.result())
                raise

    def give_back(self, process: _Process) -> None:
        process.idle_since = time.monotonic()
        with self._lock:
            self._idle.append(process)
        self._orders.put(None)

    def end_idle(self, seconds: float = 0.0) -> None:
        with self._lock:
            while self._idle and time.monotonic() - self._idle[0].idle_since >= seconds:
                self._idle.pop(0).end()

    def _keep(self) -> None:
        while True:
            try:
                order = self._orders.get(timeout=IDLE_SECONDS / 4 if self._idle else None)
            except queue.Empty:
                order = None
            self.end_idle(IDLE_SECONDS)
            if order is not None:
                try:
                    order[1].set_result(_Process(order[0]))
                except Exception as error:
                    order[1].set_exception(error)


_keeper = _Keeper()


def _forget() -> None:
    global _keeper
    _keeper = _Keeper()


def end_idle() -> None:
    """End the warm processes now."""
    _keeper.end_idle()


os.register_at_fork(after_in_child=_forget)
atexit.register(end_idle)


class LocalTransport:
    def __init__(self, size: int) -> None:
        self.size = size
        self._processes: list[_Process] = []
        self._busy: set[int] = set()
        try:
            _keeper.take(size, self._processes)
            for process in self._processes:
                process.greet()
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
        while not (ready := self._poll.poll(_CHECK_MILLISECONDS)):
            for process in self._processes:  # a model's own child may hold a dead shard's socket open
                if process.child.poll() is not None:
                    raise process.lost()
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
            try:
                if len(self._processes) not in self._busy:
                    process.connection.send_bytes(b"")
                    _keeper.give_back(process)
                    continue
            except OSError:
                pass
            process.end()

    def kill(self) -> None:
        while self._processes:
            self._processes.pop().end()
