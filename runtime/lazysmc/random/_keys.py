"""Keys that split one seed into independent sources of randomness."""

import hashlib
import json
import operator

import numpy as np


def derive_key(seed: int, *parts: int | str) -> int:
    """A 64-bit key for one purpose, sweep or replicate, the same in every process and on every machine."""
    path = [part if isinstance(part, str) else operator.index(part) for part in (seed, *parts)]
    digest = hashlib.blake2b(json.dumps(path).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def generator(key: int, step: int) -> np.random.Generator:
    """A generator for one step's draws that belong to no particle, such as those of resampling."""
    return np.random.Generator(np.random.PCG64(derive_key(key, "generator", step)))
