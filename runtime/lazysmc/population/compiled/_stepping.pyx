# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Runs machine code over many particles, on any number of threads and without the interpreter's lock.

A batch reads saved particles and writes new ones. So until it has ended well nothing has changed, and it can be
tried again, or be left to Python.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy, memset

from lazysmc.compiler.native._cells cimport (
    AGAIN,
    ANSWERS,
    ARRAY,
    BIG,
    COLUMN,
    DEQUE,
    DICT,
    DRAWN,
    ERROR,
    FLOAT,
    FULL,
    GROUP,
    GROWN,
    HASH,
    INT,
    INVENTED,
    KIND,
    LAWS,
    LIST,
    MEMBER,
    MOST_DIMENSIONS,
    NONE,
    OLD,
    OTHER,
    OUTPUTS,
    PART,
    SCALAR_VARIABLE,
    SHORT_DICT,
    STOPPED,
    TEXT,
    TUPLE,
    TYPE,
    Answer,
    Cell,
    Context,
    Entry,
    Group,
    Held,
    WideEntry,
    as_real,
    cell,
    empty,
    guarded,
    inside,
    is_sequence,
    is_set,
    is_variable,
    leave,
    length_of,
    scrambled_twice,
)
from lazysmc.compiler.native._kernels cimport FLOATS, INTS, USED, View, fill, item_at, lay_out, measure
from lazysmc.compiler.native._pages cimport (
    BRANCHES,
    Branch,
    Node,
    Page,
    Space,
    hold,
    near,
    release_space,
    slots_of,
    whole_copy,
)
from lazysmc.compiler.native._saving cimport (
    Buffer,
    Rules,
    clear_buffer,
    close_context,
    flatten,
    free_buffer,
    grow_arena,
    hold_space,
    load,
    objects_in,
    open_context,
    reserve_cells,
    save,
    space_of,
)
from lazysmc.compiler.native._values cimport Decoder, Store
from lazysmc.compiler.native._variables cimport (
    Row,
    close_page,
    forget_algebra,
    length_of_variable,
    look_at,
    report_variable,
)
from lazysmc.memory._alarm cimport check_alarm
from lazysmc.memory._heap cimport BYTES, COPIES, DEEP_COPIES, OBJECTS, Heap, count

import numpy as np

cnp.import_array()

include "packed.pxi"
include "parcels.pxi"
include "lanes.pxi"
include "columns.pxi"
include "rows.pxi"
include "groups.pxi"
include "batch.pxi"
include "stride.pxi"
