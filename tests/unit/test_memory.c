/* The allocator, from its pages up to threads' bins, against a list of the blocks that are out and
 * a record of what it has told the kernel. */
#include "../work/wrap.h"
#include "fixture.h"

#include <sys/mman.h>
#include <unistd.h>

enum { MOST_BLOCKS = 4096, MOST_REGIONS = 64, PAGES_IN_HUGE = HUGE_PAGE_BYTES / PAGE_BYTES };

static struct fixture fixture;
static struct memory *const memory = &fixture.memory;

static struct block blocks[MOST_BLOCKS];
static size_t block_count;

/* ---- The kernel's side ---- */

static struct mapping {
    struct region *region; /* Or NULL. */
    bool is_written[REGION_PAGES];
    bool may_be_huge[REGION_HUGE_PAGES];
} mappings[MOST_REGIONS];
static size_t system_calls, huge_requests;

static struct mapping *find_mapping(const void *region)
{
    for (struct mapping *mapping = mappings; mapping < mappings + MOST_REGIONS; mapping++)
        if (mapping->region == region)
            return mapping;
    return NULL;
}

/* A kernel may use huge pages wherever it has not been told otherwise. */
static struct mapping *mapping_of(void *address)
{
    struct mapping *mapping = find_mapping(region_of(address));
    if (!mapping) {
        CHECK((mapping = find_mapping(NULL)));
        *mapping = (struct mapping){.region = region_of(address)};
        memset(mapping->may_be_huge, true, sizeof mapping->may_be_huge);
    }
    return mapping;
}

WRAP(int, madvise, void *start, size_t len, int advice)
{
    struct mapping *mapping = mapping_of(start);
    size_t end = MIN(region_page_of(start) + len / PAGE_BYTES, (size_t)REGION_PAGES);
    for (size_t page = region_page_of(start); page < end; page++) {
        if (advice == MADV_DONTNEED)
            mapping->is_written[page] = false;
        else
            mapping->may_be_huge[page / PAGES_IN_HUGE] = advice == MADV_HUGEPAGE;
    }
    system_calls++;
    huge_requests += advice == MADV_HUGEPAGE;
    /* Real huge pages would only take time to zero. */
    return advice == MADV_HUGEPAGE ? 0 : __real_madvise(start, len, advice);
}

WRAP(int, munmap, void *start, size_t len)
{
    struct mapping *mapping = find_mapping(start);
    if (mapping)
        mapping->region = NULL;
    system_calls++;
    return __real_munmap(start, len);
}

/* ---- Blocks ---- */

static void open_heap(uint64_t seed, bool wants_huge)
{
    fixture.state = seed << 32;
    huge_requests = 0;
    memory_init(memory, NULL, NULL, NULL, wants_huge);
    CHECK(memory_switch(memory, true));
}

static struct heap *heap(void)
{
    return LOAD_RELAXED(&memory->heap);
}

/* A block's first and last bytes follow from its size, so they survive a move. */
static void add_block(char *address, size_t size)
{
    CHECK(address && (uintptr_t)address % 8 == 0 && heap_of(address) == heap());
    CHECK(size % CACHE_LINE || (uintptr_t)address % CACHE_LINE == 0);
    address[0] = address[size - 1] = (char)(size % 127 + 1);
    struct mapping *mapping = mapping_of(address);
    size_t first = region_page_of(address);
    for (size_t page = first; page < REGION_PAGES && (page - first) * PAGE_BYTES < size; page++)
        mapping->is_written[page] = true;
    blocks[block_count++] = (struct block){address, size};
}

static struct block take_block(size_t index)
{
    struct block block = blocks[index];
    const char *bytes = block.address;
    CHECK(bytes[0] == (char)(block.size % 127 + 1) && bytes[block.size - 1] == bytes[0]);
    blocks[index] = blocks[--block_count];
    return block;
}

static void alloc_block(struct memory_local *local, size_t size)
{
    add_block(local ? memory_local_alloc(memory, local, size) : memory_alloc_movable(memory, size),
              size);
}

static void free_block(struct memory_local *local, size_t index)
{
    struct block block = take_block(index);
    if (local)
        memory_local_free(memory, local, block.address, block.size);
    else
        memory_free(memory, block.address, block.size);
}

static void relocate_all(void)
{
    for (size_t i = block_count; i-- > 0;) {
        struct block block = take_block(i);
        char *moved = memory_relocate(memory, block.address, block.size);
        CHECK(moved[0] == (char)(block.size % 127 + 1) && !memory_should_move(memory, moved));
        add_block(moved, block.size);
    }
}

static void trim_to(size_t keep)
{
    while (memory_trim(memory, keep))
        continue;
    CHECK(memory_usage(memory).dirty <= keep);
}

static void close_heap(void)
{
    while (block_count)
        free_block(NULL, 0);
    memory_destroy(memory);
    CHECK(memory_held(memory) == 0);
    for (size_t i = 0; i < MOST_REGIONS; i++)
        CHECK(!mappings[i].region);
}

/* ---- The audit ---- */

struct totals {
    size_t mapped, resident, dirty, used, reclaimable;
};

static void audit_region(const struct mapping *mapping, struct totals *totals)
{
    struct region *region = mapping->region;
    totals->mapped += region->bytes;
    if (region->bytes > REGION_BYTES) {
        totals->resident += region->bytes;
        return;
    }
    /* A kernel with larger pages cannot take back every span. */
    bool releases_all = sysconf(_SC_PAGESIZE) <= PAGE_BYTES;
    size_t page = 0;
    for (const struct span *span, *before = NULL; page < REGION_PAGES; before = span) {
        span = &region->spans[page];
        size_t bytes = (size_t)span->pages * PAGE_BYTES;
        CHECK(bytes && (!before || span->state == SPAN_USED || span->state != before->state));
        totals->resident += span->state == SPAN_CLEAN ? 0 : bytes;
        totals->dirty += span->state == SPAN_DIRTY ? bytes : 0;
        totals->used += span->state == SPAN_USED && before ? bytes : 0;
        for (size_t end = page + span->pages; page < end; page++)
            CHECK(span->state != SPAN_CLEAN || (!mapping->may_be_huge[page / PAGES_IN_HUGE] &&
                                                !(releases_all && mapping->is_written[page])));
    }
    CHECK(page == REGION_PAGES);
}

static int by_address(const void *left, const void *right)
{
    uintptr_t a = (uintptr_t)((const struct block *)left)->address;
    uintptr_t b = (uintptr_t)((const struct block *)right)->address;
    return (a > b) - (a < b);
}

/* Returns the bytes of the spans that hold the blocks, and adds up what packing them would free. */
static size_t audit_blocks(struct totals *totals)
{
    size_t in_class[SIZE_CLASSES] = {0};
    size_t slabs[SIZE_CLASSES] = {0};
    size_t used = 0;
    qsort(blocks, block_count, sizeof *blocks, by_address);
    uintptr_t block_end = 0;
    uintptr_t slab_end = 0;
    for (const struct block *block = blocks; block < blocks + block_count; block++) {
        uintptr_t start = (uintptr_t)block->address;
        CHECK(start >= block_end);
        block_end = start + heap_round(block->size);
        struct region *region = region_of(block->address);
        CHECK(block_end <= (uintptr_t)region + region->bytes);
        if (block->size > SLAB_MAX_BLOCK) {
            CHECK(start >= slab_end);
            used += region->bytes > REGION_BYTES ? 0 : heap_round(block->size);
            continue;
        }
        unsigned size_class = heap_class_of(block->size);
        in_class[size_class]++;
        if (start >= slab_end) {
            size_t bytes = (size_t)heap()->classes[size_class].pages * PAGE_BYTES;
            size_t first = region->spans[region_page_of(block->address)].first;
            slab_end = (uintptr_t)region + first * PAGE_BYTES + bytes;
            slabs[size_class]++;
            used += bytes;
        }
        CHECK(block_end <= slab_end);
    }
    for (unsigned i = 0; i < SIZE_CLASSES; i++) {
        size_t bytes = (size_t)heap()->classes[i].pages * PAGE_BYTES;
        size_t capacity = bytes / heap_class_size(i);
        totals->reclaimable += (slabs[i] - (in_class[i] + capacity - 1) / capacity) * bytes;
    }
    return used;
}

/* For one heap, with nothing in any bin. */
static void audit(void)
{
    struct totals totals = {0};
    for (size_t i = 0; i < MOST_REGIONS; i++)
        if (mappings[i].region)
            audit_region(&mappings[i], &totals);
    CHECK(audit_blocks(&totals) == totals.used);
    struct memory_usage usage = memory_usage(memory);
    CHECK(!usage.has_old_heap && heap()->pages.mapped == totals.mapped);
    CHECK(usage.held == sizeof(struct heap) + totals.resident);
    CHECK(usage.dirty == totals.dirty);
    CHECK(usage.reclaimable == totals.reclaimable);
}

/* ---- The tests ---- */

/* Mostly one of a few small sizes, which change with the phase. */
static size_t some_size(size_t phase)
{
    unsigned kind = below(&fixture, 2000);
    if (kind == 0)
        return REGION_BYTES - 8 * PAGE_BYTES + below(&fixture, (size_t)10 * PAGE_BYTES);
    if (kind < 200)
        return 1 + below(&fixture, (size_t)8 << below(&fixture, 16));
    return (size_t)(40 + 12 * below(&fixture, 3)) << phase % 8;
}

static void churn(bool wants_huge, struct memory_local *local)
{
    enum { PHASES = 8, STEPS = 3000, STEPS_FOR_AUDIT = 100 };
    open_heap(wants_huge + 2U * !local, wants_huge);
    for (size_t step = 0; step < (size_t)PHASES * STEPS; step++) {
        unsigned allocs_in_10 = step % STEPS < STEPS / 2 ? 8 : 2;
        if (block_count < MOST_BLOCKS && below(&fixture, 10) < allocs_in_10)
            alloc_block(local, some_size(step / STEPS));
        else if (block_count)
            free_block(local, below(&fixture, block_count));
        if (step % STEPS_FOR_AUDIT != STEPS_FOR_AUDIT - 1)
            continue;

        if (local)
            memory_local_flush(memory, local);
        audit();
        unsigned choice = below(&fixture, 12);
        if (choice == 0)
            trim_to(below(&fixture, HUGE_PAGE_BYTES));
        else if (choice == 1)
            memory_drain(memory);
        else if (choice == 2)
            relocate_all();
        audit();
    }
    CHECK((huge_requests > 0) == wants_huge);
    close_heap();
}

Test(memory, counts_every_page_and_never_overlaps_blocks)
{
    churn(false, NULL);
}

Test(memory, allows_huge_pages_only_where_it_counts_them_whole)
{
    churn(true, NULL);
}

Test(memory, loses_nothing_in_the_bins_of_a_thread)
{
    churn(true, &(struct memory_local){.allowance = 256 << 10});
}

Test(memory, each_size_has_the_smallest_class_that_holds_it)
{
    for (size_t size = 1, before = 0; size <= SLAB_MAX_BLOCK; size++) {
        size_t rounded = heap_round(size);
        CHECK(heap_class_of(size) < SIZE_CLASSES && rounded >= size && rounded % 8 == 0);
        CHECK(heap_class_of(rounded) == heap_class_of(size));
        CHECK(rounded - size < MAX(size / 16, 8));
        CHECK(size % CACHE_LINE || rounded % CACHE_LINE == 0);
        CHECK(size > before || rounded == before);
        before = rounded;
    }
    CHECK(heap_round(SLAB_MAX_BLOCK + 1) == SLAB_MAX_BLOCK + PAGE_BYTES);
}

Test(memory, a_slab_leaves_little_over)
{
    open_heap(1, false);
    for (unsigned i = 0; i < SIZE_CLASSES; i++) {
        const struct size_class *size_class = &heap()->classes[i];
        size_t bytes = (size_t)size_class->pages * PAGE_BYTES;
        size_t used = (size_t)size_class->capacity * size_class->size;
        CHECK(used <= bytes && bytes - used <= bytes / 16);
    }
    close_heap();
}

static void fill_and_thin_out(size_t size, unsigned one_in)
{
    while (block_count < MOST_BLOCKS)
        alloc_block(NULL, size);
    while (block_count > MOST_BLOCKS / one_in)
        free_block(NULL, below(&fixture, block_count));
}

Test(memory, draining_frees_all_that_it_calls_reclaimable)
{
    for (size_t size = 100; size < 10000; size *= 4) {
        open_heap(size, true);
        fill_and_thin_out(size, 5);
        struct memory_usage before = memory_usage(memory);
        CHECK(before.reclaimable > size * MOST_BLOCKS / 4);
        while (memory_drain(memory))
            continue;
        relocate_all();
        audit();
        struct memory_usage after = memory_usage(memory);
        CHECK(after.reclaimable == 0 && after.held == before.held);
        CHECK(after.dirty == before.dirty + before.reclaimable);
        trim_to(0);
        audit();
        CHECK(memory_held(memory) <= after.held - after.dirty);
        close_heap();
    }
}

Test(memory, a_bin_takes_no_block_of_a_draining_slab_or_of_another_heap)
{
    for (int switches = 0; switches < 2; switches++) {
        struct memory_local local = {.allowance = 256 << 10};
        open_heap(1, false);
        fill_and_thin_out(100, 5);
        CHECK(switches ? memory_switch(memory, true) : !memory_drain(memory));
        for (size_t i = block_count; i-- > 0;) {
            alloc_block(&local, 100);
            CHECK(!memory_should_move(memory, blocks[block_count - 1].address));
            free_block(&local, i);
        }
        memory_local_flush(memory, &local);
        close_heap();
    }
}

Test(memory, an_old_heap_lasts_until_its_blocks_have_moved)
{
    open_heap(1, true);
    fill_and_thin_out(3000, 50);
    CHECK(memory_switch(memory, true));
    trim_to(0);
    CHECK(memory_usage(memory).has_old_heap);
    relocate_all();
    trim_to(SIZE_MAX);
    audit();
    close_heap();
}

Test(memory, rounds_up_to_huge_pages_only_within_its_limit)
{
    enum { SIZE = 8000, LIMIT = 5 << 20 };
    open_heap(1, true);
    STORE_RELAXED(&memory->limit, LIMIT);
    while (block_count * SIZE < LIMIT - LIMIT / 10) {
        alloc_block(NULL, SIZE);
        CHECK(memory_held(memory) <= MIN(LIMIT, 2 * block_count * SIZE + (256 << 10)));
    }
    CHECK(huge_requests == 2);
    audit();
    close_heap();
}

Test(memory, uses_dirty_pages_for_any_size_with_no_system_call)
{
    open_heap(1, true);
    while (block_count < MOST_BLOCKS)
        alloc_block(NULL, 1000);
    size_t held = memory_held(memory);
    system_calls = 0;
    for (size_t size = 1000; size < 1000000; size *= 3) {
        while (block_count)
            free_block(NULL, below(&fixture, block_count));
        while (block_count * size < 3000000)
            alloc_block(NULL, size);
    }
    CHECK(system_calls == 0 && memory_held(memory) == held);
    close_heap();
}

Test(memory, refuses_sizes_that_would_overflow)
{
    open_heap(1, true);
    for (size_t less = 0; less <= (size_t)4 * REGION_BYTES; less += REGION_BYTES / 2)
        CHECK(!memory_alloc_movable(memory, SIZE_MAX - less));
    audit();
    close_heap();
}
