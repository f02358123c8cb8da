"""The program that a local shard runs: one server after another, until its parent goes."""

import contextlib
import gc
import os
import sys
from multiprocessing.connection import Connection

from lazysmc.parallel.shard_server import ShardServer
from lazysmc.parallel.shared_memory import SharedMemory


def main(connection: Connection, segment: int | None = None) -> None:
    if hasattr(
        os, "SCHED_BATCH"
    ):  # or a request would let it push the coordinator aside, with others yet to send
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    memory = None if segment is None else SharedMemory(segment)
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
