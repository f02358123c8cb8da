"""The one way to start a child process. It never outlives its parent, and what it starts ends with it."""

import contextlib
import ctypes
import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from multiprocessing.connection import Connection

_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
# Imports leave little garbage, and looking for it takes a tenth of their time.
_PROGRAM = f"import gc, sys; gc.disable(); sys.path[:] = sys.argv[4:] or sys.path; from {__name__} import _run; _run()"
_PR_SET_PDEATHSIG = 1


def worker_environment(hash_seed: str = "0") -> dict[str, str]:
    """This process's, without the server's token. The hash seed gives a set one order in every worker."""
    environment = {name: value for name, value in os.environ.items() if name != "LAZYSMC_TOKEN"}
    return environment | {f"{name}_THREADS": "1" for name in _ONE_THREAD} | {"PYTHONHASHSEED": hash_seed}


class Process:
    """Runs `main(connection, *files)` of `module`. However it ends, `connection` then comes to its end too.

    `path` replaces the child's `sys.path` before its first import. `files` are descriptors that it inherits.
    """

    def __init__(
        self,
        module: str,
        environment: dict[str, str],
        *,
        path: Sequence[str] = (),
        files: Sequence[int] = (),
        quiet: bool = False,
    ) -> None:
        ours, theirs = socket.socketpair()
        for end in (ours, theirs):
            end.setblocking(True)  # whatever the default timeout is
        self.connection = Connection(os.dup(ours.fileno()))
        inherited = [theirs.fileno(), *files]
        arguments = [module, str(os.getpid()), ",".join(map(str, inherited)), *map(str, path)]
        launch = partial(
            subprocess.Popen,
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if quiet else None,
            stderr=subprocess.DEVNULL if quiet else None,
            pass_fds=inherited,
            # Ctrl-C is for the parent, which then decides what ends. Not a session: Linux may give each of those
            # an equal share of the cores, however nice its processes are.
            process_group=0,
        )
        started: Future[subprocess.Popen[bytes]] = Future()
        self._keeper = threading.Thread(target=_keep, args=(launch, started, ours, theirs), daemon=True)
        try:
            self._keeper.start()
            self._child = started.result()
        except BaseException:  # after Ctrl-C, a child that does start finds nobody there and goes
            with contextlib.suppress(OSError):
                ours.shutdown(socket.SHUT_RDWR)
            self.connection.close()
            raise
        self.pid = self._child.pid

    @property
    def status(self) -> int | None:
        """None while it runs, and negative if a signal ended it."""
        return self._child.returncode

    def kill(self) -> None:
        if self.status is None:
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def end(self) -> None:
        """Kill it, and wait until it is gone."""
        self.kill()
        self._keeper.join()

    def cause(self) -> str:
        """Why the connection broke. The process is gone when this returns."""
        self._keeper.join(1)  # an exit that is under way keeps its own status
        self.end()
        status = self._child.wait()
        return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"


def _keep(
    launch: Callable[[], subprocess.Popen[bytes]],
    started: Future[subprocess.Popen[bytes]],
    ours: socket.socket,
    theirs: socket.socket,
) -> None:
    """Linux ties a child's life to the thread that made it, so each has a thread that lasts as long."""
    with ours:
        try:
            with theirs:
                child = launch()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(child)
        child.wait()
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
        with contextlib.suppress(OSError):
            ours.shutdown(socket.SHUT_RDWR)  # a process that the model forked may hold the other end open


def _run() -> None:
    module, parent, descriptors = sys.argv[1], int(sys.argv[2]), [*map(int, sys.argv[3].split(","))]
    del sys.argv[1:]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    for stop in (signal.SIGTTIN, signal.SIGTTOU):  # with which a terminal meets a group in the background
        signal.signal(stop, signal.SIG_IGN)
    if sys.platform == "linux":  # works even while a model holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    else:
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    if os.getppid() == parent:
        main = importlib.import_module(module).main
        gc.enable()
        with contextlib.suppress(EOFError, ConnectionError):
            main(Connection(descriptors[0]), *descriptors[1:])
    os._exit(0)  # without waiting for a model's threads


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)
