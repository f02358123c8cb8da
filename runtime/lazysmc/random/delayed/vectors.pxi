# Lists of Gaussians as one vector, and numpy's functions that are linear in it.
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.string cimport memcpy

# For each, how many of its first arguments it is linear in, taken together.
cdef dict LINEAR = dict.fromkeys(
    [np.sum, np.mean, np.average, np.cumsum, np.diff, np.concatenate, np.hstack, np.stack, np.roll, np.flip], 1
)
LINEAR.update(dict.fromkeys([np.ravel, np.copy, np.atleast_1d, np.take, np.delete, np.repeat, np.tile], 1))
LINEAR[np.append] = 2
cdef dict LINEAR_METHODS = {name: getattr(np, name) for name in ("sum", "mean", "cumsum", "dot", "ravel", "take")}


cdef inline bint is_sequence(x) except -1:
    """Whether its items may be variables."""
    if isinstance(x, tuple) or is_list(x):
        return True
    return (
        type(x) is cnp.ndarray
        and cnp.PyArray_TYPE(<cnp.ndarray>x) == cnp.NPY_OBJECT and cnp.PyArray_NDIM(<cnp.ndarray>x) > 0
    )


cdef bint lists_variables(x) except -1:
    """Whether it is a sequence with a variable among its own items."""
    if type(x) is float or not is_sequence(x):
        return False
    for item in x:
        if type(item) is <object>RANDOM:
            return True
    return False


cdef bint is_delayed(x) except -1:
    """Whether it is a variable, or has one at any depth."""
    if isinstance(x, Operand):
        return True
    if is_sequence(x):
        for item in x:
            if type(item) is not float and is_delayed(item):
                return True
    return False


cdef object as_operand(x):
    """A sequence of numbers with an open Gaussian among them as one expression, and anything else as it is."""
    if not lists_variables(x):
        return x
    cdef list items = [item if is_gaussian(item) else plain(item) for item in x]
    cdef list operands = [item for item in items if is_gaussian(item)]
    if not operands:
        return items
    cdef Columns columns = common_columns(operands)
    cdef Numbers out = new_numbers(AFFINE, len(items), columns.width, False), row
    cdef Py_ssize_t i
    for i, item in enumerate(items):
        row = columns.widened(map_of(item), variables_of(<Operand>item)) if is_gaussian(item) else constant(item)
        if row is None or not row.scalar:
            return value(items)
        out.offset[i] = row.offset[0]
        memcpy(matrix_of(out) + i * out.columns, matrix_of(row), row.columns * sizeof(double))
    return over_columns(out, columns, operands)


cdef object as_objects(Operand x):
    array = np.empty((<object>x).shape, dtype=object)
    cdef list items = list(x) if array.ndim else [x]
    cdef PyObject **cells = <PyObject **>cnp.PyArray_DATA(<cnp.ndarray>array)
    cdef Py_ssize_t i
    for i, item in enumerate(items):  # numpy's own assignment would ask each for an array again
        Py_INCREF(item)
        Py_XDECREF(cells[i])
        cells[i] = <PyObject *>item
    return array


def call_method(x, str name, *arguments, **keywords):
    result = call_linear(LINEAR_METHODS[name], (x, *arguments), keywords)
    return getattr(plain(x), name)(*arguments, **keywords) if result is None else result


cdef object call_linear(function, tuple arguments, dict keywords):
    """A numpy function's result as an expression, or None if that is no affine function of Gaussians."""
    if (function is np.dot or function is np.inner) and len(arguments) == 2 and not keywords:
        return product(arguments[0], arguments[1], function is np.inner)
    cdef Py_ssize_t count = LINEAR.get(function, 0)
    if not count or keywords.keys() & {"out", "dtype", "returned"} or len(arguments) > count + 1:
        return None
    if is_delayed(arguments[count:]) or is_delayed(list(keywords.values())):
        return None
    cdef list operands = operands_in(arguments[:count], [])
    if not operands or not all([is_gaussian(each) or each.drawn for each in operands]):
        return None
    operands = [each for each in operands if is_gaussian(each)]
    if not operands:
        return None
    cdef Columns columns = common_columns(operands)
    maps = {id(x): as_table(columns.widened(map_of(x), variables_of(<Operand>x))) for x in operands}
    # The result for the offsets, for each column of the matrices, and for zeros.
    results = np.array(
        [
            function(*probed(arguments[:count], maps, column), *arguments[count:], **keywords)
            for column in range(columns.width + 2)
        ]
    )
    if results.ndim > 2 or results.dtype != float or not results.size or not np.isfinite(results).all():
        return None
    table = results.reshape(len(results), -1)
    cdef Numbers out = new_numbers(AFFINE, table.shape[1], columns.width, results.ndim == 1)
    block = np.append(table[0], (table[1:-1] - table[-1]).T)
    read_vector(out, "the block", block, out.offset, len(block))
    return over_columns(out, columns, operands)


cdef object product(left, right, bint transposed):
    left, right = as_operand(left), as_operand(right)
    if is_gaussian(left) == is_gaussian(right):
        return None
    cdef bint on_left = is_gaussian(right)
    x, weights = (right, np.asarray(left)) if on_left else (left, np.asarray(right))
    if not (x.ndim and weights.ndim):
        return scale(<Operand>x, weights, False)
    return transform(<Operand>x, weights, on_left or transposed)


cdef list operands_in(x, list found):
    if isinstance(x, Operand):
        found.append(x)
    elif is_sequence(x):
        for item in x:
            operands_in(item, found)
    return found


cdef object as_table(Numbers source):
    """A row for the offset, one for each column of the matrix, and one of zeros."""
    block = to_array(source.offset, block_size(AFFINE, source.rows, source.columns))
    table = np.vstack([block[: source.rows], block[source.rows :].reshape(source.rows, -1).T, np.zeros(source.rows)])
    return table[:, 0] if source.scalar else table


cdef object probed(x, dict maps, Py_ssize_t column):
    if isinstance(x, Operand):
        return maps[id(x)][column] if id(x) in maps else plain(x)
    return [probed(item, maps, column) for item in x] if is_sequence(x) else x
