# Arithmetic on arrays, by numpy's own inner loops. A kernel's first two arguments are a loop and its data.
from libc.math cimport isfinite, isnan
from libc.stdint cimport int64_t, uint64_t

from lazysmc.compiler.native._cells cimport FLAGS

cdef extern from "<fenv.h>" nogil:
    int FE_DIVBYZERO, FE_INVALID, FE_OVERFLOW
    int fetestexcept(int flags)
    int feclearexcept(int flags)

ctypedef void (*Loop)(char **, const Py_ssize_t *, const Py_ssize_t *, void *) noexcept nogil

cdef int64_t SMALL_PRODUCT = 256
cdef int WATCHED = FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW
FLAG_BITS = {"divide": FE_DIVBYZERO, "invalid": FE_INVALID, "over": FE_OVERFLOW}


cdef inline void clear_flags() noexcept nogil:
    if fetestexcept(WATCHED):
        feclearexcept(WATCHED)


cdef inline void check_flags(Context *context, int64_t raised) noexcept nogil:
    context.raised = raised & ~(context.ignored | context.tolerated | context.warned[context.place])
    if context.raised:
        leave(context, FLAGS)


cdef void scalar_flags(Context *context, double first, double second, double result) noexcept nogil:
    """For arithmetic on numpy's scalars that has no finite result."""
    if isnan(result) and not (isnan(first) or isnan(second)):
        check_flags(context, FE_INVALID)
    elif isfinite(first) and isfinite(second):
        check_flags(context, FE_DIVBYZERO if second == 0 else FE_OVERFLOW)


cdef void run_axis(const Cell *loop, const View *views, int count, char **at, int axis) noexcept nogil:
    cdef Py_ssize_t steps[3]
    cdef char *inner[3]
    cdef Py_ssize_t i, size = views.shape[axis] if views.ndim else 1
    cdef int k
    for k in range(count):
        steps[k], inner[k] = views[k].strides[axis] if views.ndim else 8 if views[k].dtype else 1, at[k]
    if axis >= views.ndim - 1:
        (<Loop>loop[0].bits)(inner, &size, steps, <void *>loop[1].bits)
        return
    for i in range(size):
        for k in range(count):
            inner[k] = at[k] + i * steps[k]
        run_axis(loop, views, count, inner, axis + 1)


cdef void apply(Context *context, Cell *arguments) noexcept nogil:
    """After the loop come its number of inputs, its dtypes at two bits each, and the inputs."""
    cdef View views[3]
    cdef char *at[3]
    cdef int count = arguments[2].bits, dtypes = arguments[3].bits, k, axis, own
    cdef View *out = views + count
    cdef bint flat = True
    out.ndim, out.dtype = 0, (dtypes >> 2 * count) & 3
    for k in range(count):
        view_of(arguments + 4 + k, views + k)
        if views[k].dtype != (dtypes >> 2 * k) & 3:
            make_copy(context, views + k, (dtypes >> 2 * k) & 3)
        out.ndim = max(out.ndim, views[k].ndim)
    for axis in range(out.ndim):
        out.shape[axis] = 1
        for k in range(count):
            own = axis - out.ndim + views[k].ndim
            if own >= 0 and views[k].shape[own] != 1:
                out.shape[axis] = views[k].shape[own]
    cdef Cell data = new_data(context, out)
    cdef int64_t size = size_of(out)
    for k in range(count):
        flat = flat and (not views[k].ndim or (is_contiguous(views + k) and size_of(views + k) == size))
        stretch(context, views + k, out)
    cdef View whole = out[0]
    for k in range(count + 1):
        at[k] = views[k].data
        if flat and whole.ndim > 1:  # one call does it all
            own = k == count or arguments[4 + k].tag & KIND == ARRAY
            views[k].strides[0] = own * (8 if views[k].dtype else 1)
            views[k].ndim, views[k].shape[0] = 1, size
    if size:
        clear_flags()
        run_axis(arguments, views, count + 1, at, 0)
        check_flags(context, fetestexcept(WATCHED))
    arguments[0] = as_value(context, &whole, data, 0)


cdef void reduce(Context *context, Cell *arguments) noexcept nogil:
    """After the loop come an array of its dtype, an axis, the value for no items, and whether to keep each total."""
    cdef View source, out, made
    view_of(arguments + 2, &source)
    cdef int axis = within(context, arguments[3].bits, source.ndim), k
    cdef bint running = arguments[5].bits
    cdef Py_ssize_t length = source.shape[axis], count, i, j, rest, one = 1
    out = source
    out.shape[axis] = length if running else 1
    cdef Cell data = new_data(context, &out)
    made.data, made.dtype, made.ndim = out.data, out.dtype, 0
    for k in range(out.ndim):
        if running or k != axis:
            add_axis(context, &made, out.shape[k], out.strides[k])
    cdef Py_ssize_t[3] steps = [0, source.strides[axis], 0]
    cdef Py_ssize_t step = out.strides[axis]
    cdef char *at[3]
    cdef Loop loop = <Loop>arguments[0].bits
    source.shape[axis] = 1
    if not length and not running and arguments[4].tag == NONE:
        leave(context, OTHER)
    clear_flags()
    for i in range(size_of(&source) if length or not running else 0):
        at[0], at[1], rest = out.data, source.data, i
        for k in reversed(range(source.ndim)):
            j, rest = rest % source.shape[k], rest // source.shape[k]
            at[0] += j * out.strides[k]
            at[1] += j * source.strides[k]
        count = length
        if running or arguments[4].tag == NONE:
            convert(context, at[0], out.dtype, at[1], out.dtype)
            at[1], count = at[1] + steps[1], length - 1
        else:  # as numpy does, which gives its sums their bits
            convert(context, at[0], out.dtype, <char *>&arguments[4].bits, INTS)
        at[2] = at[0]
        if count and not running:
            loop(at, &count, steps, <void *>arguments[1].bits)
        for j in range(count if running else 0):
            at[2] = at[0] + step
            loop(at, &one, steps, <void *>arguments[1].bits)
            at[0], at[1] = at[2], at[1] + steps[1]
    check_flags(context, fetestexcept(WATCHED))
    arguments[0] = as_value(context, &made, data, 0)


cdef void core(Context *context, Cell *arguments) noexcept nogil:
    """A loop of np.linalg, given its core dimensions and its operands. A vector of one stands for a number."""
    cdef View view
    cdef Py_ssize_t[4] sizes = [1, 0, 0, 0]
    cdef Py_ssize_t steps[3 + 3 * MOST_DIMENSIONS]
    cdef char *at[3]
    cdef int count = length_of(arguments[3]), filled = count, k, axis
    for k in range(length_of(arguments[2])):
        sizes[1 + k] = inside(arguments[2])[k].bits
    for k in range(count):
        view_of(inside(arguments[3]) + k, &view)
        at[k], steps[k] = view.data, 0
        for axis in range(view.ndim):
            steps[filled] = view.strides[axis]
            filled += 1
    clear_flags()
    (<Loop>arguments[0].bits)(at, sizes, steps, <void *>arguments[1].bits)
    if fetestexcept(FE_INVALID):  # that is how it tells of a singular matrix
        leave(context, OTHER)


cdef void matmul(Context *context, Cell *arguments) noexcept nogil:
    """Of vectors and matrices, and then numpy's loop. For small ones a call to BLAS costs more than the product."""
    cdef View left, right, out
    view_of(arguments, &left)
    view_of(arguments + 1, &right)
    out.ndim, out.dtype = 0, max(left.dtype, right.dtype)
    if left.dtype != out.dtype:
        make_copy(context, &left, out.dtype)
    if right.dtype != out.dtype:
        make_copy(context, &right, out.dtype)
    cdef int64_t rows = 1, columns = 1, down = 0, across = 0, inner = right.shape[0], i, j, k
    cdef int64_t along = left.strides[left.ndim - 1]
    if left.shape[left.ndim - 1] != inner:
        leave(context, ERROR)
    if left.ndim == 2:
        rows, down = left.shape[0], left.strides[0]
        add_axis(context, &out, rows, 0)
    if right.ndim == 2:
        columns, across = right.shape[1], right.strides[1]
        add_axis(context, &out, columns, 0)
    cdef Cell data = new_data(context, &out)
    cdef double total
    cdef uint64_t whole
    cdef char *row
    cdef char *column
    cdef Py_ssize_t[4] sizes = [1, rows, inner, columns]
    cdef Py_ssize_t[9] steps = [0, 0, 0, down, along, right.strides[0], across, 8 * columns, 8]
    cdef bint large = rows * inner * columns > SMALL_PRODUCT
    clear_flags()
    if large:
        (<Loop>arguments[2].bits)([left.data, right.data, out.data], sizes, steps, <void *>arguments[3].bits)
    for i in range(0 if large else rows):
        for j in range(columns):
            row, column, total, whole = left.data + i * down, right.data + j * across, 0, 0
            for k in range(inner if out.dtype == FLOATS else 0):
                total += (<double *>(row + k * along))[0] * (<double *>(column + k * right.strides[0]))[0]
            for k in range(inner if out.dtype == INTS else 0):
                whole += (<uint64_t *>(row + k * along))[0] * (<uint64_t *>(column + k * right.strides[0]))[0]
            (<int64_t *>out.data)[i * columns + j] = as_bits(total) if out.dtype == FLOATS else <int64_t>whole
    check_flags(context, fetestexcept(WATCHED))
    arguments[0] = as_value(context, &out, data, 0)
