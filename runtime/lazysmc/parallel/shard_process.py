"""The program that a local shard runs: one server after another, until its parent goes."""

import contextlib
import ctypes
import gc
import os
import signal
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection

from lazysmc.parallel.shared_memory import SharedMemory, new_segment

_PR_SET_PDEATHSIG = 1


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


def main() -> None:
    descriptor, parent = map(int, sys.argv[1:])
    if sys.platform == "linux":  # works even while a model holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        return
    from lazysmc.parallel.shard_server import ShardServer

    os.set_inheritable(descriptor, False)
    segment = new_segment()
    if sys.platform != "linux":
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    with socket.socket(fileno=os.dup(descriptor)) as line:
        socket.send_fds(line, [b"."], [] if segment is None else [segment])
    memory = None if segment is None else SharedMemory(segment)
    connection = Connection(descriptor)
    while True:
        server = ShardServer(memory)
        while request := connection.recv_bytes():  # an empty one ends the run
            reply = server.handle(request)
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            connection.send_bytes(reply)
        server.close()
        del server
        gc.collect()


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        main()
    os._exit(0)
