#include "memory/memory.h"

#include <stdlib.h>

enum {
    /* A bin holds at most this many blocks, and this share of the allowance. Bins are half full on
     * average, and few workloads use more than twice this many. */
    BIN_BLOCKS = 64,
    BIN_SHARE = 32,
    CREDIT_SHARE = 4,
    DRAIN_STEP = 256,
    /* A heap that uses under one part in this many of its regions is scattered: their headers cost
     * a noticeable share, and no huge page is whole. */
    SCATTERED_SHARE = 8
};

static void *system_alloc(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void system_dealloc(void *context, void *block)
{
    (void)context;
    free(block);
}

void memory_init(struct memory *memory, void *(*alloc)(void *, size_t),
                 void (*dealloc)(void *, void *), void *context, bool wants_huge)
{
    *memory = (struct memory){.alloc = alloc ? alloc : system_alloc,
                              .dealloc = dealloc ? dealloc : system_dealloc,
                              .context = context,
                              .may_have_heap = !alloc && !sanitizer_needs_malloc(),
                              .wants_huge = wants_huge,
                              .limit = SIZE_MAX,
                              .mutex = SPINNING_MUTEX};
}

void memory_destroy(struct memory *memory)
{
    memory_switch(memory, false);
    while (memory_trim(memory, 0))
        continue;
    assert(!memory->heaps && LOAD_RELAXED(&memory->lent) == 0);
    pthread_mutex_destroy(&memory->mutex);
}

/* `change` is taken modulo SIZE_MAX + 1. */
static void count_held(struct memory *memory, size_t change)
{
    if (change)
        atomic_fetch_add_explicit(&memory->held, change, memory_order_relaxed);
}

NOINLINE void *memory_alloc(struct memory *memory, size_t size)
{
    void *block = memory->alloc(memory->context, size);
    if (block)
        count_held(memory, size);
    return block;
}

static void *alloc_locked(struct memory *memory, struct heap *heap, size_t size)
{
    /* Rounding up to a huge page may at most double the total, and stays clear of the limit. */
    size_t held = memory_held(memory);
    size_t limit = LOAD_RELAXED(&memory->limit);
    size_t room = (size_t)excess(excess(limit - limit / 64, held), size);
    size_t before = heap->pages.resident;
    void *block = heap_alloc(heap, size, MIN(held, room));
    count_held(memory, heap->pages.resident - before);
    return block;
}

static struct region *free_locked(struct memory *memory, void *block, size_t size)
{
    struct heap *heap = (struct heap *)region_of(block)->owner;
    size_t before = heap->pages.resident;
    struct region *region = heap_free(heap, block, size);
    count_held(memory, heap->pages.resident - before);
    return region;
}

/* Returns false if there is no heap. */
static bool try_heap(struct memory *memory, size_t size, void **block)
{
    if (!memory_has_heap(memory))
        return false;
    pthread_mutex_lock(&memory->mutex);
    struct heap *heap = LOAD_RELAXED(&memory->heap);
    *block = heap ? alloc_locked(memory, heap, size) : NULL;
    pthread_mutex_unlock(&memory->mutex);
    if (*block)
        sanitizer_unpoison(*block, size);
    return heap != NULL;
}

NOINLINE void *memory_alloc_movable(struct memory *memory, size_t size)
{
    void *block;
    return try_heap(memory, size, &block) ? block : memory_alloc(memory, size);
}

/* A custom allocator may well give out the bytes of another cache's entry. */
INLINE bool is_from_heap(const struct memory *memory, const void *block)
{
    return memory->may_have_heap && region_holds(block);
}

NOINLINE void memory_free(struct memory *memory, void *block, size_t size)
{
    if (!block)
        return;
    if (!is_from_heap(memory, block)) {
        count_held(memory, -size);
        memory->dealloc(memory->context, block);
        return;
    }
    sanitizer_poison(block, size);
    pthread_mutex_lock(&memory->mutex);
    struct region *region = free_locked(memory, block, size);
    pthread_mutex_unlock(&memory->mutex);
    if (region)
        pages_unmap(region);
}

void *memory_relocate(struct memory *memory, void *block, size_t size)
{
    void *moved = memory_should_move(memory, block) ? memory_alloc_movable(memory, size) : NULL;
    if (!moved)
        return block;
    memcpy(moved, block, size);
    memory_free(memory, block, size);
    return moved;
}

static void *align_to_line(char *block)
{
    if (!block)
        return NULL;
    /* The block is aligned for a pointer, so the gap always has room for one. */
    void **lines = (void **)(block + CACHE_LINE - (uintptr_t)block % CACHE_LINE);
    lines[-1] = block;
    return lines;
}

void *memory_alloc_lines(struct memory *memory, size_t size)
{
    void *lines = align_to_line(memory_alloc(memory, memory_lines_size(size)));
    return lines ? memset(lines, 0, size) : NULL;
}

void *memory_alloc_movable_lines(struct memory *memory, size_t size)
{
    /* A heap's block of whole lines starts on one. */
    void *lines;
    return try_heap(memory, round_up(size, CACHE_LINE), &lines)
               ? lines
               : align_to_line(memory_alloc(memory, memory_lines_size(size)));
}

struct block memory_lines_block(const struct memory *memory, void *lines, size_t size)
{
    return is_from_heap(memory, lines)
               ? (struct block){lines, round_up(size, CACHE_LINE)}
               : (struct block){((void **)lines)[-1], memory_lines_size(size)};
}

void *memory_relocate_lines(struct memory *memory, void *lines, size_t size)
{
    void *moved =
        memory_should_move(memory, lines) ? memory_alloc_movable_lines(memory, size) : NULL;
    if (!moved)
        return lines;
    memcpy(moved, lines, size);
    memory_free_lines(memory, lines, size);
    return moved;
}

void memory_free_lines(struct memory *memory, void *lines, size_t size)
{
    struct block block = lines ? memory_lines_block(memory, lines, size) : (struct block){0};
    memory_free(memory, block.address, block.size);
}

INLINE void bin_push(struct bin *bin, void *block)
{
    free_list_set_next(block, bin->first);
    bin->first = block;
    bin->count++;
}

INLINE void *bin_pop(struct bin *bin)
{
    void *block = bin->first;
    bin->first = free_list_next(block);
    bin->count--;
    return block;
}

static void bin_resize(struct bin *bin, const struct memory_local *local, size_t size)
{
    bin->capacity = (uint16_t)MIN(local->allowance / BIN_SHARE / size, (size_t)BIN_BLOCKS);
}

static void bin_drain_locked(struct memory *memory, struct bin *bin, size_t size, size_t keep)
{
    while (bin->count > keep)
        free_locked(memory, bin_pop(bin), size);
}

/* Frees a block, and half of its full bin. */
NOINLINE static void free_and_drain(struct memory *memory, struct memory_local *local,
                                    struct bin *bin, void *block, size_t size)
{
    bin_push(bin, block);
    bin_resize(bin, local, size);
    bin->refill = 0;
    if (bin->count <= bin->capacity)
        return;
    pthread_mutex_lock(&memory->mutex);
    bin_drain_locked(memory, bin, size, (bin->capacity + 1U) / 2);
    pthread_mutex_unlock(&memory->mutex);
}

static void set_credit(struct memory *memory, struct memory_local *local, size_t credit)
{
    count_held(memory, credit - LOAD_RELAXED(&local->credit));
    STORE_RELAXED(&local->credit, credit);
}

void memory_local_flush(struct memory *memory, struct memory_local *local)
{
    if (local->bins) {
        pthread_mutex_lock(&memory->mutex);
        for (unsigned i = 0; i < SIZE_CLASSES; i++)
            bin_drain_locked(memory, &local->bins->of[i], heap_class_size(i), 0);
        pthread_mutex_unlock(&memory->mutex);
    }
    memory_free(memory, local->bins, sizeof *local->bins);
    local->bins = NULL;
    set_credit(memory, local, 0);
}

/* Returns a block, and leaves some more of its class in the bin. */
NOINLINE static void *alloc_and_refill(struct memory *memory, struct memory_local *local,
                                       size_t size)
{
    struct heap *heap = LOAD_RELAXED(&memory->heap);
    if (!local->bins || local->bins->heap != heap) {
        memory_local_flush(memory, local);
        if (heap && (local->bins = memory_alloc(memory, sizeof *local->bins)))
            *local->bins = (struct bins){.heap = heap};
    }
    if (local->bins && size <= SLAB_MAX_BLOCK) {
        struct bin *bin = &local->bins->of[heap_class_of(size)];
        bin_resize(bin, local, size);
        size_t count = bin->refill = (uint16_t)MIN(2 * bin->refill + 1, bin->capacity / 2);
        void *block = NULL;
        pthread_mutex_lock(&memory->mutex);
        if (heap == LOAD_RELAXED(&memory->heap) && (block = alloc_locked(memory, heap, size)))
            for (void *more; count-- > 0 && (more = alloc_locked(memory, heap, size));)
                bin_push(bin, more);
        pthread_mutex_unlock(&memory->mutex);
        if (block) {
            sanitizer_unpoison(block, size);
            return block;
        }
    }
    return memory_alloc_movable(memory, size);
}

void *memory_local_alloc(struct memory *memory, struct memory_local *local, size_t size)
{
    struct bins *bins = local->bins;
    if (LIKELY(bins && size <= SLAB_MAX_BLOCK)) {
        struct bin *bin = &bins->of[heap_class_of(size)];
        if (LIKELY(bin->first)) {
            void *block = bin_pop(bin);
            prefetch_to_write(bin->first);
            sanitizer_unpoison(block, size);
            return block;
        }
    }
    if (bins || memory_has_heap(memory))
        return alloc_and_refill(memory, local, size);

    void *block = memory->alloc(memory->context, size);
    if (UNLIKELY(!block))
        return NULL;
    if (UNLIKELY(LOAD_RELAXED(&local->credit) < size))
        set_credit(memory, local, size + local->allowance / CREDIT_SHARE / 2);
    STORE_RELAXED(&local->credit, LOAD_RELAXED(&local->credit) - size);
    return block;
}

void memory_local_free(struct memory *memory, struct memory_local *local, void *block, size_t size)
{
    if (!is_from_heap(memory, block)) {
        memory->dealloc(memory->context, block);
        STORE_RELAXED(&local->credit, LOAD_RELAXED(&local->credit) + size);
        if (UNLIKELY(LOAD_RELAXED(&local->credit) > local->allowance / CREDIT_SHARE))
            set_credit(memory, local, local->allowance / CREDIT_SHARE / 2);
        return;
    }
    struct bins *bins = local->bins;
    if (UNLIKELY(!bins || size > SLAB_MAX_BLOCK || region_of(block)->owner != (void *)bins->heap ||
                 heap_is_draining(block))) {
        memory_free(memory, block, size);
        return;
    }
    sanitizer_poison(block, size);
    struct bin *bin = &bins->of[heap_class_of(size)];
    if (LIKELY(bin->count < bin->capacity))
        bin_push(bin, block);
    else
        free_and_drain(memory, local, bin, block, size);
}

struct memory_usage memory_usage(struct memory *memory)
{
    pthread_mutex_lock(&memory->mutex);
    struct memory_usage usage = {.held = memory_held(memory)};
    for (const struct heap *heap = memory->heaps; heap; heap = heap->next) {
        const struct pages *pages = &heap->pages;
        usage.dirty += pages->dirty;
        usage.reclaimable += heap->reclaimable;
        if (heap != LOAD_RELAXED(&memory->heap))
            usage.has_old_heap = true;
        else
            usage.is_scattered = pages->mapped / SCATTERED_SHARE > pages->resident - pages->dirty -
                                                                       heap->reclaimable +
                                                                       HUGE_PAGE_BYTES;
    }
    pthread_mutex_unlock(&memory->mutex);
    return usage;
}

bool memory_switch(struct memory *memory, bool to_heap)
{
    /* The present heap may have all the address space, and cannot be emptied into one with none. */
    if (to_heap && memory_has_heap(memory) && !pages_can_map())
        return false;
    struct heap *heap = to_heap ? memory_alloc(memory, sizeof *heap) : NULL;
    if (to_heap && !heap)
        return false;
    if (heap)
        heap_init(heap, memory->wants_huge);
    pthread_mutex_lock(&memory->mutex);
    if (heap) {
        heap->next = memory->heaps;
        memory->heaps = heap;
    }
    STORE_RELAXED(&memory->heap, heap);
    pthread_mutex_unlock(&memory->mutex);
    return true;
}

bool memory_drain(struct memory *memory)
{
    pthread_mutex_lock(&memory->mutex);
    struct heap *heap = LOAD_RELAXED(&memory->heap);
    bool more = heap && heap_drain(heap, DRAIN_STEP);
    pthread_mutex_unlock(&memory->mutex);
    return more;
}

bool memory_trim(struct memory *memory, size_t keep)
{
    bool trimmed = false;
    pthread_mutex_lock(&memory->mutex);
    for (struct heap **link = &memory->heaps, *heap; !trimmed && (heap = *link);
         link = &heap->next) {
        /* An old heap will never use its free pages. */
        bool is_old = heap != LOAD_RELAXED(&memory->heap);
        size_t surplus = (size_t)excess(heap->pages.dirty, is_old ? 0 : keep);
        size_t before = heap->pages.resident;
        trimmed = surplus && pages_trim(&heap->pages, surplus);
        count_held(memory, heap->pages.resident - before);
        if (is_old && heap->pages.mapped == 0) {
            *link = heap->next;
            memory_free(memory, heap, sizeof *heap);
            trimmed = true;
            break;
        }
    }
    pthread_mutex_unlock(&memory->mutex);
    return trimmed;
}
