"""Pages and their tries. A function that may run out of memory leaves all counts right, or returns NULL."""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcmp, memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    DICT,
    FAR,
    FROZEN,
    FULL,
    GROWN,
    HEADER,
    KIND,
    LIST,
    NUMBERS,
    OLD,
    PART,
    RANGE,
    RAW_HEADER,
    ROPE,
    SLICE,
    STREAM,
    TUPLE,
    Cell,
    Context,
    Held,
    Pair,
    cell,
    empty,
    enter,
    leave,
    look_up,
    pop,
    push,
)

cdef extern from "blocks.h" nogil:
    int open_blocks "lazysmc_open_blocks"() noexcept
    void trim_blocks "lazysmc_trim_blocks"() noexcept
    void *take_block "lazysmc_take_block"(size_t size) noexcept
    void give_block "lazysmc_give_block"(void *block, size_t size) noexcept

cdef enum:
    VISIT = 8  # the work of finding a block, in cells

if open_blocks():
    raise MemoryError()


def trim():
    """Give back the memory that this thread has kept for later pages."""
    trim_blocks()


cdef int64_t fetch(Context *context, int64_t tag, int64_t address) noexcept nogil:
    """The block itself if it never changes, and otherwise this step's one copy of it, with its parts near."""
    cdef int64_t i, kind = tag & KIND & ~FAR
    if kind == TUPLE or kind == NUMBERS or kind == SLICE or kind == RANGE or kind == STREAM:
        return <int64_t>stored(context, address)
    cdef int64_t *fetched = look_up(&context.fetched, address)
    if fetched != NULL:
        return fetched[0]
    cdef Cell *source = stored(context, address)
    if kind == PART and source.tag & FROZEN:
        return <int64_t>source
    cdef Cell *block = context.top + 1
    if source.bits + 1 >= context.end - block:
        leave(context, FULL)
    context.top = block + 1 + source.bits
    context.copied += source.bits
    block[-1] = cell(0, <int64_t>source)
    memcpy(block, source, (1 + source.bits) * sizeof(Cell))
    enter(context, &context.fetched, address, <int64_t>block)
    if kind == LIST or kind == DICT or kind == ARRAY:
        for i in range(1, min(source.bits, 4) + 1):
            if block[i].tag == PART | FAR or block[i].tag == ROPE | FAR:
                block[i] = near(context, block[i])
    return <int64_t>block


cdef Page *new_page(int64_t blocks, int64_t cells, int64_t objects, Held *made) noexcept nogil:
    cdef Page *page = <Page *>take_block(cells * sizeof(Cell))
    if page != NULL:
        page[0] = Page(Node(1), 0, <int32_t>cells, <int16_t>blocks, <int16_t>objects)
        made.objects += objects
        made.bytes += cells * sizeof(Cell)
    return page


cdef Page *copy_page(const Page *page, Held *made) noexcept nogil:
    cdef Page *twin = new_page(page.blocks, page.cells, page.objects, made)
    if twin != NULL:
        twin.birth = page.birth
        memcpy(twin + 1, page + 1, page.cells * sizeof(Cell) - sizeof(Page))
    return twin


cdef Branch *new_branch(Held *made) noexcept nogil:
    cdef Branch *branch = <Branch *>take_block(sizeof(Branch))
    if branch != NULL:
        memset(branch, 0, sizeof(Branch))
        branch.node.holders = 1
        made.bytes += sizeof(Branch)
    return branch


cdef Space *next_space(const Space *earlier, Held *made) noexcept nogil:
    """One with the same pages, or with none, which its maker may change until a particle is saved with it."""
    cdef Space *space = <Space *>take_block(sizeof(Space))
    cdef int64_t i
    if space == NULL:
        return NULL
    made.bytes += sizeof(Space)
    space.node = Node(1)
    if earlier == NULL:
        space.root, space.height = NULL, 1
        space.length = space.objects = space.cells = space.recent = 0
        return space
    memcpy(&space.root, &earlier.root, sizeof(Space) - sizeof(Node))
    if space.root != NULL:
        hold(space.root)
    for i in range(space.recent):
        hold(space.pages[i])
    return space


cdef void release(Node *node, int64_t level, Held *made) noexcept nogil:
    """A page is at level 0. The recursion is no deeper than the trie."""
    cdef Node *pruned
    cdef size_t size
    cdef int i
    while node != NULL and is_last_holder(node):
        pruned = <Node *>(<Branch *>node).pruned if level else NULL
        for i in range(BRANCHES if level else 0):
            if (<Branch *>node).children[i] != NULL:
                release((<Branch *>node).children[i], level - 1, made)
        made.objects -= 0 if level else (<Page *>node).objects
        size = sizeof(Branch) if level else (<Page *>node).cells * sizeof(Cell)
        made.bytes -= size
        give_block(node, size)
        node = pruned


cdef void release_space(Space *space, Held *made) noexcept nogil:
    cdef int64_t i
    if is_last_holder(space):
        release(space.root, space.height, made)
        for i in range(space.recent):
            release(<Node *>space.pages[i], 0, made)
        made.bytes -= sizeof(Space)
        give_block(space, sizeof(Space))


cdef Branch *made_branch(Context *context) noexcept nogil:
    cdef Branch *branch = new_branch(&context.made)
    if branch == NULL:
        leave(context, GROWN)
    return branch


cdef Page **place_in_trie(Context *context, Space *space, int64_t number) noexcept nogil:
    """Where a page hangs, below branches that this space alone holds."""
    cdef Branch *branch
    cdef int i
    while number >> BRANCH_BITS * space.height:
        if space.root != NULL:
            branch = made_branch(context)
            branch.children[0], space.root = space.root, <Node *>branch
        space.height += 1
    cdef Node **at = &space.root
    cdef int64_t level
    for level in range(space.height, 0, -1):
        if at[0] == NULL or at[0].holders > 1:
            branch = made_branch(context)
            for i in range(BRANCHES if at[0] != NULL else 0):
                branch.children[i] = (<Branch *>at[0]).children[i]
                if branch.children[i] != NULL:
                    hold(branch.children[i])
            release(at[0], level, &context.made)
            at[0] = <Node *>branch
        at = &(<Branch *>at[0]).children[(number >> BRANCH_BITS * (level - 1)) & (BRANCHES - 1)]
    return <Page **>at


cdef void file_recent(Context *context, Space *space) noexcept nogil:
    cdef Page **at
    while space.recent:
        at = place_in_trie(context, space, space.numbers[space.recent - 1])
        space.recent -= 1
        release(<Node *>at[0], 0, &context.made)
        at[0] = space.pages[space.recent]


cdef void make_room(Context *context, Space *space) noexcept nogil:
    """Before pages are added or changed."""
    if space.recent >= RECENT - 1:
        file_recent(context, space)


cdef Page **place_for(Context *context, Space *space, int64_t number, Page *present) noexcept nogil:
    cdef int64_t i
    for i in range(space.recent):
        if space.numbers[i] == number:
            return space.pages + i
    if space.recent == RECENT:
        return place_in_trie(context, space, number)
    if present != NULL:
        hold(present)
    space.numbers[space.recent], space.pages[space.recent] = number, present
    space.recent += 1
    return space.pages + space.recent - 1


cdef Page *add_page(Context *context, Space *space, int64_t blocks, int64_t cells, int64_t objects) noexcept nogil:
    cdef Page **at = place_for(context, space, space.length, NULL)
    at[0] = new_page(blocks, cells, objects, &context.made)
    if at[0] == NULL:
        leave(context, GROWN)
    context.births += 1
    at[0].birth = context.births
    space.length, space.objects, space.cells = space.length + 1, space.objects + objects, space.cells + cells
    return at[0]


cdef Page *own_page(Context *context, Space *space, int64_t number) noexcept nogil:
    """A version that can be written. The earlier space must still be held, so that no other has one holder."""
    cdef Page **at = place_for(context, space, number, page_at(space, number))
    cdef Page *twin
    if at[0].node.holders > 1:
        twin = copy_page(at[0], &context.made)
        if twin == NULL:
            leave(context, GROWN)
        release(<Node *>at[0], 0, &context.made)
        at[0] = twin
    return at[0]


cdef inline bint mark(Context *context, const Space *space, int64_t address, Reach *reach) noexcept nogil:
    """False if it was marked already. `met` has a mask for each page."""
    cdef int64_t number = address >> PLACE_BITS, bit = <int64_t>1 << (address & (PLACES - 1))
    cdef Pair *last = context.met.pairs + context.met.count - 1
    cdef int64_t *mask = &last.value if context.met.count and last.key == number else look_up(&context.met, number)
    cdef const Page *page
    if mask == NULL:
        enter(context, &context.met, number, bit)
        page = page_at(space, number)
        reach.objects += page.objects
        reach.cells += page.cells
        return True
    cdef bint is_new = not mask[0] & bit
    mask[0] |= bit
    return is_new


cdef Reach find_reach(Context *context, const Space *space, const Cell *cells, int64_t count) noexcept nogil:
    """From the cells of a saved particle. What the pages have of a block that it carries is out of date."""
    cdef Reach reach = Reach(0, 0, 0)
    cdef int64_t i = 0, address, number = -1
    cdef const Page *page = NULL
    empty(&context.met)
    context.pending.count = 0
    while i < count:
        if cells[i].tag & KIND in (HEADER, RAW_HEADER) and cells[i].tag & OLD:
            mark(context, space, cells[i].tag >> 16, &reach)
        i += 1 + (cells[i].bits if cells[i].tag & KIND == RAW_HEADER else 0)
    while True:
        i, reach.work = 0, reach.work + VISIT
        while i < count:
            if cells[i].tag & FAR and mark(context, space, cells[i].bits, &reach):
                push(context, &context.pending, cells[i].bits)
            i, reach.work = i + 1 + (cells[i].bits if cells[i].tag & KIND == RAW_HEADER else 0), reach.work + 1
        if not context.pending.count:
            return reach
        address = pop(&context.pending)
        if address >> PLACE_BITS != number:
            number = address >> PLACE_BITS
            page = page_at(space, number)
        cells = block_in(page, address & (PLACES - 1))
        count = 1 + cells.bits


cdef Node *pruned(Context *context, Node *node, int64_t level, int64_t first) noexcept nogil:
    """A held version of the node with only the pages that are kept. Short of memory, it keeps them all."""
    cdef Node *children[<int>BRANCHES]
    cdef Branch *branch = <Branch *>node
    cdef Branch *result
    cdef int i, count = 0
    if node == NULL or (not level and look_up(&context.met, first) == NULL):
        return NULL
    for i in range(BRANCHES if level else 0):
        children[i] = pruned(context, branch.children[i], level - 1, first + (<int64_t>i << BRANCH_BITS * (level - 1)))
        count += children[i] != NULL
    if level and not count:
        return NULL
    result = branch
    if level and memcmp(children, branch.children, sizeof(children)):
        result = <Branch *>offered(&branch.pruned)
        if result == NULL or memcmp(children, result.children, sizeof(children)):
            result = new_branch(&context.made)
            if result != NULL:
                memcpy(result.children, children, sizeof(children))
                result.node.holders = 2
                if not offer(&branch.pruned, result):
                    result.node.holders = 1
                return <Node *>result
            result = branch
    hold(result)
    for i in range(BRANCHES if level else 0):
        release(children[i], level - 1, &context.made)
    return <Node *>result


cdef void drop_unreached(Context *context, Space *space, Reach reach) noexcept nogil:
    """Right after `find_reach`."""
    cdef int64_t i, kept = 0
    for i in range(space.recent):
        if look_up(&context.met, space.numbers[i]) == NULL:
            release(<Node *>space.pages[i], 0, &context.made)
        else:
            space.numbers[kept], space.pages[kept] = space.numbers[i], space.pages[i]
            kept += 1
    cdef Node *root = pruned(context, space.root, space.height, 0)
    release(space.root, space.height, &context.made)
    space.root, space.recent, space.objects, space.cells = root, kept, reach.objects, reach.cells


cdef bint copy_below(Node **at, const Node *node, int64_t level, Held *made) noexcept nogil:
    cdef int i
    if node == NULL:
        return True
    at[0] = <Node *>new_branch(made) if level else <Node *>copy_page(<Page *>node, made)
    for i in range(BRANCHES if level and at[0] != NULL else 0):
        if not copy_below(&(<Branch *>at[0]).children[i], (<Branch *>node).children[i], level - 1, made):
            return False
    return at[0] != NULL


cdef Space *whole_copy(const Space *space, Held *made) noexcept nogil:
    """One that shares nothing."""
    cdef Space *twin = next_space(NULL, made)
    cdef int64_t i
    if twin == NULL:
        return NULL
    twin.height, twin.length, twin.objects, twin.cells = space.height, space.length, space.objects, space.cells
    cdef bint whole = copy_below(&twin.root, space.root, space.height, made)
    for i in range(space.recent):
        twin.numbers[i], twin.recent = space.numbers[i], i + 1
        whole &= copy_below(<Node **>&twin.pages[i], <Node *>space.pages[i], 0, made)
    if not whole:
        release_space(twin, made)
    return twin if whole else NULL
