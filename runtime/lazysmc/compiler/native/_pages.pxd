# The part of a particle that it shares with its relatives.
#
# Each particle has a *space* of addresses of its own. An address is the number of a page and a block's place in it,
# and blocks refer to each other by address. So a block is changed by giving one particle a new version of its page,
# whatever refers to it. Pages hang in a trie, and neither changes once a particle has been saved with it.
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from lazysmc.compiler.native._cells cimport FAR, Cell, Context, Held, cell, look_up


cdef enum:
    PLACE_BITS = 5
    PLACES = 32  # blocks in a page
    BRANCH_BITS = 4
    BRANCHES = 16
    RECENT = 8

cdef struct Node:
    int64_t holders

cdef struct Slot:
    uint32_t start  # in cells, from the page's own start
    uint32_t tag

# Its slots follow, and then its blocks.
cdef struct Page:
    Node node
    uint64_t birth  # the same in all versions of it
    int32_t cells  # of the whole
    int16_t blocks, objects

cdef struct Branch:
    Node node
    Branch *pruned  # what a sweep has made of it, for the sweeps of relatives to share
    Node *children[<int>BRANCHES]

# The latest pages stay out of the trie, where they would cost a path each.
cdef struct Space:
    Node node
    Node *root
    int64_t height  # 1 where the root's children are pages
    int64_t length  # the number of the next page
    int64_t objects, cells, recent
    int64_t numbers[<int>RECENT]
    Page *pages[<int>RECENT]

# What a particle reaches: the objects and cells of those pages, and the work of finding them.
cdef struct Reach:
    int64_t objects, cells, work


cdef extern from *:
    """
    #define lazysmc_hold(node) __atomic_add_fetch((int64_t *)(node), 1, __ATOMIC_RELAXED)
    #define lazysmc_drop(node) (__atomic_sub_fetch((int64_t *)(node), 1, __ATOMIC_ACQ_REL) == 0)
    #define lazysmc_offer(at, value) __sync_bool_compare_and_swap((void **)(at), NULL, value)
    #define lazysmc_offered(at) __atomic_load_n((void **)(at), __ATOMIC_ACQUIRE)
    """
    void hold "lazysmc_hold"(void *node) noexcept nogil
    bint is_last_holder "lazysmc_drop"(void *node) noexcept nogil
    bint offer "lazysmc_offer"(void *at, void *value) noexcept nogil
    void *offered "lazysmc_offered"(void *at) noexcept nogil


cdef inline Slot *slots_of(const Page *page) noexcept nogil:
    return <Slot *>(page + 1)


cdef inline Cell *block_in(const Page *page, int64_t place) noexcept nogil:
    return <Cell *>page + slots_of(page)[place].start


cdef inline int64_t head_cells(int64_t blocks) noexcept nogil:
    return (sizeof(Page) + blocks * sizeof(Slot) + sizeof(Cell) - 1) // sizeof(Cell)


cdef inline Page *page_at(const Space *space, int64_t number) noexcept nogil:
    """NULL if it has been freed."""
    cdef int64_t i, level = space.height
    for i in range(space.recent):
        if space.numbers[i] == number:
            return space.pages[i]
    cdef Node *node = NULL if number >> BRANCH_BITS * level else space.root
    while level and node != NULL:
        level -= 1
        node = (<Branch *>node).children[(number >> BRANCH_BITS * level) & (BRANCHES - 1)]
    return <Page *>node


cdef inline Cell *stored(const Context *context, int64_t address) noexcept nogil:
    return block_in(page_at(<Space *>context.space, address >> PLACE_BITS), address & (PLACES - 1))


cdef inline const Cell *peek(const Context *context, Cell value) noexcept nogil:
    """The cells of a block as they are now, with no copy made. They are good until it is next written."""
    if not value.tag & FAR:
        return <Cell *>value.bits + 1
    cdef int64_t *fetched = look_up(&context.fetched, value.bits)
    return (stored(context, value.bits) if fetched == NULL else <Cell *>fetched[0]) + 1


cdef int64_t fetch(Context *context, int64_t tag, int64_t address) noexcept nogil


cdef inline Cell near(Context *context, Cell value) noexcept nogil:
    return cell(value.tag ^ FAR, fetch(context, value.tag, value.bits)) if value.tag & FAR else value


cdef Page *new_page(int64_t blocks, int64_t cells, int64_t objects, Held *made) noexcept nogil
cdef Branch *new_branch(Held *made) noexcept nogil
cdef Space *next_space(const Space *earlier, Held *made) noexcept nogil
cdef void release(Node *node, int64_t level, Held *made) noexcept nogil
cdef void release_space(Space *space, Held *made) noexcept nogil
cdef void make_room(Context *context, Space *space) noexcept nogil
cdef Page *add_page(Context *context, Space *space, int64_t blocks, int64_t cells, int64_t objects) noexcept nogil
cdef Page *own_page(Context *context, Space *space, int64_t number) noexcept nogil
cdef Reach find_reach(Context *context, const Space *space, const Cell *cells, int64_t count) noexcept nogil
cdef void drop_unreached(Context *context, Space *space, Reach reach) noexcept nogil
cdef Space *whole_copy(const Space *space, Held *made) noexcept nogil
