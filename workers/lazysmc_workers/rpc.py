"""A child process that exchanges JSON messages with its parent, and never outlives it."""

import contextlib
import ctypes
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

Message = dict[str, Any]

_ENVIRONMENT = {
    "PYTHONHASHSEED": "0",  # a model that iterates over a set sees one order in every worker
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}
_PR_SET_PDEATHSIG = 1


class Child:
    """The parent's end. `listener` gets each message and last of all an `exited`, on a thread of its own.

    Linux kills the child when the *thread* that made it ends, so make it on a thread that stays.
    """

    def __init__(self, module: str, listener: Callable[["Child", Message], None]) -> None:
        environment = {name: value for name, value in os.environ.items() if name != "LAZYSMC_TOKEN"}
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                env=environment | _ENVIRONMENT,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which then decides what ends
            )
        self.pid = self._process.pid
        self._connection = Connection(os.dup(self._socket.fileno()))
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._listener = listener
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        for thread in (self._reader, self._writer, self._watcher):
            thread.start()

    def send(self, message: Message) -> None:
        """Never blocks, even if the child is stuck."""
        self._outbox.put(json.dumps(message).encode())

    def kill(self) -> None:
        self._process.kill()

    def wait(self) -> None:
        self._watcher.join()

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError, ValueError):
            while True:
                self._listener(self, json.loads(self._connection.recv_bytes()))
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # an exit that is under way keeps its own status
        self.kill()

    def _write(self) -> None:
        with contextlib.suppress(OSError):
            while (message := self._outbox.get()) is not None:
                self._connection.send_bytes(message)

    def _watch(self) -> None:
        status = self._process.wait()
        # A process that the model forked may hold the socket open, so its closing cannot be waited for.
        with contextlib.suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._outbox.put(None)
        self._reader.join()
        self._writer.join()
        self._connection.close()
        self._socket.close()
        cause = f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
        self._listener(self, {"kind": "exited", "cause": cause, "status": status})


class Parent:
    """The child's end."""

    def __init__(self) -> None:
        if sys.platform == "linux":  # works even while a model holds the GIL
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        self._connection = Connection(int(sys.argv[1]))
        self._sending = threading.Lock()

    def send(self, message: Message) -> None:
        encoded = json.dumps(message).encode()
        with self._sending, contextlib.suppress(OSError):
            self._connection.send_bytes(encoded)

    def messages(self) -> Iterator[Message]:
        """Each message from the parent. When the parent is gone, the process ends at once."""
        while True:
            try:
                encoded = self._connection.recv_bytes()
            except (EOFError, OSError):
                os._exit(0)
            yield json.loads(encoded)
