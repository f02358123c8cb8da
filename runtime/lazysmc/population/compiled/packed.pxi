# Saved particles.
from collections import Counter

from lazysmc.compiler.native._values import Unfit


cdef inline void *data(array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object new_array(int kind, cnp.npy_intp length):
    return cnp.PyArray_EMPTY(1, &length, kind, 0)


cdef inline void copy_cells(Cell *to, const Cell *saved) noexcept nogil:
    cdef int64_t i
    for i in range(saved.bits + 1):
        to[i] = saved[i]


cdef bint holds_nan(const Cell *saved) noexcept nogil:
    """Apart from those in arrays, which are no objects in Python either."""
    cdef int64_t at = 1
    while at <= saved.bits:
        if saved[at].tag in (FLOAT, NP_FLOAT) and isnan(as_real(saved[at].bits)):
            return True
        at += 1 + (saved[at].bits if saved[at].tag & KIND == RAW_HEADER else 0)
    return False


@cython.final
cdef class Packed:
    """Saved particles, one after the other. It never changes, so forks and a parent's children share it."""

    cdef readonly object cells, places
    cdef readonly int64_t objects, size
    cdef Heap heap  # which counts it

    def __dealloc__(self):
        if self.heap is not None:
            count(self.heap, OBJECTS, -self.objects)
            count(self.heap, BYTES, -self.size * <int64_t>sizeof(Cell))

    cdef inline const Cell *at(self, int64_t place) noexcept:
        return <Cell *>data(self.cells) + place

    def book(self, Heap heap not None, int64_t beside):
        """Count it. While it was written, there were `beside` cells of particles that have now gone."""
        self.heap = heap
        count(heap, OBJECTS, self.objects)
        count(heap, BYTES, (self.size + beside) * <int64_t>sizeof(Cell))
        count(heap, BYTES, -beside * <int64_t>sizeof(Cell))

    def unpack(self, const int64_t[::1] places, list models, names, catalogue, write):
        """Give each model the fields of the particle at a place."""
        cdef Decoder decoder = Decoder(catalogue)
        cdef Py_ssize_t i, field
        for i in range(places.shape[0]):
            decoder.restart(self.at(places[i]), models[i])
            for field, name in enumerate(names):
                if decoder.base[field].tag:
                    write(models[i], name, decoder.decode(decoder.base[field]))

    def count_by_tag(self, const int64_t[::1] places):
        """The objects within the particles."""
        cdef const Cell *cells
        cdef int64_t i, at
        counts = Counter()
        for i in range(places.shape[0] if self.objects > len(self.places) else 0):
            cells, at, found = self.at(places[i]), 1, {}
            while at <= cells.bits:
                if cells[at].tag & LOCAL and LIST <= cells[at].tag & KIND & ~LOCAL <= ARRAY:
                    found[cells[at].bits] = cells[at].tag & ~LOCAL
                at += 1 + (cells[at].bits if cells[at].tag & KIND == RAW_HEADER else 0)
            counts.update(found.values())
        return counts


cdef Packed gather(const Cell **bases, const int64_t *references, Py_ssize_t length):
    """A reference has the number of its base in its upper bits."""
    cdef Packed packed = Packed.__new__(Packed)
    cdef const Cell *saved
    cdef Py_ssize_t i
    for i in range(length):
        saved = referred(bases, references[i])
        packed.size += saved.bits + 1
        packed.objects += saved.tag
    packed.cells, packed.places = new_array(cnp.NPY_INT64, 2 * packed.size), new_array(cnp.NPY_INT64, length)
    cdef int64_t at = 0
    for i in range(length):
        saved = referred(bases, references[i])
        copy_cells(<Cell *>data(packed.cells) + at, saved)
        (<int64_t *>data(packed.places))[i] = at
        at += saved.bits + 1
    return packed


cdef inline const Cell *referred(const Cell **bases, int64_t reference) noexcept nogil:
    return bases[reference >> 40] + (reference & ((<int64_t>1 << 40) - 1))


def pack(rows, catalogue, Store lasting, Store given, bint views):
    """Save particles, each given as its model and the values of its own fields. Raises Unfit."""
    cdef cnp.ndarray room = new_array(cnp.NPY_INT64, 2 * (LARGEST + 1))
    cdef Cell *saved = <Cell *>data(room)
    parts, places = [room[:0]], [0]
    for model, values in rows:
        store = Store(catalogue, "private", lasting, given)
        if save(<Cell *><size_t>store.row(values, model), len(values), saved, 0, views):
            raise Unfit(model)
        parts.append(room[: 2 * (saved.bits + 1)].copy())
        places.append(places[len(places) - 1] + saved.bits + 1)
    cells, references = np.concatenate(parts), np.array(places, np.int64)
    cdef const Cell *base = <Cell *>data(cells)
    return gather(&base, <int64_t *>data(references), len(places) - 1)


def joined(Packed first, const int64_t[::1] places, Packed second, const int64_t[::1] order):
    """Those of the first at these places, and all of the second, put in an order."""
    cdef const Cell *bases[2]
    bases[0], bases[1] = first.at(0), second.at(0)
    references = np.concatenate([places, second.places | 1 << 40])[order]
    return gather(bases, <int64_t *>data(references), len(references))


cdef void count_children(
    const Cell **bases, const int64_t *references, const int32_t *parents, Py_ssize_t length, int64_t *totals
) noexcept nogil:
    """Add the children beyond each parent's first, and their objects."""
    cdef Py_ssize_t i
    cdef int64_t later, children = 0, objects = 0
    for i in range(1, length):
        later = parents[i] == parents[i - 1]
        children += later
        objects += later * referred(bases, references[parents[i]]).tag
    totals[0] += children
    totals[1] += objects


def children_of(Packed packed, const int64_t[::1] places, const int32_t[::1] parents, Heap heap not None):
    """The places of the children. They are copied when they take their step, and counted now."""
    cdef int64_t[2] totals = [0, 0]
    cdef const Cell *base = packed.at(0)
    made = np.take(places, parents)  # which checks their range
    if parents.shape[0]:
        count_children(&base, &places[0], &parents[0], parents.shape[0], totals)
    count_copies(heap, totals[0], totals[1])
    return made


cpdef count_copies(Heap heap, int64_t particles, int64_t objects):
    count(heap, DEEP_COPIES, particles)
    count(heap, COPIES, objects)
