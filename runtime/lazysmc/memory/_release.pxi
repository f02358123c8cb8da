# A label and its pins hold each other, so reference counts alone never free a dead particle that has pins.
# This is a cycle collection of one label's live tier, tried when its root goes. If in doubt it does nothing.

cdef struct Census:
    Table seen  # address to the number of references found so far
    PyObject** pending  # objects with no references but those found
    size_t size
    size_t capacity
    PyObject* label
    Py_ssize_t label_references


cdef int tally(PyObject* value, void* argument) noexcept:
    cdef Census* census = <Census*>argument
    cdef size_t found = 1
    cdef PyObject** pending
    if value == census.label:
        census.label_references += 1
        return 0
    if not (isinstance(<object>value, (Handle, list, dict, tuple))):
        return 0
    if references(value) > 1:
        found += table_get(&census.seen, <size_t>value)
        try:
            table_put(&census.seen, <size_t>value, found)
        except MemoryError:
            return 1
    if <Py_ssize_t>found == references(value):
        if census.size == census.capacity:
            pending = <PyObject**>PyMem_Realloc(census.pending, (2 * census.size + 32) * sizeof(PyObject*))
            if not pending:
                return 1
            census.pending, census.capacity = pending, 2 * census.size + 32
        census.pending[census.size] = value
        census.size += 1
    return 0


cdef void release_if_dead(PyObject* label) noexcept:
    """The caller, a dying handle, holds one reference to the label."""
    cdef Census census
    cdef PyObject* value
    memset(&census, 0, sizeof(Census))
    census.label, census.label_references = label, 1
    cdef int failed = tally(<PyObject*>(<Label>label).pins, &census)
    while census.size and not failed:
        census.size -= 1
        value = census.pending[census.size]
        failed = value.ob_type.tp_traverse(value, <visitproc>tally, &census)
    table_clear(&census.seen)
    PyMem_Free(census.pending)
    if not failed and census.label_references == references(label):
        (<Label>label).pins = None
