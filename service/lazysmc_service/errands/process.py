"""The helper, which forks, and what a fork does with its errand."""

import contextlib
import importlib
import io
import os
import pickle
import signal
import socket
import threading
import traceback
from collections.abc import Generator
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from lazysmc_workers.footprint import yield_to_server

ORDER_BYTES = 256  # the name of the errand's module, padded. The errand's socket comes with it


def main(connection: Connection) -> None:
    yield_to_server()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so forks need no reaping
    orders = socket.socket(fileno=os.dup(connection.fileno()))
    connection.close()
    while True:
        module, descriptors, _, _ = socket.recv_fds(orders, ORDER_BYTES, 1)
        if not descriptors:
            return
        with socket.socket(fileno=descriptors[0]) as line:
            importlib.import_module(module.decode().strip())  # once for all its forks
            if not os.fork():
                orders.close()
                _run(line)


def _run(line: socket.socket) -> NoReturn:
    """Answers with any number of ("piece", bytes), and then ("value", …) or ("error", …)."""
    try:
        file = line.makefile("rwb")
        try:
            work, arguments = pickle.load(file)
            threading.Thread(target=_end_with, args=(line,), daemon=True).start()
            value = work(*arguments)
            if isinstance(value, Generator):
                for piece in value:
                    send(file, ("piece", piece))
                value = None
            send(file, ("value", value))
        except Exception as error:
            send(file, ("error", _parts_of(error)))
    finally:
        os._exit(0)


def _end_with(line: socket.socket) -> None:
    """The server hangs up when the client does, and when it ends."""
    with contextlib.suppress(OSError):
        line.recv(1)
    os._exit(0)


def send(file: io.BufferedIOBase, message: object) -> None:
    pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)
    file.flush()


def _parts_of(error: Exception) -> tuple[type[Exception], tuple[Any, ...], dict[str, Any]]:
    """A pickle of the error itself would call its class with the message, which few classes take."""
    trace = "".join(traceback.format_exception(error))
    parts = type(error), error.args, vars(error) | {"__notes__": [trace]}
    try:
        rebuilt(*pickle.loads(pickle.dumps(parts)))
    except Exception:
        return RuntimeError, (trace,), {}
    return parts


def rebuilt(kind: type[Exception], arguments: tuple[Any, ...], fields: dict[str, Any]) -> Exception:
    error = kind.__new__(kind, *arguments)
    vars(error).update(fields)
    return error
