# Distributions with a delayed argument. Each is its variable's predictive at the moment it is used.
from lazysmc.random._samplers cimport bitgen_t

import copy


cdef class Predictive(Compiled):
    """Subclasses give the conjugate rule for a `belief` about `variable`, while it has no value."""

    cdef object example  # a plain distribution of the same family, which error messages name
    cdef object first, second  # the arguments; `second` is None if there is one
    cdef Operand variable

    cdef Predictive bind(self, example, first, second, Operand variable):
        self.example, self.first, self.second, self.variable = example, first, second, variable
        return self

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        raise NotImplementedError

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        raise NotImplementedError

    cdef Numbers updated(self, Numbers belief, value):
        """The belief after `value`; the same one if `value` is impossible."""
        raise NotImplementedError

    cdef tuple moments_given(self, Numbers belief):
        raise NotImplementedError

    cdef tuple arguments(self):
        return (self.first,) if self.second is None else (self.first, self.second)

    cdef Compiled settled(self):
        return type(self.example)(*[plain(argument) for argument in self.arguments()])

    cdef object draw_from(self, bitgen_t *bits):
        cdef Numbers belief = numbers_of(self.variable)
        return self.settled().draw_from(bits) if belief.kind == KNOWN else self.draw_given(belief, bits)

    cdef double log_density(self, value) except? -1:
        value = plain(value)
        cdef Numbers belief = numbers_of(self.variable)
        return self.settled().log_density(value) if belief.kind == KNOWN else self.log_density_given(belief, value)

    cdef int condition(self, value) except -1:
        value = plain(value)
        cdef Numbers belief = numbers_of(self.variable)
        if belief.kind != KNOWN:
            store(self.variable, STATE, self.updated(belief, value))
        return 0

    cdef tuple moments(self):
        cdef Numbers belief = numbers_of(self.variable)
        if belief.kind != KNOWN:
            return self.moments_given(belief)
        settled = self.settled()
        return settled.mean, settled.variance

    @property
    def mean(self):
        return self.moments()[0]

    @property
    def variance(self):
        return self.moments()[1]

    def __repr__(self):
        pairs = zip(self.example.__match_args__, self.arguments())
        return f"{type(self.example).__name__}({', '.join([f'{name}={item!r}' for name, item in pairs])})"

    def __eq__(self, other):
        return self is other

    def __hash__(self):
        return hash(self.example)

    def __reduce__(self):
        # The arguments come as state, because a constructor could be given them before they are filled in.
        return blank_predictive, (type(self),), self.__getstate__()

    def __getstate__(self):
        return self.example, self.first, self.second, self.variable, self.constants()

    def __setstate__(self, state):
        self.example, self.first, self.second, self.variable, constants = state
        self.set_constants(constants)

    def __deepcopy__(self, memo):
        duplicate = memo[id(self)] = blank_predictive(type(self))
        duplicate.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return duplicate

    cdef object constants(self):
        raise NotImplementedError

    cdef int set_constants(self, constants) except -1:
        raise NotImplementedError


def blank_predictive(cls):
    return cls.__new__(cls)


cdef class Conjugate(Predictive):
    cdef double amount  # the number of trials, or the factor on the variable

    cdef object constants(self):
        return self.amount

    cdef int set_constants(self, constants) except -1:
        self.amount = constants
        return 0


cdef Predictive new_conjugate(type pair, example, first, second, x, double amount):
    """`x` is the argument that stays delayed."""
    cdef Conjugate result = <Conjugate>pair.__new__(pair)
    result.amount = amount
    return result.bind(example, first, second, variable_of(<Operand>x))


cdef Compiled with_gamma_rate(type pair, example, rate):
    cdef double factor = multiple_of(rate, GAMMA)
    if factor == 0:
        return type(example)(0.0)
    return new_conjugate(pair, example, rate, None, rate, factor) if 0 < factor < INFINITY else None


cdef inline bint is_dirichlet(x) except -1:
    return map_of(x) is not None and numbers_of(<Operand>x).kind == DIRICHLET
