"""Lazy deep copy, after Murray, "Lazy object copy as a platform for population-based probabilistic programming".

State lives in two tiers.

- The frozen tier is a graph of immutable vertices, which any number of copies and threads share. An edge
  is a bare pointer to a vertex. It stores no label: it is read under the label of whoever follows it.
- The live tier is what users hold. Each deep copy has a label, and under it each object has at most one
  handle, the paper's lazy pointer. A handle either reads a vertex or, once written, has items of its own,
  which may be any Python values. Plain values (lists, arrays, other libraries' objects) are live only.

Deep-Copy freezes the live tier and opens the root under a new label. These invariants make that right:

1. No vertex holds anything mutable, unless the user marked it as shared.
2. Under any one label, at most one edge leads to a vertex that is not marked `aliased`.
3. When an object is written, every edge to it is either replaced by its handle at once (the path of
   parents is copied: the single-reference case) or left out of date. In the second case the old vertex is
   marked `aliased` and the label pins the handle, until the next Freeze moves the new version to the memo.
4. Freeze covers all the pins, so whatever an out-of-date edge means is frozen too.
5. An object has no label until it is first frozen, so a new object is never a cross reference. A true
   cross reference never enters the frozen tier: it is finished at Deep-Copy.

Modules, by the paper's names: `_copy` (Deep-Copy), `_memo` (Pull), `_pointer` (Get, Copy, thawing),
`_revive` (Copy for plain values), `_freeze` (Freeze, Finish), `_sweep`, `_eager`, `_heap` (contexts).
`_units` copies whole what has copy hooks or is under `foreign`, whose generators `_seals` looks after.
`containers` shares long containers in pieces, and `_arrays` large arrays, by way of `_loans` and `_pages`.
`_set_layout` keeps the order of sets. `_exchange` moves copies between processes.
"""

import sys

from lazysmc.memory._alarm import check_alarm
from lazysmc.memory._classify import declare_immutable, is_immutable
from lazysmc.memory._copy import deep_copies, deep_copy
from lazysmc.memory._count_by_class import headcount
from lazysmc.memory._count_reach import census
from lazysmc.memory._exchange import Exchange, Lacking
from lazysmc.memory._heap import COPY_MODES, Heap, copy_mode, memory_stats
from lazysmc.memory._shared import is_shared, shared
from lazysmc.memory.collector import paused_collector
from lazysmc.memory.containers import plain
from lazysmc.memory.foreign import foreign
from lazysmc.memory.objects import Object
from lazysmc.memory.stats import MemoryStats

# Importing the compiled modules turns a free-threaded Python's lock on, unless the user forbade that.
# Without it, threads would race on the reference counts and tables that decide what is shared.
if not getattr(sys, "_is_gil_enabled", lambda: True)():
    raise ImportError("lazysmc needs the global interpreter lock: run without PYTHON_GIL=0 and -X gil=0")

__all__ = [
    "COPY_MODES",
    "Exchange",
    "Heap",
    "Lacking",
    "MemoryStats",
    "Object",
    "census",
    "check_alarm",
    "copy_mode",
    "declare_immutable",
    "deep_copies",
    "deep_copy",
    "foreign",
    "headcount",
    "is_immutable",
    "is_shared",
    "memory_stats",
    "paused_collector",
    "plain",
    "shared",
]
