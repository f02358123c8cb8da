# distutils: depends = runtime/lazysmc/memory/pages.h
"""Memory that the kernel copies page by page on write: private mappings of one anonymous file.

Whatever cannot be had, on another system or when mappings or descriptors run short, comes back as None.
"""

import os
from pathlib import Path

cimport cython
from posix.mman cimport MADV_DONTNEED, MAP_FAILED, MAP_NORESERVE, MAP_PRIVATE, PROT_READ, PROT_WRITE
from posix.mman cimport madvise, mmap, munmap
from posix.types cimport off_t
from posix.unistd cimport close, pwrite

cdef extern from "pages.h":
    int anonymous_file()
    void punch_hole(int file, off_t offset, off_t size)
    int scan_for_own_page(int pagemap, char* start, size_t size)
    int read_for_own_page(int pagemap, char* start, size_t size, size_t page)
    int64_t page_faults()

cdef enum:
    RESIDENT_BUDGET = 64 << 20  # bytes

cdef size_t PAGE = os.sysconf("SC_PAGE_SIZE")
cdef size_t mappings = 0, mapped_bytes = 0
cdef int64_t forks = 0
# What this kernel can tell us, found by trying.
cdef bint probed = False, scans = False, counts_faults = False
cdef int pagemap = -1


def _half_the_limit():
    try:
        return int(Path("/proc/sys/vm/max_map_count").read_text()) // 2
    except (OSError, ValueError):
        return 16384


most_mappings = _half_the_limit()  # the rest is left to the allocator, threads and libraries


@cython.final
cdef class File:
    cdef int descriptor
    cdef size_t end

    def __cinit__(self):
        self.descriptor = anonymous_file()

    def __dealloc__(self):
        if self.descriptor >= 0:
            close(self.descriptor)


cdef File open_file = None


@cython.final
@cython.no_gc
cdef class Stored:
    """Whole pages of the file, which never change."""

    def __dealloc__(self):
        if self.file is open_file:
            punch_hole(open_file.descriptor, self.offset, self.size)


@cython.final
@cython.no_gc
cdef class Mapped:
    """A writable view of stored pages, whose writes nobody else sees."""

    def __dealloc__(self):
        global mappings, mapped_bytes
        munmap(self.address, self.stored.size)
        mappings -= 1
        mapped_bytes -= self.stored.size

    cdef int is_written(self) noexcept:
        """1 or 0, or -1 if the kernel does not say."""
        cdef int64_t now = fault_clock()
        if counts_faults and now == self.clean_at:  # the first write to a page is a fault
            return 0
        cdef int written = has_own_page(self)
        if written == 0:
            self.clean_at = now
        return written

    cdef void rest(self) noexcept:
        """For unwritten pages that nothing is using. The resident size counts a page once for each mapping."""
        if mapped_bytes > RESIDENT_BUDGET:
            madvise(self.address, self.stored.size, MADV_DONTNEED)


cdef inline int64_t fault_clock() noexcept:
    return page_faults() + (forks << 48)  # a forked child counts from zero


cdef int has_own_page(Mapped mapped) noexcept:
    if scans:
        return scan_for_own_page(pagemap, mapped.address, mapped.stored.size)
    return read_for_own_page(pagemap, mapped.address, mapped.stored.size, PAGE)


cdef int probe() except -1:
    """A way to find writes is trusted only once it has found one: sandboxes imitate these interfaces in part."""
    global probed, scans, counts_faults, pagemap
    probed = True
    cdef Stored stored = store_pages(b"0", 1)
    cdef Mapped mapped = None if stored is None else map_pages(stored)
    if mapped is None:
        probed = False
        return 0
    try:
        pagemap = os.open("/proc/self/pagemap", os.O_RDONLY)
    except OSError:
        return 0
    scans = scan_for_own_page(pagemap, mapped.address, PAGE) == 0
    cdef bint trusted = mapped.address[0] == b"0" and has_own_page(mapped) == 0
    cdef int64_t before = page_faults()
    mapped.address[0] = b"1"
    if page_faults() > before and trusted and has_own_page(mapped) == 1:
        counts_faults = True
    else:
        forget_pagemap()
    return 0


cdef void forget_pagemap() noexcept:
    global pagemap, counts_faults
    if pagemap >= 0:
        close(pagemap)
    pagemap, counts_faults = -1, False


cdef Stored store_pages(const char* data, size_t size):
    global open_file
    cdef File opened
    if mappings + 2 > most_mappings:
        return None
    if open_file is None:
        opened = File()
        if opened.descriptor < 0:
            return None
        open_file = opened
    cdef Stored stored = Stored.__new__(Stored)
    cdef File file = open_file
    cdef size_t done = 0
    cdef Py_ssize_t written
    stored.file, stored.offset, stored.size = file, file.end, (size + PAGE - 1) // PAGE * PAGE
    file.end += stored.size
    while done < size:
        written = pwrite(file.descriptor, data + done, size - done, stored.offset + done)
        if written <= 0:
            return None
        done += written
    return stored


cdef Mapped map_pages(Stored stored):
    global mappings, mapped_bytes
    if not probed:
        probe()
    if mappings >= most_mappings:
        return None
    cdef void* address = mmap(
        NULL, stored.size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE,
        (<File>stored.file).descriptor, stored.offset,
    )
    if address == MAP_FAILED:
        return None
    cdef Mapped mapped = Mapped.__new__(Mapped)
    mapped.stored, mapped.address, mapped.clean_at = stored, <char*>address, -1
    mappings += 1
    mapped_bytes += stored.size
    return mapped


def _leave_file():
    """After a fork both processes read the file, so neither may change it. It goes with its last pages."""
    global open_file
    open_file = None


def _start_child():
    global probed, forks
    _leave_file()
    forget_pagemap()  # it describes the parent
    probed = False
    forks += 1


os.register_at_fork(before=_leave_file, after_in_child=_start_child)
