from lazysmc.random._samplers cimport random_beta


@cython.final
cdef class BetaBinomial(Conjugate):
    """Binomial or Bernoulli, with a beta probability."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        if self.amount == 0:
            return 0
        return draw_binomial(bits, <int64_t>self.amount, random_beta(bits, belief.offset[0], belief.offset[1]))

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


cdef Compiled beta_bernoulli(example, p, _):
    return new_conjugate(BetaBinomial, example, p, None, p, 1) if multiple_of(p, BETA) == 1 else None


cdef Compiled beta_binomial(example, n, p):
    n = plain(n)
    cdef double trials = count(example, "n", n)
    return new_conjugate(BetaBinomial, example, n, p, p, trials) if multiple_of(p, BETA) == 1 else None


add_rule(_distributions.Bernoulli(1), beta_bernoulli)
add_rule(_distributions.Binomial(1, 1), beta_binomial)
