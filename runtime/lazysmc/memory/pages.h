/* The calls of Linux that _pages.pyx needs. Elsewhere each one fails, and arrays are copied. */
#include <fcntl.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#ifdef __linux__
#include <linux/falloc.h>
#include <linux/memfd.h>
#include <sys/syscall.h>

/* Not through the os module: conda's Python is built without this call. */
static int anonymous_file(void) { return (int)syscall(SYS_memfd_create, "lazysmc arrays", MFD_CLOEXEC); }

static void punch_hole(int file, off_t offset, off_t size) {
    /* A failure only keeps the memory until the file is closed. */
    if (fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size)) return;
}

/* The request PAGEMAP_SCAN of Linux 6.7, which older headers lack. It passes over absent pages quickly. */
struct page_scan {
    uint64_t size, flags, start, end, walk_end, found, found_length, max_pages;
    uint64_t inverted, all_of, any_of, returned;
};

static int scan_for_own_page(int pagemap, char *start, size_t size) {
    const uint64_t of_file = 1 << 2, present = 1 << 3, swapped = 1 << 4;
    uint64_t region[3];
    struct page_scan scan = {
        sizeof scan, 0, (uintptr_t)start, (uintptr_t)start + size, 0, (uintptr_t)region, 1, 1,
        of_file, of_file, present | swapped, present | swapped,
    };
    return ioctl(pagemap, _IOWR('f', 16, struct page_scan), &scan);
}
#else
static int anonymous_file(void) { return -1; }
static void punch_hole(int file, off_t offset, off_t size) {}
static int scan_for_own_page(int pagemap, char *start, size_t size) { return -1; }
#endif

/* The same answer from the entries of /proc/self/pagemap: 1, 0, or -1 if it cannot be read. */
static int read_for_own_page(int pagemap, char *start, size_t size, size_t page) {
    uint64_t entries[512];
    size_t at = (uintptr_t)start / page, end = at + size / page;
    while (at < end) {
        size_t count = end - at < 512 ? end - at : 512;
        if (pread(pagemap, entries, 8 * count, 8 * at) != (ssize_t)(8 * count)) return -1;
        for (size_t index = 0; index < count; index++) {
            /* The top three bits say: present, swapped, of a file. */
            if (entries[index] >> 62 && !(entries[index] >> 61 & 1)) return 1;
        }
        at += count;
    }
    return 0;
}

static int64_t page_faults(void) {
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) ? -1 : usage.ru_minflt + usage.ru_majflt;
}
