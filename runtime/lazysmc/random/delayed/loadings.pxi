# The arithmetic of `rotation.pxi`, on plain doubles, for both engines.
from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memset

# To turn well, a variable needs noise of its own: these shares of its standard deviation and of its mean.
cdef double LEAST_OF_SPREAD = 1e-3, LEAST_OF_MEAN = 1e-8

# For each of `height` components, its mean and its weights on independent standard Gaussians.
cdef struct Loadings:
    double *means
    double *weights  # noise after noise
    Py_ssize_t height, noises


cdef bint has_little_noise(const double *noise, const double *whole, double *lower, Py_ssize_t size) noexcept nogil:
    """Beside the belief that it is part of. `lower` is working space."""
    cdef Py_ssize_t i
    cdef double spread
    factorise(noise, lower, size)
    for i in range(size):
        spread = sqrt(whole[size + i * size + i])
        if lower[i * size + i] < max(LEAST_OF_SPREAD * spread, LEAST_OF_MEAN * fabs(whole[i])):
            return True
    return False


cdef inline Loadings no_loadings(double *space, Py_ssize_t size, Py_ssize_t height) noexcept nogil:
    memset(space, 0, size * sizeof(double))
    return Loadings(space, space + height, height, 0)


cdef void load_link(
    Loadings *loadings, const double *matrix, Py_ssize_t columns, Py_ssize_t start, Py_ssize_t size, Py_ssize_t source,
    Py_ssize_t count,
) noexcept nogil:
    """Add to `size` components from `start` on what they take from `count` components from `source` on."""
    cdef Py_ssize_t i, j, noise
    cdef double *entries
    for j in range(count):
        for noise in range(loadings.noises + 1):  # the means come first
            entries = loadings.means + noise * loadings.height
            for i in range(size):
                entries[start + i] += matrix[i * columns + j] * entries[source + j]


cdef void load_noise(
    Loadings *loadings, const double *covariance, double *lower, Py_ssize_t start, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i, j
    factorise(covariance, lower, size)
    for j in range(size):
        if lower[j * size + j] > 0:
            for i in range(j, size):
                loadings.weights[loadings.noises * loadings.height + start + i] = lower[i * size + j]
            loadings.noises += 1


cdef bint gather_noise(Loadings *loadings, Py_ssize_t row, Py_ssize_t first) noexcept nogil:
    """Rotate the noises from `first` on, until a row has weight on that one alone. False if it has none."""
    cdef Py_ssize_t noise, i
    cdef double length, cosine, sine, kept
    cdef double *left
    cdef double *right
    for noise in range(loadings.noises - 1, first, -1):
        right = loadings.weights + noise * loadings.height
        left = right - loadings.height
        if right[row] != 0:
            length = hypot(left[row], right[row])
            cosine, sine = left[row] / length, right[row] / length
            for i in range(loadings.height):
                kept = cosine * left[i] + sine * right[i]
                right[i] = cosine * right[i] - sine * left[i]
                left[i] = kept
            right[row] = 0
    return first < loadings.noises and loadings.weights[first * loadings.height + row] != 0


cdef void read_loadings(const Loadings *loadings, double *block, Py_ssize_t start, Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t i, noise
    for i in range(rows):
        block[i] = loadings.means[start + i]
        for noise in range(loadings.noises):
            block[rows + i * loadings.noises + noise] = loadings.weights[noise * loadings.height + start + i]


cdef Py_ssize_t solve_roots(
    const double *block, const double *point, double *values, Py_ssize_t rows, Py_ssize_t columns
) noexcept nogil:
    """The values of the first roots that make a rotated variable `point`. Returns how many."""
    cdef const double *matrix = block + rows
    cdef Py_ssize_t found = 0, i, j
    cdef double rest
    for i in range(rows):
        if found < columns and matrix[i * columns + found] != 0:
            rest = point[i] - block[i]
            for j in range(found):
                rest -= matrix[i * columns + j] * values[j]
            values[found] = rest / matrix[i * columns + found]
            found += 1
    return found
