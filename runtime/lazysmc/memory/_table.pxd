# A hash table from non-zero 64-bit keys to non-zero words. It holds no references and runs no Python code.
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport uint64_t
from libc.string cimport memset

cdef enum:
    INLINE_ENTRIES = 8

cdef struct Entry:
    uint64_t key
    size_t value

# All zeros is a valid empty table.
cdef struct Table:
    Entry* spilled
    size_t spilled_mask
    size_t count
    Entry small[INLINE_ENTRIES]


cdef inline Entry* table_entries(Table* table) noexcept:
    return table.spilled if table.spilled else &table.small[0]


cdef inline size_t table_mask(Table* table) noexcept:
    return table.spilled_mask if table.spilled else <size_t>(INLINE_ENTRIES - 1)


cdef inline size_t table_home(uint64_t key, size_t mask) noexcept:
    return <size_t>((key * 0x9E3779B97F4A7C15ULL) >> 32) & mask


cdef inline Entry* table_probe(Table* table, uint64_t key) noexcept:
    cdef Entry* entries = table_entries(table)
    cdef size_t mask = table_mask(table)
    cdef size_t at = table_home(key, mask)
    while entries[at].key != 0 and entries[at].key != key:
        at = (at + 1) & mask
    return &entries[at]


cdef inline size_t table_get(Table* table, uint64_t key) noexcept:
    return table_probe(table, key).value


cdef inline int table_grow(Table* table) except -1:
    cdef Entry* old = table_entries(table)
    cdef size_t at, size = table_mask(table) + 1
    cdef Entry* new = <Entry*>PyMem_Calloc(size * 4, sizeof(Entry))
    if not new:
        raise MemoryError()
    table.spilled, table.spilled_mask = new, size * 4 - 1
    for at in range(size):
        if old[at].key:
            table_probe(table, old[at].key)[0] = old[at]
    if old != &table.small[0]:
        PyMem_Free(old)
    return 0


cdef inline int table_put(Table* table, uint64_t key, size_t value) except -1:
    if (table.count + 1) * 4 > (table_mask(table) + 1) * 3:
        table_grow(table)
    cdef Entry* entry = table_probe(table, key)
    table.count += entry.key == 0
    entry.key, entry.value = key, value
    return 0


cdef inline void table_remove(Table* table, uint64_t key) noexcept:
    cdef Entry* entries = table_entries(table)
    cdef size_t mask = table_mask(table)
    cdef size_t hole = table_probe(table, key) - entries
    cdef size_t at = hole
    if entries[hole].key == 0:
        return
    # Later entries of the run move back, so that no tombstones pile up.
    while True:
        at = (at + 1) & mask
        if entries[at].key == 0:
            break
        if ((at - table_home(entries[at].key, mask)) & mask) >= ((at - hole) & mask):
            entries[hole] = entries[at]
            hole = at
    entries[hole].key = entries[hole].value = 0
    table.count -= 1


cdef inline void table_clear(Table* table) noexcept:
    PyMem_Free(table.spilled)
    memset(table, 0, sizeof(Table))
