# cython: cdivision=True
"""Delayed variables in a particle's cells.

Each file here follows the one of its name in `random/delayed/`, which explains it, step for step: the order of the
turns decides the bits. The arithmetic is that folder's own. All that is made lies in the arena, and is never freed.
"""

from libc.math cimport INFINITY, isfinite, isnan, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, qsort, realloc
from libc.string cimport memcmp, memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    BOOL,
    BORROWING,
    DRAWN,
    ERROR,
    FLOAT,
    FROZEN,
    GROWN,
    HEADER,
    INT,
    KIND,
    LAWS,
    LIST,
    LISTED,
    NONE,
    NP_FLOAT,
    NUMBERS,
    OLD,
    OTHER,
    PART,
    RAW_HEADER,
    REPLAYED,
    SCALAR_VARIABLE,
    TEXT,
    TUPLE,
    VECTOR_VARIABLE,
    Cell,
    Context,
    as_bits,
    as_real,
    cell,
    inside,
    is_variable,
    leave,
    length_of,
    new_block,
    scrambled,
)
from lazysmc.compiler.native._kernels cimport FLOATS, View, append, fill, item_at, lay_out, measure, vector_of
from lazysmc.compiler.native._pages cimport near
from lazysmc.random._samplers cimport bitgen_t
from lazysmc.random._trace cimport DREW, FORCED

from lazysmc.random._delayed import KERNELS as PAIR_KERNELS
from lazysmc.random._distributions import KERNELS as FAMILY_KERNELS

include "lazysmc/random/_special.pxi"
include "lazysmc/random/_cholesky.pxi"
include "lazysmc/random/delayed/forms.pxi"
include "lazysmc/random/delayed/algebra.pxi"
include "lazysmc/random/delayed/maps.pxi"
include "lazysmc/random/delayed/loadings.pxi"
include "delayed/numbers.pxi"
include "delayed/variables.pxi"
include "delayed/update_cache.pxi"
include "delayed/gaussian.pxi"
include "delayed/reversal.pxi"
include "delayed/rotation.pxi"
include "delayed/graph.pxi"
include "delayed/values.pxi"
include "delayed/expressions.pxi"
include "delayed/predictive.pxi"
include "delayed/journal.pxi"

# For `library/delayed.py` and `library/conjugates.py`, to which variables' numbers and the like are integers.
KERNELS = {
    "constant": (<size_t>&constant, "i:ca"),
    "point": (<size_t>&read_point, "i:caii"),
    "rows": (<size_t>&rows_of, "i:i"),
    "number": (<size_t>&number_at, "d:ii"),
    "export": (<size_t>&export_into, "v:ipi"),
    "copy": (<size_t>&copy_doubles, "v:ppi"),
    "length": (<size_t>&rows_of_variable, "i:co"),
    "family": (<size_t>&open_family, "i:co"),
    "form": (<size_t>&open_form, "i:co"),
    "multiple": (<size_t>&multiple_of, "d:coi"),
    "is_dirichlet": (<size_t>&is_dirichlet, "i:co"),
    "factor": (<size_t>&factor_of, "d:co"),
    "belief": (<size_t>&open_belief, "i:co"),
    "revised": (<size_t>&revised_belief, "i:co"),
    "new_pair": (<size_t>&new_pair, "i:cidd"),
    "new_vector": (<size_t>&new_vector, "i:cipip"),
    "value": (<size_t>&value_of, "i:co"),
    "moments": (<size_t>&moments_of, "i:co"),
    "joins": (<size_t>&joins, "i:coo"),
    "add_variable": (<size_t>&add_variable, "i:codod"),
    "add_constant": (<size_t>&add_constant, "i:codid"),
    "scale": (<size_t>&scale, "i:coii"),
    "transform": (<size_t>&transform, "i:coii"),
    "select": (<size_t>&select, "i:coiiii"),
    "square_root": (<size_t>&square_root, "i:co"),
    "stack": (<size_t>&stack, "i:ca"),
    "given_sd": (<size_t>&given_sd, "i:cod"),
    "given_covariance": (<size_t>&given_covariance, "i:coa"),
    "twin": (<size_t>&twin_of, "i:ci"),
    "noise": (<size_t>&conditional_of, "i:i"),
    "predicted": (<size_t>&predicted, "i:ci"),
    "draw": (<size_t>&draw_predicted, "i:ci"),
    "score": (<size_t>&score_predicted, "d:cii"),
    "condition": (<size_t>&condition, "v:cii"),
    "child": (<size_t>&child_of, "i:ci"),
}
KINDS = {
    "affine": AFFINE, "square root": SQUARE_ROOT, "gaussian": GAUSSIAN, "beta": BETA, "gamma": GAMMA,
    "inverse gamma": INVERSE_GAMMA, "dirichlet": DIRICHLET,
}
