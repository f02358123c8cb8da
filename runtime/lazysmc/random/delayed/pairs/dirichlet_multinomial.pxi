cdef double dirichlet_multinomial_score(
    const double *counts, const double *belief, Py_ssize_t size, double total, double left
) noexcept nogil:
    cdef double missing = 0, log_mass = -log_rising(total, left), k
    cdef Py_ssize_t i
    for i in range(size):
        k = counts[i]
        if isnan(k):
            missing += belief[i]
        elif not is_count(k) or k > left:
            return -INFINITY
        else:
            log_mass += log_choose(left, k) + log_rising(belief[i], k)
            left -= k
    if left == 0:
        return log_mass
    return log_mass + log_rising(missing, left) if missing else -INFINITY


@cython.final
cdef class DirichletMultinomial(Conjugate):
    """Multinomial, with Dirichlet probabilities."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return (<Compiled>Multinomial(self.amount, as_distribution(belief).draw_from(bits))).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef Numbers counts = read_point(self.example, value, belief.rows, False)
        return dirichlet_multinomial_score(counts.offset, belief.offset, belief.rows, total_of(belief), self.amount)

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


cdef Compiled dirichlet_multinomial(example, n, p):
    n = plain(n)
    cdef double trials = count(example, "n", n)
    return new_conjugate(DirichletMultinomial, example, n, p, p, trials) if is_dirichlet(p) else None


add_rule(Multinomial(1, (1,)), dirichlet_multinomial)
