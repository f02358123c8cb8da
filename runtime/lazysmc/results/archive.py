"""Reads the arrays of a numpy archive in place, so that their size costs no memory."""

import math
import mmap
import os
import struct
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ZIP_ENTRY = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field that follow


def map_arrays(path: str | os.PathLike[str]) -> dict[str, NDArray[Any]]:
    """Read-only views of the flat arrays that `np.savez` wrote. They outlive the file's removal."""
    arrays = {}
    with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} is damaged")
        for entry in archive.infolist():
            lengths = _ZIP_ENTRY.unpack_from(content, entry.header_offset)
            file.seek(entry.header_offset + _ZIP_ENTRY.size + sum(lengths))
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            name = entry.filename.removesuffix(".npy")
            arrays[name] = np.frombuffer(content, dtype, math.prod(shape), file.tell())
    return arrays


def pack_texts(texts: Iterable[str]) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The texts' bytes end to end, and where each ends."""
    encoded = [text.encode(errors="surrogatepass") for text in texts]
    return np.frombuffer(b"".join(encoded), np.uint8), np.cumsum(list(map(len, encoded)), dtype=np.int64)


class PackedTexts(Sequence[str]):
    """What `pack_texts` packed, decoded one at a time."""

    def __init__(self, content: NDArray[np.uint8], ends: NDArray[np.int64]) -> None:
        self._content, self._ends = content, ends

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        start = self._ends[place - 1] if place else 0
        return self._content[start : self._ends[place]].tobytes().decode(errors="surrogatepass")
