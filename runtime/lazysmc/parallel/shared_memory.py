"""Shared memory for the arrays of one shard's requests and replies. What does not fit goes with the message."""

import io
import mmap
import os
import pickle
import tempfile
from typing import Any

_CAPACITY = 256 << 20  # of address space; memory is reserved as it is needed
_ALIGNMENT = 64


class SharedMemory:
    """One end's view of a segment. The two ends take turns, and each message overwrites the last."""

    def __init__(self, descriptor: int) -> None:
        self._mapped = mmap.mmap(descriptor, _CAPACITY)
        self._file = io.FileIO(os.dup(descriptor), "r+")
        self.descriptor = self._file.fileno()
        self.reserved = 0

    @classmethod
    def new(cls) -> "SharedMemory | None":
        """A segment with no name, so that no kill can leave it behind. None if the system has none to give."""
        try:
            with tempfile.TemporaryFile(dir="/dev/shm") as file:
                file.truncate(_CAPACITY)
                return cls(file.fileno()) if hasattr(os, "posix_fallocate") else None
        except OSError:
            return None

    def write(self, start: int, data: memoryview) -> bool:
        stop = start + len(data)
        if stop > _CAPACITY:
            return False
        if stop > self.reserved:
            # A write to a page that the system cannot provide would be a bus error.
            try:
                os.posix_fallocate(self.descriptor, 0, stop)
            except OSError:
                return False
            self.reserved = stop
        self._mapped[start:stop] = data
        return True

    def read(self, start: int, size: int) -> bytearray:
        with memoryview(self._mapped) as view:
            return bytearray(view[start : start + size])

    def close(self) -> None:
        self._mapped.close()
        self._file.close()


def encode(message: object, memory: SharedMemory | None) -> bytes:
    places: list[tuple[int, int]] = []

    def stays_inline(buffer: pickle.PickleBuffer) -> bool:
        start = -(-sum(places[-1]) // _ALIGNMENT) * _ALIGNMENT if places else 0
        data = buffer.raw()
        if memory is None or not memory.write(start, data):
            return True
        places.append((start, len(data)))
        return False

    body = pickle.dumps(message, 5, buffer_callback=stays_inline)
    index = pickle.dumps(places)
    return b"".join((len(index).to_bytes(4), index, body))


def decode(frame: bytes, memory: SharedMemory | None) -> Any:
    view = memoryview(frame)
    body = 4 + int.from_bytes(view[:4])
    buffers = [] if memory is None else [memory.read(*place) for place in pickle.loads(view[4:body])]
    return pickle.loads(view[body:], buffers=buffers)
