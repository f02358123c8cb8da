# cython: annotation_typing=False, auto_pickle=False, binding=False, cdivision=True
"""The base classes of distributions, and the compiled ones.

They are included into one module because Cython gives a class a vectorcall constructor only when all its
bases are in the same module, and a model makes a distribution for every draw.
setup.py finds the files of `families/`, and writes `_families.pxi` and this module's stub from them.
Their functions `NAME_draw`, `NAME_score` and `NAME_accepts` are the `KERNELS` that compiled models call too.
"""

cimport cython  # no-cython-lint: the families use it
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, isnan  # no-cython-lint

from lazysmc.random._samplers cimport bitgen_t

from math import inf  # no-cython-lint
from types import GenericAlias

from numpy.typing import NDArray  # no-cython-lint

from lazysmc.memory import declare_immutable


cdef class Distribution:
    """A distribution for `sample` and `observe`. To add one, subclass it with `draw` and `log_prob`."""

    def draw(self, rng):
        """One value, using only the `numpy.random.Generator` `rng` for randomness."""
        raise NotImplementedError(f"{type(self).__name__} needs a method draw(self, rng) to be sampled")

    def log_prob(self, value):
        """The log density or log mass at `value`; minus infinity outside the support."""
        raise NotImplementedError(
            f"{type(self).__name__} needs a method log_prob(self, value) to be observed"
        )

    @classmethod
    def __class_getitem__(cls, value_type):
        return GenericAlias(cls, value_type)


cdef class Compiled(Distribution):
    """An immutable distribution that draws and scores without calling into Python.

    A family also has `__match_args__`, `mean`, `variance`, the `value_type` of a draw, and a `support`:
    the least and the greatest value, of each component if there are several.
    """

    cdef object draw_from(self, bitgen_t *bits):
        raise NotImplementedError

    cdef double log_density(self, value) except? -1:
        raise NotImplementedError

    cdef tuple arguments(self):
        """The constructor's arguments in the order of `__match_args__`, as numbers and tuples."""
        return tuple([getattr(self, name) for name in self.__match_args__])

    cdef bint has_delayed(self) noexcept:
        return False

    cdef int condition(self, value) except -1:
        """Tell the delayed variables among the arguments that `value` was sampled or observed."""
        return 0

    def draw(self, rng):
        """One value, drawn with the `numpy.random.Generator` `rng`."""
        source = getattr(rng, "bit_generator", None)
        if source is None:
            raise TypeError(f"draw() needs a numpy.random.Generator, got {describe(rng)}")
        with source.lock:
            return self.draw_from(<bitgen_t *>PyCapsule_GetPointer(source.capsule, "BitGenerator"))

    def log_prob(self, value):
        """The log density or log mass at `value`: minus infinity outside the support, 0 for None."""
        return 0.0 if value is None else self.log_density(value)

    def __repr__(self):
        pairs = zip(self.__match_args__, self.arguments())
        return f"{type(self).__name__}({', '.join([f'{name}={value!r}' for name, value in pairs])})"

    def __eq__(self, other):
        if type(other) is not type(self):
            return NotImplemented
        return self.arguments() == (<Compiled>other).arguments()

    def __hash__(self):
        return hash(self.arguments())

    def __reduce__(self):
        return type(self), self.arguments()

    def __copy__(self):
        return self

    def __deepcopy__(self, memo):
        return self


include "_arguments.pxi"
include "_special.pxi"
include "_counts.pxi"
include "_vectors.pxi"
include "_broadcasting.pxi"
include "_categories.pxi"
include "_cholesky.pxi"
include "_normal_intervals.pxi"
include "_families.pxi"

FAMILIES = tuple([declare_immutable(globals()[name]) for name in __all__])
allow_vectors(FAMILIES)
