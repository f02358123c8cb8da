"""Lazy lists, deques, dicts and sets. Users never make one: Freeze puts them in place of long real ones.

None subclasses the real type, whose storage compiled code would read and write behind our back. They
give it as their `__class__` instead, so `isinstance` accepts them and such code refuses them loudly.
`numba_calls` and `encoders` deal with the code that would not refuse, and `standard_heap.pxi` with `heapq`.
"""

from lazysmc.memory.containers import mappings, sequences, sets
from lazysmc.memory.containers.encoders import prepare_json
from lazysmc.memory.containers.unwrap import plain

prepare_json()

__all__ = ["mappings", "plain", "sequences", "sets"]
