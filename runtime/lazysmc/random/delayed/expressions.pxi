# Arithmetic on random variables. An affine result stays delayed; any other draws its operands.
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.math cimport isfinite
from libc.string cimport memcpy

cdef enum:
    KEPT_IDENTITIES = 13


cdef inline object plain(x):
    return value_of(<Operand>x) if isinstance(x, Operand) else x


cdef inline object variables_of(Operand x):
    """As links. Only Gaussians come several at a time."""
    return links_of(x) if is_expression(numbers_of(x)) else x


cdef inline Kind family_of(Operand x) except *:
    """The kind of the variables of an `x` that has a map."""
    variables = variables_of(x)
    return GAUSSIAN if type(variables) is tuple else numbers_of(<Operand>variables).kind


cdef inline bint is_gaussian(x) except -1:
    return map_of(x) is not None and family_of(<Operand>x) == GAUSSIAN


cdef Numbers map_of(x):
    """`x` as a function of `variables_of(x)`, or None if `x` is not an open expression or variable."""
    if not isinstance(x, Operand):
        return None
    check_current(<Operand>x)
    state = load(<Operand>x, STATE)
    if type(state) is not Numbers or (<Numbers>state).kind == KNOWN:
        return None
    if not is_expression(<Numbers>state):
        return identity(dimension(<Numbers>state), (<Numbers>state).scalar)
    links = links_of(<Operand>x)
    if type(links) is not tuple:
        return None if numbers_of(<Operand>links).kind == KNOWN else <Numbers>state
    for link in <tuple>links:
        if numbers_of(<Operand>link).kind != KNOWN:
            return <Numbers>state
    return None


cdef inline Operand derived(Numbers out, Operand x):
    """An expression of the same variables as `x`."""
    out.begun = numbers_of(x).begun
    return new_random(out, variables_of(x))


cdef Columns common_columns(list operands):
    """The variables of several open Gaussians.

    A sum that was kept from an earlier step and now meets further variables becomes a variable itself, or
    `level = level + noise` would gain a link at every step.
    """
    cdef Columns columns = Columns.__new__(Columns)
    cdef Py_ssize_t count
    cdef bint promoted = False
    cdef Operand x
    for x in operands:
        columns.add_all(variables_of(x))
    for x in operands:
        variables = variables_of(x)
        count = len(<tuple>variables) if type(variables) is tuple else 1
        if 1 < count < len(columns.variables) and (numbers_of(x).begun != present_step() or count > MOST_LINKS):
            bring_forward(<tuple>variables)
            set_state(x, copy_as(GAUSSIAN, numbers_of(x)))
            promoted = True
    return common_columns(operands) if promoted else columns


cdef inline unsigned int present_step() except? 0:
    cdef Trace trace = current_trace()
    return 0 if trace is None else <unsigned int>trace.step


cdef Operand over_columns(Numbers out, Columns columns, list operands):
    cdef Operand x
    out.begun = present_step()
    for x in operands:
        if type(variables_of(x)) is tuple:
            out.begun = min(out.begun, numbers_of(x).begun)
    return new_random(out, as_links(columns.variables))


cdef Numbers new_identity(int size, bint scalar):
    cdef Numbers numbers = new_numbers(AFFINE, size, size, scalar)
    cdef Py_ssize_t i
    for i in range(size):
        matrix_of(numbers)[i * size + i] = 1
    return numbers


cdef tuple IDENTITIES = tuple([new_identity(max(rows, 1), rows == 0) for rows in range(KEPT_IDENTITIES)])


cdef inline Numbers identity(int size, bint scalar):
    if size < KEPT_IDENTITIES:
        return <Numbers>PyTuple_GET_ITEM(IDENTITIES, 0 if scalar else size)
    return new_identity(size, False)


cdef Numbers constant(value):
    """A finite number, vector (no columns) or matrix (in the matrix), or None if `value` is none of these."""
    cdef Numbers numbers
    cdef Py_ssize_t i, j
    if isinstance(value, (float, int)):
        numbers = new_numbers(KNOWN, 1, 0, True)
        numbers.offset[0] = value
        return numbers if isfinite(numbers.offset[0]) else None
    if type(value) is tuple:
        numbers = from_tuple(<tuple>value)
        if numbers is not None:
            return numbers
    if not (is_float_array(value, 1) or is_float_array(value, 2)):
        if isinstance(value, np.matrix) or (isinstance(value, np.ndarray) and hasattr(value, "mask")):
            return None  # their arithmetic is their own
        value = np.asarray(value)
        if value.dtype.kind not in "fiub" or value.ndim > 2:
            return None
        if value.ndim == 0:
            return constant(float(value))
        value = value.astype(float)
    cdef cnp.ndarray array = <cnp.ndarray>value
    if cnp.PyArray_SIZE(array) == 0:
        return None
    cdef int columns = cnp.PyArray_DIM(array, 1) if cnp.PyArray_NDIM(array) == 2 else 0
    numbers = new_numbers(KNOWN, cnp.PyArray_DIM(array, 0), columns, False)
    for i in range(numbers.rows):
        if columns == 0:
            numbers.offset[i] = (<double *>cnp.PyArray_GETPTR1(array, i))[0]
        for j in range(columns):
            matrix_of(numbers)[i * columns + j] = (<double *>cnp.PyArray_GETPTR2(array, i, j))[0]
    return numbers if all_finite(numbers.offset, block_size(KNOWN, numbers.rows, columns)) else None


cdef Numbers from_tuple(tuple items):
    if not items:
        return None
    cdef int i, columns = len(<tuple>items[0]) if type(items[0]) is tuple else 0
    cdef Numbers numbers = new_numbers(KNOWN, len(items), columns, False)
    if columns == 0:
        return numbers if read_row(items, numbers.offset, numbers.rows) else None
    for i in range(numbers.rows):
        if not read_row(items[i], matrix_of(numbers) + i * columns, columns):
            return None
    return numbers


cdef inline bint read_row(row, double *out, Py_ssize_t size) except -1:
    """Copy a tuple of `size` finite Python numbers, or return False if `row` is anything else."""
    cdef Py_ssize_t i
    if type(row) is not tuple or len(<tuple>row) != size:
        return False
    for i in range(size):
        item = (<tuple>row)[i]
        if type(item) is not float and type(item) is not int:
            return False
        out[i] = item
    return all_finite(out, size)


cdef Numbers broadcast(Numbers source, Numbers other):
    """A new copy of the affine `source` in the shape that it takes beside `other`; None if they clash."""
    cdef int i, j
    if source.rows == other.rows or other.rows == 1:
        out = copy_as(AFFINE, source)
        out.scalar = source.scalar and other.scalar
        return out
    if source.rows != 1:
        return None
    out = new_numbers(AFFINE, other.rows, source.columns, False)
    for i in range(out.rows):
        out.offset[i] = source.offset[0]
        for j in range(out.columns):
            matrix_of(out)[i * out.columns + j] = matrix_of(source)[j]
    return out


cdef object add(Operand x, double sign, other, double other_sign):
    """sign * x + other_sign * other, or None if that is not affine."""
    other = as_operand(other)
    cdef Numbers source = map_of(x), term = map_of(other), out
    cdef Columns columns = None
    if source is None or source.kind != AFFINE:
        return None
    if term is not None and family_of(x) == family_of(<Operand>other) == GAUSSIAN:
        columns = common_columns([x, other])
        source = columns.widened(map_of(x), variables_of(x))
        term = columns.widened(map_of(other), variables_of(<Operand>other))
    elif term is None or term.kind != AFFINE or variables_of(<Operand>other) is not variables_of(x):
        term = constant(plain(other))
        if term is None or term.columns or map_of(x) is None:
            return None
    out = broadcast(source, term)
    if out is None:
        return None
    add_maps(out.offset, sign, term.offset, other_sign, out.rows, out.columns, term.rows, term.columns)
    return derived(out, x) if columns is None else over_columns(out, columns, [x, other])


cdef object scale(Operand x, other, bint divide):
    """x * other or x / other, or None if that is not affine."""
    cdef Numbers factors = constant(other), source = map_of(x), out
    cdef double factor
    if source is None or factors is None or factors.columns:
        return None
    if source.kind == SQUARE_ROOT:
        factor = factors.offset[0]
        if not factors.scalar or factor <= 0:
            return None
        out = copy_as(SQUARE_ROOT, source)
        matrix_of(out)[0] *= 1 / (factor * factor) if divide else factor * factor
        return derived(out, x)
    out = broadcast(source, factors)
    if out is None or not scale_map(out.offset, factors.offset, divide, out.rows, out.columns, factors.rows):
        return None
    return derived(out, x)


cdef object transform(Operand x, other, bint on_left):
    """other @ x or x @ other, or None if that is not affine."""
    cdef Numbers weights = constant(other), source = map_of(x), turned, out
    if source is None or source.scalar or weights is None or weights.scalar:
        return None
    if weights.columns and not on_left:
        turned = new_numbers(KNOWN, weights.columns, weights.rows, False)
        transpose(matrix_of(weights), matrix_of(turned), weights.rows, weights.columns)
        weights = turned
    if (weights.columns or weights.rows) != source.rows:
        raise ValueError(f"cannot multiply {describe(other)} and a random vector of length {source.rows}")
    cdef double *matrix = matrix_of(weights) if weights.columns else weights.offset
    out = new_numbers(AFFINE, weights.rows if weights.columns else 1, source.columns, weights.columns == 0)
    add_product(matrix, source.offset, out.offset, out.rows, source.rows, 1)
    add_product(matrix, matrix_of(source), matrix_of(out), out.rows, source.rows, out.columns)
    return derived(out, x)


cdef object select(Operand x, key):
    """x[key], or None if that is not a component or a vector of components."""
    cdef Numbers source = map_of(x), out
    cdef Py_ssize_t i, row
    if source is None or source.scalar:
        return None
    if type(key) is int and -source.rows <= key < source.rows:
        rows, scalar = [key + source.rows if key < 0 else key], True
    else:
        chosen = np.arange(source.rows)[key]
        if chosen.ndim > 1 or chosen.size == 0:
            return None
        rows, scalar = chosen.ravel().tolist(), chosen.ndim == 0
    out = new_numbers(AFFINE, len(rows), source.columns, scalar)
    out.view = type(key) is slice
    for i, row in enumerate(rows):
        out.offset[i] = source.offset[row]
        memcpy(matrix_of(out) + i * out.columns, matrix_of(source) + row * out.columns, out.columns * sizeof(double))
    return derived(out, x)


cdef inline double multiple_of(x, Kind kind) except? -2:
    """c if `x` is c times an open variable of this kind, and otherwise -1."""
    cdef Numbers source = map_of(x)
    if source is None or source.kind != AFFINE or not source.scalar or source.offset[0] != 0:
        return -1
    return matrix_of(source)[0] if family_of(<Operand>x) == kind else -1


cdef object plus(Operand x, other, double other_sign):
    result = add(x, 1, other, other_sign)
    if result is not None:
        return result
    known = value_of(x)
    return known + other if other_sign > 0 else known - other


cdef object times(Operand x, other):
    if isinstance(other, Operand) and map_of(x) is None:
        return value_of(x) * other
    other = plain(other)
    result = scale(x, other, False)
    return value_of(x) * other if result is None else result
