from lazysmc.random._samplers cimport random_beta


cdef int64_t beta_trials_draw(bitgen_t *bits, const double *belief, double n) noexcept nogil:
    return 0 if n == 0 else draw_binomial(bits, <int64_t>n, random_beta(bits, belief[0], belief[1]))


cdef double beta_trials_score(double k, const double *belief, double n) noexcept nogil:
    cdef double a = belief[0], b = belief[1]
    if not is_count(k) or k > n:
        return -INFINITY
    return log_choose(n, k) + log_rising(a, k) + log_rising(b, n - k) - log_rising(a + b, n)


cdef bint beta_trials_update(double k, double *belief, double n) noexcept nogil:
    if not is_count(k) or k > n or n == 0:
        return False
    belief[0], belief[1] = belief[0] + k, belief[1] + (n - k)
    return True


@cython.final
cdef class BetaBinomial(Conjugate):
    """Binomial or Bernoulli, with a beta probability."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return beta_trials_draw(bits, belief.offset, self.amount)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        return beta_trials_score(observed(self.example, value), belief.offset, self.amount)

    cdef Numbers updated(self, Numbers belief, value):
        cdef Numbers after = copy_as(BETA, belief)
        return after if beta_trials_update(observed(self.example, value), after.offset, self.amount) else belief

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
