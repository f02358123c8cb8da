"""Reads the DATA argument."""

import sys
from pathlib import Path

from lazysmc.data import Dataset, Reads, read


def read_dataset(path: str, reads: Reads) -> Dataset:
    dataset = read(sys.stdin.buffer.read() if path == "-" else Path(path), reads=reads)
    for note in dataset.describe()["notes"]:
        print(f"lazysmc: note: {note}", file=sys.stderr)
    return dataset
