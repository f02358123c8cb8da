# Distributions with a delayed argument.
#
# To `sample` and `observe`, each is its variable's predictive at the moment it is used, and the variable learns
# from the value. A number that a step takes from one can go anywhere, and nothing would learn from it. So a step
# gets what it would without `delay`, unless it asks for the predictive by name.
from lazysmc.random._samplers cimport bitgen_t
from lazysmc.random._trace cimport ASKED, SCORED

import copy


cdef class Predictive(Compiled):
    """Subclasses give the conjugate rule for a `belief` about the linked variable, while it has no value."""

    cdef object example  # a plain distribution of the same family, which error messages name
    cdef object first, second  # the arguments; `second` is None if there is one
    cdef object links
    cdef bint asked_for  # by `predictive`

    cdef Predictive bind(self, example, first, second, links):
        self.example, self.first, self.second, self.links = example, first, second, links
        return self

    cdef Predictive with_links(self, links):
        cdef Predictive twin = blank_predictive(type(self))
        twin.set_constants(self.constants())
        return twin.bind(self.example, self.first, self.second, links)

    cdef bint integrates(self) except -1:
        """Whether the running code's questions are about the predictive."""
        cdef Trace trace = current_trace()
        if trace is None or not trace.modelling:
            return True
        if self.asked_for:
            trace.habits |= ASKED
        return self.asked_for

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        raise NotImplementedError

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        raise NotImplementedError

    cdef Numbers updated(self, Numbers belief, value):
        """The belief after `value`; the same one if `value` is impossible."""
        raise NotImplementedError

    cdef tuple moments_given(self, Numbers belief):
        raise NotImplementedError

    cdef bint has_delayed(self) noexcept:
        return True

    cdef tuple arguments(self):
        return (self.first,) if self.second is None else (self.first, self.second)

    cdef Compiled settled(self):
        return type(self.example)(*[plain(argument) for argument in self.arguments()])

    cdef object draw_from(self, bitgen_t *bits):
        cdef Numbers belief = numbers_of(<Operand>self.links)
        return self.settled().draw_from(bits) if belief.kind == KNOWN else self.draw_given(belief, bits)

    cdef double log_density(self, value) except? -1:
        value = plain(value)
        cdef list repeats = self.repeats_in(value)
        cdef Numbers belief = numbers_of(<Operand>self.links)
        if belief.kind == KNOWN:
            return self.settled().log_density(value)
        if repeats is None:
            return self.log_density_given(belief, value)
        cdef double total = 0
        for each in repeats:  # they share the variable, so each is scored given those before it
            total += self.log_density_given(belief, each)
            belief = self.updated(belief, each)
        return total

    cdef int condition(self, value) except -1:
        value = plain(value)
        cdef list repeats = self.repeats_in(value)
        cdef Numbers belief = numbers_of(<Operand>self.links)
        if belief.kind == KNOWN:
            return 0
        if repeats is None:
            return set_state(<Operand>self.links, self.updated(belief, value))
        for each in repeats:
            belief = self.updated(belief, each)
            set_state(<Operand>self.links, belief)
        return 0

    cdef list repeats_in(self, value):
        """The components that are present, where a scalar family is given a vector; or else None."""
        if not is_vector(value) or type(self.example) in (Multinomial, MultivariateNormal):
            return None
        return [x for x in components_of(self.example, "the value", value) if x == x]

    cdef tuple moments(self):
        cdef Numbers belief = numbers_of(<Operand>self.links)
        if belief.kind != KNOWN:
            return self.moments_given(belief)
        settled = self.settled()
        return settled.mean, settled.variance

    cdef Compiled for_step(self):
        cdef Trace trace = current_trace()
        if not all([argument.drawn for argument in self.arguments() if isinstance(argument, Operand)]):
            trace.habits |= SCORED
        return self.settled()

    def draw(self, rng):
        return Compiled.draw(self if self.integrates() else self.for_step(), rng)

    def log_prob(self, value):
        if value is None:
            return 0.0
        return self.log_density(value) if self.integrates() else self.for_step().log_density(value)

    @property
    def value_type(self):
        return self.example.value_type

    @property
    def mean(self):
        return self.moments()[0] if self.integrates() else self.for_step().mean

    @property
    def variance(self):
        return self.moments()[1] if self.integrates() else self.for_step().variance

    def __getattr__(self, name):
        """The rest of what the plain distribution has."""
        if name.startswith("_") or not hasattr(self.example, name):
            raise AttributeError(f"{type(self.example).__name__!r} object has no attribute {name!r}")
        if name in self.example.__match_args__:
            return self.arguments()[self.example.__match_args__.index(name)]
        return getattr(self.settled(), name)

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
        return self.example, self.first, self.second, self.links, self.constants(), self.asked_for

    def __setstate__(self, state):
        self.example, self.first, self.second, self.links, constants, *rest = state  # older pickles end early
        self.asked_for = any(rest)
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


cdef tuple own_moments(Compiled distribution):
    """Whoever asks."""
    if isinstance(distribution, Predictive):
        return (<Predictive>distribution).moments()
    return distribution.mean, distribution.variance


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
    return result.bind(example, first, second, variables_of(<Operand>x))


cdef Compiled with_gamma_rate(type pair, example, rate):
    cdef double factor = multiple_of(rate, GAMMA)
    if factor == 0:
        return type(example)(0.0)
    return new_conjugate(pair, example, rate, None, rate, factor) if 0 < factor < INFINITY else None


cdef inline bint is_dirichlet(x) except -1:
    return map_of(x) is not None and numbers_of(<Operand>x).kind == DIRICHLET
