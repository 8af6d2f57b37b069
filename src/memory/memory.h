/* This module is where a cache gets all its memory, and it counts all that is out. Any thread may
 * call it.
 *
 * A block comes from the system allocator, which is malloc or the user's own, unless the caller
 * says that it can move the block. Those come from a heap, if the owner has asked for one. When the
 * heap is replaced or given up, the old one lives on until its blocks have been moved or freed. */
#ifndef LFU_MEMORY_H
#define LFU_MEMORY_H

#include "base/tuning.h"
#include "memory/heap.h"

#include <pthread.h>

struct memory {
    void *(*alloc)(void *context, size_t size);
    void (*dealloc)(void *context, void *block);
    void *context;
    bool may_have_heap, wants_huge;
    _Atomic(struct heap *) heap; /* Or NULL. It changes, and is followed, only under the mutex. */
    _Atomic size_t limit;        /* SIZE_MAX is none. Nothing is refused for passing it. */

    /* Set when an allocation succeeded only by taking back what was pending. Until the owner clears
     * it, structures that can do without should leave that memory to those that cannot. */
    atomic_bool is_short;

    /* Bytes from the system allocator, threads' credit included, and the heaps' resident pages. */
    alignas(CACHE_LINE) _Atomic size_t held;
    _Atomic size_t lent; /* The part of that which does not count against the limit. */

    alignas(CACHE_LINE) pthread_mutex_t mutex; /* Guards the heaps. */
    struct heap *heaps;                        /* The present one and the old ones. */
};

/* Free blocks of one heap, by size class, that a thread keeps so as to need no mutex. */
struct bins {
    struct heap *heap;
    struct bin {
        void *first;
        uint16_t count, capacity;
        uint16_t refill; /* Doubles while the bin only runs empty, as when a cache fills. */
    } of[SIZE_CLASSES];
};

/* One thread's part. It starts zeroed, and one thread at a time uses it. */
struct memory_local {
    struct bins *bins;     /* Or NULL. */
    _Atomic size_t credit; /* Bytes that count as held, and that it has not allocated. */
    size_t allowance;      /* About how much it may keep in its bins. The owner sets this. */
};

struct block {
    void *address;
    size_t size;
};

struct memory_usage {
    size_t held;
    size_t dirty;       /* Free pages, which memory_trim gives back. */
    size_t reclaimable; /* Pages that moving blocks would free. */
    bool is_scattered;  /* The present heap's regions are mostly empty. */
    bool has_old_heap;
};

/* Null functions stand for malloc and free, and only those allow a heap. */
INTERNAL void memory_init(struct memory *memory, void *(*alloc)(void *, size_t),
                          void (*dealloc)(void *, void *), void *context, bool wants_huge);

/* Once every movable block is freed. Other blocks may still be freed afterwards. */
INTERNAL void memory_destroy(struct memory *memory);

INTERNAL void *memory_alloc(struct memory *memory, size_t size);

/* For a block, aligned to 8 bytes, whose owner will move it when memory_should_move says so. */
INTERNAL void *memory_alloc_movable(struct memory *memory, size_t size);

/* Frees a block of either kind. NULL is fine. */
INTERNAL void memory_free(struct memory *memory, void *block, size_t size);

/* Moves a block that nobody else can see, if it should move and can. Returns where it is. */
INTERNAL void *memory_relocate(struct memory *memory, void *block, size_t size);

/* Memory that starts on a cache line: stationary and zeroed, or movable and as it comes. */
INTERNAL void *memory_alloc_lines(struct memory *memory, size_t size);
INTERNAL void *memory_alloc_movable_lines(struct memory *memory, size_t size);
INTERNAL void *memory_relocate_lines(struct memory *memory, void *lines, size_t size);
INTERNAL void memory_free_lines(struct memory *memory, void *lines, size_t size);

/* The block behind such memory, as memory_free takes it. */
INTERNAL struct block memory_lines_block(const struct memory *memory, void *lines, size_t size);

/* memory_alloc_movable and memory_free, mostly with no lock and no write to a shared line. */
INTERNAL void *memory_local_alloc(struct memory *memory, struct memory_local *local, size_t size);
INTERNAL void memory_local_free(struct memory *memory, struct memory_local *local, void *block,
                                size_t size);

/* Gives back all that a thread's part keeps. */
INTERNAL void memory_local_flush(struct memory *memory, struct memory_local *local);

INTERNAL struct memory_usage memory_usage(struct memory *memory);

/* Takes movable blocks from a new heap from now on, or from the system allocator. Returns whether
 * it does; a heap needs memory. */
INTERNAL bool memory_switch(struct memory *memory, bool to_heap);

/* Starts to drain some of the emptiest slabs. Returns whether there may be more. */
INTERNAL bool memory_drain(struct memory *memory);

/* Takes a step towards at most `keep` bytes of dirty pages. Returns false if it had none to take.
 */
INTERNAL bool memory_trim(struct memory *memory, size_t keep);

INLINE bool memory_has_heap(const struct memory *memory)
{
    return LOAD_RELAXED(&memory->heap) != NULL;
}

INLINE size_t memory_held(const struct memory *memory)
{
    return LOAD_RELAXED(&memory->held);
}

/* Leaves bytes out of what counts against the limit, and takes them in again. */
INLINE void memory_lend(struct memory *memory, size_t bytes)
{
    atomic_fetch_add_explicit(&memory->lent, bytes, memory_order_relaxed);
}

INLINE void memory_end_loan(struct memory *memory, size_t bytes)
{
    if (UNLIKELY(bytes))
        atomic_fetch_sub_explicit(&memory->lent, bytes, memory_order_relaxed);
}

/* What counts against the limit. */
INLINE size_t memory_counted(const struct memory *memory)
{
    return (size_t)excess(memory_held(memory), LOAD_RELAXED(&memory->lent));
}

INLINE bool memory_is_over_limit(const struct memory *memory)
{
    size_t limit = LOAD_RELAXED(&memory->limit);
    return limit != SIZE_MAX && memory_held(memory) > limit && memory_counted(memory) > limit;
}

/* Whether the movable block that has this address in its first page would be better elsewhere. It
 * does not touch the block. */
INLINE bool memory_should_move(const struct memory *memory, void *block)
{
    struct heap *heap = heap_of(block);
    return TUNED(moves_all,
                 heap != LOAD_RELAXED(&memory->heap) || (heap && heap_is_draining(block)));
}

/* For a block that is lent all its life, and so never counts against the limit. */
INLINE void *memory_alloc_lent(struct memory *memory, size_t size)
{
    memory_lend(memory, size);
    void *block = memory_alloc(memory, size);
    if (!block)
        memory_end_loan(memory, size);
    return block;
}

INLINE void memory_free_lent(struct memory *memory, void *block, size_t size)
{
    if (!block)
        return;
    memory_free(memory, block, size);
    memory_end_loan(memory, size);
}

/* The most that memory which starts on a line takes. */
INLINE size_t memory_lines_size(size_t size)
{
    return size + CACHE_LINE;
}

#endif
