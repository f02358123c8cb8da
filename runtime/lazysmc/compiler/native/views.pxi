# Making arrays, copying between them, and views of them.
from libc.math cimport NAN, fabs
from libc.stdint cimport INT32_MAX, int64_t, uint8_t

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    MOST_DIMENSIONS,
    NP_BOOL,
    READ_ONLY,
    RESHAPED,
    SLICE,
    TYPE,
    as_bits,
    is_sequence,
)


cdef void view_of(const Cell *value, View *view) noexcept nogil:
    cdef int axis
    if value.tag & KIND != ARRAY:
        view.data, view.ndim, view.dtype = <char *>&value.bits, 0, (value.tag - BOOL) % 3
        return
    cdef Cell *fields = inside(value[0])
    view.data, view.ndim, view.dtype = <char *>(fields[0].bits + fields[1].bits), value.tag >> 10, (value.tag >> 8) & 3
    for axis in range(view.ndim):
        view.shape[axis], view.strides[axis] = fields[2 + 2 * axis].bits, fields[3 + 2 * axis].bits


cdef int64_t lay_out(View *view) noexcept nogil:
    """Give it the strides of C order, and return its bytes; -1 if those are out of all range."""
    cdef int64_t size = 8 if view.dtype else 1
    cdef int axis
    for axis in reversed(range(view.ndim)):
        if not 0 <= view.shape[axis] < INT32_MAX or size >= INT32_MAX:
            return -1
        view.strides[axis] = size
        size *= view.shape[axis]
    return size


cdef inline int64_t size_of(const View *view) noexcept nogil:
    cdef int64_t size = 1
    cdef int axis
    for axis in range(view.ndim):
        size *= view.shape[axis]
    return size


cdef inline bint is_contiguous(const View *view) noexcept nogil:
    cdef int64_t size = 8 if view.dtype else 1
    cdef int axis
    for axis in reversed(range(view.ndim)):
        if view.strides[axis] != size and view.shape[axis] != 1:
            return False
        size *= view.shape[axis]
    return True


cdef inline Cell as_value(Context *context, const View *view, Cell data, int64_t frozen) noexcept nogil:
    """An array over this data, or with no dimensions its number."""
    cdef int axis
    if view.ndim == 0:
        return cell(NP_BOOL + view.dtype, (<int64_t *>view.data)[0] if view.dtype else view.data[0] != 0)
    cdef Cell made = new_block(context, ARRAY | view.dtype << 8 | view.ndim << 10, 2 + 2 * view.ndim, HEADER | frozen)
    cdef Cell *fields = inside(made)
    fields[0], fields[1] = data, cell(INT, <int64_t>view.data - data.bits)
    for axis in range(view.ndim):
        fields[2 + 2 * axis], fields[3 + 2 * axis] = cell(INT, view.shape[axis]), cell(INT, view.strides[axis])
    return made


cdef inline Cell view_on(Context *context, const View *view, Cell array) noexcept nogil:
    return as_value(context, view, inside(array)[0], inside(array)[-1].tag & (FROZEN | READ_ONLY))


cdef inline Cell new_data(Context *context, View *view) noexcept nogil:
    cdef int64_t size = lay_out(view)
    if size < 0:
        leave(context, OTHER)
    cdef Cell data = new_block(context, PART, (size + 15) // 16, RAW_HEADER)
    view.data = <char *>inside(data)
    return data


cdef inline void convert(Context *context, char *to, int dtype, const char *source, int given) noexcept nogil:
    cdef int64_t bits = (<int64_t *>source)[0] if given else source[0] != 0
    if dtype == BOOLS:
        (<uint8_t *>to)[0] = as_real(bits) != 0 if given == FLOATS else bits != 0
    elif (dtype == FLOATS) == (given == FLOATS):
        (<int64_t *>to)[0] = bits
    elif dtype == FLOATS:
        (<int64_t *>to)[0] = as_bits(<double>bits)
    elif fabs(as_real(bits)) < 2.0 ** 63:
        (<int64_t *>to)[0] = <int64_t>as_real(bits)
    else:
        leave(context, OTHER)


cdef void copy_axis(
    Context *context, const View *target, char *to, const View *source, char *at, int axis
) noexcept nogil:
    cdef int64_t i
    if axis == target.ndim:
        convert(context, to, target.dtype, at, source.dtype)
    elif axis == target.ndim - 1:
        for i in range(target.shape[axis]):
            convert(context, to + i * target.strides[axis], target.dtype, at + i * source.strides[axis], source.dtype)
    else:
        for i in range(target.shape[axis]):
            copy_axis(context, target, to + i * target.strides[axis], source, at + i * source.strides[axis], axis + 1)


cdef inline void stretch(Context *context, View *view, const View *like) noexcept nogil:
    """Broadcast it to the other's shape."""
    cdef int axis, own, added = like.ndim - view.ndim
    if added < 0:
        leave(context, OTHER)
    for axis in reversed(range(like.ndim)):
        own = axis - added
        if own < 0 or view.shape[own] == 1:
            view.strides[axis] = 0
        elif view.shape[own] == like.shape[axis]:
            view.strides[axis] = view.strides[own]
        else:
            leave(context, ERROR)
        view.shape[axis] = like.shape[axis]
    view.ndim = like.ndim


cdef Cell make_copy(Context *context, View *view, int dtype) noexcept nogil:
    """Turn the view to a copy of its numbers in C order, and return their block."""
    cdef View source = view[0]
    view.dtype = dtype
    cdef Cell data = new_data(context, view)
    copy_axis(context, view, view.data, &source, source.data, 0)
    return data


cdef void measure_at(Context *context, const Cell *value, View *view, int axis, bint first, bint gaps) noexcept nogil:
    cdef View own
    cdef Cell item
    cdef int64_t i
    if is_sequence(value[0]):
        own.ndim, own.dtype, own.shape[0] = 1, BOOLS if length_of(value[0]) else FLOATS, length_of(value[0])
    elif BOOL <= value.tag <= NP_FLOAT or value.tag & KIND == ARRAY:
        view_of(value, &own)
    elif gaps and value.tag == NONE:
        own.ndim, own.dtype = 0, FLOATS
    else:
        leave(context, TYPE)
        return
    if axis + own.ndim > MOST_DIMENSIONS:
        leave(context, OTHER)
    for i in range(own.ndim):
        if first:
            view.shape[axis + i] = own.shape[i]
        elif axis + i >= view.ndim or view.shape[axis + i] != own.shape[i]:
            leave(context, OTHER)
    view.dtype = max(view.dtype, own.dtype)
    if is_sequence(value[0]) and own.shape[0]:
        for i in range(own.shape[0]):
            item = near(context, item_of(context, value[0], i))
            measure_at(context, &item, view, axis + 1, first and not i, gaps)
    elif first:
        view.ndim = axis + own.ndim
    elif view.ndim != axis + own.ndim:
        leave(context, OTHER)


cdef void measure(Context *context, const Cell *value, View *view, bint gaps) noexcept nogil:
    """Find the shape and the dtype of numbers, arrays or sequences of them. With `gaps`, None is NaN."""
    view.dtype = BOOLS
    measure_at(context, value, view, 0, True, gaps)


cdef void fill_at(Context *context, const View *target, char *to, const Cell *value, int axis) noexcept nogil:
    cdef View source
    cdef Cell gap = cell(FLOAT, as_bits(NAN)), item
    cdef int64_t i
    if is_sequence(value[0]):
        for i in range(target.shape[axis]):
            item = near(context, item_of(context, value[0], i))
            fill_at(context, target, to + i * target.strides[axis], &item, axis + 1)
        return
    view_of(&gap if value.tag == NONE else <Cell *>value, &source)
    for i in reversed(range(source.ndim)):
        source.strides[axis + i] = source.strides[i]
    copy_axis(context, target, to, &source, source.data, axis)


cdef void fill(Context *context, const View *target, const Cell *value) noexcept nogil:
    """Write what has been measured."""
    fill_at(context, target, target.data, value, 0)


cdef void array(Context *context, Cell *arguments) noexcept nogil:
    """A new array from a value, a dtype or -1, and whether None is NaN."""
    cdef View view
    measure(context, arguments, &view, arguments[2].bits)
    if arguments[1].bits >= 0:
        view.dtype = arguments[1].bits
    cdef Cell data = new_data(context, &view)
    fill(context, &view, arguments)
    arguments[0] = as_value(context, &view, data, 0)


cdef Cell vector_of(Context *context, const double *numbers, int64_t count) noexcept nogil:
    cdef View view
    view.ndim, view.dtype, view.shape[0] = 1, FLOATS, count
    cdef Cell data = new_data(context, &view)
    memcpy(view.data, numbers, count * sizeof(double))
    return as_value(context, &view, data, 0)


cdef void read_shape(Context *context, Cell shape, View *view) noexcept nogil:
    cdef int axis
    cdef Cell size
    if length_of(shape) > MOST_DIMENSIONS:
        leave(context, OTHER)
    view.ndim = length_of(shape)
    for axis in range(view.ndim):
        size = item_of(context, shape, axis)
        if size.tag != INT and size.tag != NP_BOOL + INTS:
            leave(context, TYPE)
        view.shape[axis] = size.bits


cdef void zeros(Context *context, Cell *arguments) noexcept nogil:
    cdef View view
    read_shape(context, arguments[0], &view)
    view.dtype = arguments[1].bits
    cdef Cell data = new_data(context, &view)
    memset(view.data, 0, inside(data)[-1].bits * sizeof(Cell))
    arguments[0] = as_value(context, &view, data, 0)


cdef void read_apart(Context *context, const Cell *value, View *view, Cell target) noexcept nogil:
    """A view of a value that writing to the target does not change."""
    view_of(value, view)
    if view.ndim and (inside(value[0])[0].bits == inside(target)[0].bits):
        make_copy(context, view, view.dtype)


cdef inline void will_write(Context *context, Cell array) noexcept nogil:
    if inside(writable(context, array)[0])[-1].tag & (RESHAPED | FROZEN):
        leave(context, OTHER)


cdef void assign(Context *context, Cell *arguments) noexcept nogil:
    cdef View target, source
    will_write(context, arguments[0])
    view_of(arguments, &target)
    read_apart(context, arguments + 1, &source, arguments[0])
    stretch(context, &source, &target)
    copy_axis(context, &target, target.data, &source, source.data, 0)


cdef inline int64_t within(Context *context, int64_t index, int64_t size) noexcept nogil:
    if not -size <= index < size:
        leave(context, ERROR)
    return index + size if index < 0 else index


cdef inline void add_axis(Context *context, View *view, int64_t size, int64_t stride) noexcept nogil:
    if view.ndim == MOST_DIMENSIONS:
        leave(context, OTHER)
    view.shape[view.ndim], view.strides[view.ndim] = size, stride
    view.ndim += 1


cdef void subview(Context *context, Cell *arguments) noexcept nogil:
    """Index by a count and that many integers, slices and Nones."""
    cdef View whole, part
    cdef int axis = 0, i
    cdef int64_t start, step, count
    cdef Cell key
    view_of(arguments, &whole)
    part.data, part.dtype, part.ndim = whole.data, whole.dtype, 0
    for i in range(arguments[1].bits):
        key = arguments[2 + i]
        if key.tag == NONE:
            add_axis(context, &part, 1, 0)
            continue
        if axis == whole.ndim:
            leave(context, ERROR)
        if key.tag == SLICE:
            count = resolve(context, key, whole.shape[axis], &start, &step)
            add_axis(context, &part, count, step * whole.strides[axis])
            part.data += start * whole.strides[axis] if count else 0
        else:
            part.data += within(context, key.bits, whole.shape[axis]) * whole.strides[axis]
        axis += 1
    for i in range(axis, whole.ndim):
        add_axis(context, &part, whole.shape[i], whole.strides[i])
    arguments[0] = view_on(context, &part, arguments[0])


cdef inline void mark_reshaped(Cell data) noexcept nogil:
    if not inside(data)[-1].tag & FROZEN:
        inside(data)[-1].tag |= RESHAPED


cdef void diagonal(Context *context, Cell *arguments) noexcept nogil:
    cdef View view
    view_of(arguments, &view)
    view.ndim, view.shape[0], view.strides[0] = 1, min(view.shape[0], view.shape[1]), view.strides[0] + view.strides[1]
    arguments[0] = as_value(context, &view, inside(arguments[0])[0], FROZEN | READ_ONLY)


cdef void reshape(Context *context, Cell *arguments) noexcept nogil:
    cdef View old, new
    cdef int axis, free = -1
    view_of(arguments, &old)
    read_shape(context, arguments[1], &new)
    for axis in range(new.ndim):
        if new.shape[axis] == -1 and free < 0:
            free, new.shape[axis] = axis, 1
    new.dtype = old.dtype
    if lay_out(&new) > 0 and free >= 0:
        new.shape[free] = size_of(&old) // size_of(&new)
    elif free >= 0:
        leave(context, OTHER)
    if lay_out(&new) < 0 or size_of(&new) != size_of(&old):
        leave(context, OTHER)
    cdef Cell data = inside(arguments[0])[0]
    cdef int64_t frozen = inside(arguments[0])[-1].tag & (FROZEN | READ_ONLY)
    if old.ndim == 1:
        for axis in range(new.ndim):
            new.strides[axis] = new.strides[axis] // (8 if old.dtype else 1) * old.strides[0]
    elif not is_contiguous(&old):
        data, frozen = make_copy(context, &old, old.dtype), 0
    if arguments[2].bits and old.ndim > 1:
        mark_reshaped(data)
        mark_reshaped(inside(arguments[0])[0])
    new.data = old.data
    arguments[0] = as_value(context, &new, data, frozen)


cdef inline void swap(View *view, int first, int second) noexcept nogil:
    view.shape[first], view.shape[second] = view.shape[second], view.shape[first]
    view.strides[first], view.strides[second] = view.strides[second], view.strides[first]


cdef void swap_axes(Context *context, Cell *arguments) noexcept nogil:
    cdef View view
    view_of(arguments, &view)
    swap(&view, within(context, arguments[1].bits, view.ndim), within(context, arguments[2].bits, view.ndim))
    arguments[0] = view_on(context, &view, arguments[0])


cdef void move_rows(Context *context, View *whole, const View *rows, View *part, bint taking) noexcept nogil:
    cdef int64_t i, row
    cdef char *there
    cdef char *here
    for i in range(rows.shape[0]):
        row = within(context, (<int64_t *>(rows.data + i * rows.strides[0]))[0], whole.shape[0])
        there, here = whole.data + row * whole.strides[0], part.data + i * part.strides[0]
        if taking:
            copy_axis(context, part, here, whole, there, 1)
        else:
            copy_axis(context, whole, there, part, here, 1)


cdef void take(Context *context, Cell *arguments) noexcept nogil:
    """The rows that a vector of integers names."""
    cdef View whole, rows, part
    view_of(arguments, &whole)
    view_of(arguments + 1, &rows)
    part = whole
    part.shape[0] = rows.shape[0]
    cdef Cell data = new_data(context, &part)
    move_rows(context, &whole, &rows, &part, True)
    arguments[0] = as_value(context, &part, data, 0)


cdef void scatter(Context *context, Cell *arguments) noexcept nogil:
    cdef View whole, rows, part, shape
    will_write(context, arguments[0])
    view_of(arguments, &whole)
    read_apart(context, arguments + 1, &rows, arguments[0])
    read_apart(context, arguments + 2, &part, arguments[0])
    shape = whole
    shape.shape[0] = rows.shape[0]
    stretch(context, &part, &shape)
    move_rows(context, &whole, &rows, &part, False)


cdef void nonzero(Context *context, Cell *arguments) noexcept nogil:
    """Of a vector of booleans."""
    cdef View mask, found
    cdef int64_t i, count = 0
    view_of(arguments, &mask)
    found.ndim, found.dtype, found.shape[0] = 1, INTS, mask.shape[0]
    cdef Cell data = new_data(context, &found)
    for i in range(mask.shape[0]):
        if mask.data[i * mask.strides[0]]:
            (<int64_t *>found.data)[count] = i
            count += 1
    found.shape[0] = count
    arguments[0] = as_value(context, &found, data, 0)
