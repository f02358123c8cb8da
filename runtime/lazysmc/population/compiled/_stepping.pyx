# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Runs machine code over many particles, on any number of threads and without the interpreter's lock.

A batch reads saved particles and writes new ones. So until it has ended well nothing has changed, and it can be
tried again, or be left to Python.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, isnan
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ANSWERS,
    ARRAY,
    BIG,
    COLUMN,
    DICT,
    ERROR,
    FLOAT,
    FULL,
    GROUP,
    GROWN,
    INT,
    KIND,
    LARGEST,
    LIST,
    LOCAL,
    MOST_DIMENSIONS,
    NONE,
    NP_FLOAT,
    OTHER,
    OUTPUTS,
    RAW_HEADER,
    SHORT_DICT,
    SPREAD,
    STOPPED,
    TEXT,
    TYPE,
    Answer,
    Cell,
    Context,
    Entry,
    Group,
    WideEntry,
    as_real,
    cell,
    guarded,
    inside,
    leave,
    load,
    save,
)
from lazysmc.compiler.native._kernels cimport FLOATS, View, fill, lay_out, measure
from lazysmc.compiler.native._values cimport Decoder, Store
from lazysmc.memory._heap cimport BYTES, COPIES, DEEP_COPIES, OBJECTS, Heap, count

import numpy as np

cnp.import_array()

include "packed.pxi"
include "lanes.pxi"
include "columns.pxi"
include "rows.pxi"
include "groups.pxi"
include "batch.pxi"
include "stride.pxi"
