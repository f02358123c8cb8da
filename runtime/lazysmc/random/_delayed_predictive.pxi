# Distributions with a delayed argument. Each is its variable's predictive at the moment it is used.
cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, expm1, isfinite, isnan, lgamma, log, log1p, sqrt
from libc.stdint cimport int64_t

from lazysmc.random._samplers cimport (
    binomial_t,
    bitgen_t,
    random_beta,
    random_binomial,
    random_poisson,
    random_standard_exponential,
    random_standard_gamma,
)

import copy


cdef class Predictive(Compiled):
    """Subclasses give the conjugate rule for a `belief` about `variable`, while it has no value."""

    cdef object example  # a plain distribution of the same family, which error messages name
    cdef object first, second  # the arguments; `second` is None if there is one
    cdef Operand variable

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


@cython.final
cdef class GaussianPredictive(Predictive):
    """Normal or MultivariateNormal, with a mean that is affine in a Gaussian variable."""

    cdef Numbers conditional
    cdef Numbers last_belief, last_marginal

    cdef object constants(self):
        return self.conditional

    cdef int set_constants(self, constants) except -1:
        self.conditional = constants
        return 0

    cdef Numbers marginal(self, Numbers belief):
        if belief is not self.last_belief:
            self.last_marginal, self.last_belief = push(self.conditional, belief), belief
        return self.last_marginal

    cdef object draw_from(self, bitgen_t *bits):
        return draw_gaussian(self.marginal(make_root(self.variable)), bits)

    cdef double log_density(self, value) except? -1:
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        cdef Numbers marginal = self.marginal(belief_about(self.variable))
        return gaussian_log_density(self.example, present_rows(marginal, point), present_rows(point, point))

    cdef int condition(self, value) except -1:
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        cdef Numbers seen = present_rows(point, point), belief = make_root(self.variable), backward, posterior
        if belief.kind == KNOWN or not seen.rows or not all_finite(seen.offset, seen.rows):
            return 0
        cdef Update slot = slot_for(belief, self.conditional, point)
        if holds(slot, belief, self.conditional, point):
            posterior = slot.posterior
        else:
            backward = reverse(
                present_rows(self.conditional, point), belief, present_rows(self.marginal(belief), point)
            )
            posterior = push(backward, seen)
            fill(slot, belief, self.conditional, point, posterior, None)
        store(self.variable, STATE, posterior)
        return 0

    cdef tuple moments(self):
        cdef Numbers marginal = self.marginal(belief_about(self.variable))
        return export(marginal), export_variances(marginal)

    @property
    def sd(self):
        return self.variance ** 0.5

    @property
    def covariance(self):
        return export_covariance(self.marginal(belief_about(self.variable)))


cdef class Conjugate(Predictive):
    cdef double amount  # the number of trials, or the factor on the variable

    cdef object constants(self):
        return self.amount

    cdef int set_constants(self, constants) except -1:
        self.amount = constants
        return 0


@cython.final
cdef class BetaBinomial(Conjugate):
    """Binomial or Bernoulli, with a beta probability."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        cdef binomial_t cache
        cdef int64_t trials = <int64_t>self.amount
        if trials == 0:
            return 0
        cdef double p = random_beta(bits, belief.offset[0], belief.offset[1])
        cache.has_binomial = 0
        return trials if p >= 1 else random_binomial(bits, p, trials, &cache)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double k = observed(self.example, value), n = self.amount, a = belief.offset[0], b = belief.offset[1]
        if not is_count(k) or k > n:
            return -INFINITY
        return log_choose(n, k) + log_rising(a, k) + log_rising(b, n - k) - log_rising(a + b, n)

    cdef Numbers updated(self, Numbers belief, value):
        cdef double k = observed(self.example, value)
        if not is_count(k) or k > self.amount or self.amount == 0:
            return belief
        return new_pair(BETA, belief.offset[0] + k, belief.offset[1] + (self.amount - k))

    cdef tuple moments_given(self, Numbers belief):
        cdef double n = self.amount, total = belief.offset[0] + belief.offset[1], p = belief.offset[0] / total
        return n * p, n * p * (1 - p) * (total + n) / (total + 1)


@cython.final
cdef class GammaPoisson(Conjugate):
    """Poisson, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        cdef double rate = self.amount * belief.offset[1] * random_standard_gamma(bits, belief.offset[0])
        if not rate < 1e18:
            refuse(self.example, "the rate", "below 1e18 for a count to be drawn", rate)
        return random_poisson(bits, rate)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double k = observed(self.example, value), shape = belief.offset[0]
        cdef double scale = self.amount * belief.offset[1]
        if k == 0:
            return -shape * log1p(scale)
        if not is_count(k):
            return -INFINITY
        return log_rising(shape, k) - lgamma(k + 1) + k * log(scale) - (shape + k) * log1p(scale)

    cdef Numbers updated(self, Numbers belief, value):
        cdef double k = observed(self.example, value), scale = belief.offset[1]
        return new_pair(GAMMA, belief.offset[0] + k, scale / (1 + self.amount * scale)) if is_count(k) else belief

    cdef tuple moments_given(self, Numbers belief):
        cdef double scale = self.amount * belief.offset[1]
        return belief.offset[0] * scale, belief.offset[0] * scale * (1 + scale)


@cython.final
cdef class GammaExponential(Conjugate):
    """Exponential, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return expm1(random_standard_exponential(bits) / belief.offset[0]) / (self.amount * belief.offset[1])

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double wait = observed(self.example, value), shape = belief.offset[0]
        cdef double scale = self.amount * belief.offset[1]
        return log(shape * scale) - (shape + 1) * log1p(scale * wait) if wait >= 0 else -INFINITY

    cdef Numbers updated(self, Numbers belief, value):
        cdef double wait = observed(self.example, value), scale = belief.offset[1]
        if wait < 0:
            return belief
        return new_pair(GAMMA, belief.offset[0] + 1, max(scale / (1 + self.amount * scale * wait), DBL_MIN))

    cdef tuple moments_given(self, Numbers belief):
        cdef double shape = belief.offset[0]
        cdef double centre = 1 / (self.amount * belief.offset[1] * (shape - 1)) if shape > 1 else INFINITY
        return centre, centre * centre * shape / (shape - 2) if shape > 2 else INFINITY


@cython.final
cdef class UnknownVariance(Conjugate):
    """Normal, with a variance that is a multiple of an inverse-gamma variable."""

    cdef Compiled student(self, Numbers belief):
        return StudentT(2 * belief.offset[0], self.first, sqrt(self.amount * belief.offset[1] / belief.offset[0]))

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return self.student(belief).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        return self.student(belief).log_density(observed(self.example, value))

    cdef Numbers updated(self, Numbers belief, value):
        cdef double deviation = observed(self.example, value) - <double>self.first
        cdef double scale = belief.offset[1] + 0.5 * deviation * deviation / self.amount
        return new_pair(INVERSE_GAMMA, belief.offset[0] + 0.5, scale) if isfinite(scale) else belief

    cdef tuple moments_given(self, Numbers belief):
        student = self.student(belief)
        return student.mean, student.variance


cdef double total_of(Numbers numbers) noexcept:
    cdef double total = 0
    cdef int i
    for i in range(numbers.rows):
        total += numbers.offset[i]
    return total


@cython.final
cdef class DirichletCategorical(Conjugate):
    """Categorical, with Dirichlet probabilities."""

    cdef Compiled average(self, Numbers belief):
        cdef Numbers shares = copy_as(KNOWN, belief)
        cdef double total = total_of(belief)
        cdef int i
        for i in range(shares.rows):
            shares.offset[i] /= total
        return Categorical(export(shares))

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return self.average(belief).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double index = observed(self.example, value)
        if not is_count(index) or index >= belief.rows:
            return -INFINITY
        return log(belief.offset[<int>index] / total_of(belief))

    cdef Numbers updated(self, Numbers belief, value):
        cdef double index = observed(self.example, value)
        if is_count(index) and index < belief.rows:
            belief = copy_as(DIRICHLET, belief)
            belief.offset[<int>index] += 1
        return belief

    cdef tuple moments_given(self, Numbers belief):
        average = self.average(belief)
        return average.mean, average.variance


@cython.final
cdef class DirichletMultinomial(Conjugate):
    """Multinomial, with Dirichlet probabilities."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return (<Compiled>Multinomial(self.amount, as_distribution(belief).draw_from(bits))).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef Numbers counts = read_point(self.example, value, belief.rows, False)
        cdef double left = self.amount, missing = 0, log_mass = -log_rising(total_of(belief), self.amount), k
        cdef int i
        for i in range(belief.rows):
            k = counts.offset[i]
            if isnan(k):
                missing += belief.offset[i]
            elif not is_count(k) or k > left:
                return -INFINITY
            else:
                log_mass += log_choose(left, k) + log_rising(belief.offset[i], k)
                left -= k
        if left == 0:
            return log_mass
        return log_mass + log_rising(missing, left) if missing else -INFINITY

    cdef Numbers updated(self, Numbers belief, value):
        if self.log_density_given(belief, value) == -INFINITY:
            return belief
        concentration, counts = export(belief), export(read_point(self.example, value, belief.rows, False))
        missing = np.isnan(counts)
        if missing.all():
            return belief
        if missing.any():
            # The posterior is a Dirichlet only given all the counts, so the missing ones are drawn.
            shares = choose(Dirichlet(concentration[missing]))
            counts[missing] = choose(Multinomial(self.amount - counts[~missing].sum(), shares))
        return prior_state(Dirichlet(concentration + counts))

    cdef tuple moments_given(self, Numbers belief):
        cdef double n = self.amount, total = total_of(belief)
        shares = export(belief) / total
        return n * shares, n * shares * (1 - shares) * (total + n) / (total + 1)
