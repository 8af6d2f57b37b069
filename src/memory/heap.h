/* A heap hands out blocks from pages of its own, and knows nothing of what they hold. It is not
 * thread-safe.
 *
 * A small block comes from a slab, which is a span cut into blocks of one size class, and a large
 * one is a span to itself. New blocks go to the fullest slabs. When a class has slabs' worth of
 * free blocks, the heap can drain its emptiest slabs: they give out nothing more, the blocks'
 * owners move them elsewhere, and the pages become free for any size. */
#ifndef LFU_HEAP_H
#define LFU_HEAP_H

#include "base/sanitizer.h"
#include "memory/pages.h"

enum {
    /* Classes are 8 bytes apart up to 256, and then 16 to a doubling, so rounding wastes 3% on
     * average and 6% at worst. */
    SLAB_MAX_BLOCK = 64 << 10,
    SIZE_CLASSES = 160,
    /* Slabs with free blocks are listed by the quarter that is in use. */
    SLAB_LISTS = 4
};

struct size_class {
    struct span *slabs[SLAB_LISTS];
    size_t free;     /* Blocks, in all of its slabs. */
    size_t draining; /* Slabs. */
    uint32_t size;
    uint16_t capacity, pages; /* Of each slab. */
};

struct heap {
    struct pages pages; /* First, so that a region's owner is its heap. */
    size_t reclaimable; /* Bytes of the slabs that could be emptied into the others. */
    struct heap *next;  /* For the heap's owner. */
    struct size_class classes[SIZE_CLASSES];
};

INTERNAL void heap_init(struct heap *heap, bool wants_huge);

/* Blocks are aligned to 8 bytes, and are poisoned until the caller lifts that. `headroom` and the
 * result of heap_free are as in pages.h. With every block freed, pages_trim releases all. */
INTERNAL void *heap_alloc(struct heap *heap, size_t size, size_t headroom);
INTERNAL struct region *heap_free(struct heap *heap, void *block, size_t size);

/* Starts to drain up to `most` slabs. Returns whether there may be more. */
INTERNAL bool heap_drain(struct heap *heap, size_t most);

/* The size is from 1 to SLAB_MAX_BLOCK. */
INLINE unsigned heap_class_of(size_t size)
{
    size_t bits = log2_floor((size - 1) | 128);
    return (unsigned)((bits - 7) * 16 + ((size - 1) << 4 >> bits));
}

INLINE size_t heap_class_size(unsigned size_class)
{
    if (size_class < 32)
        return ((size_t)size_class + 1) * 8;
    return (size_t)(size_class % 16 + 17) << (size_class / 16 + 2);
}

/* What a block of this size occupies. */
INLINE size_t heap_round(size_t size)
{
    return size <= SLAB_MAX_BLOCK ? heap_class_size(heap_class_of(size))
                                  : round_up(size, PAGE_BYTES);
}

/* The heap that a live block came from, or NULL if it is from elsewhere. Needs no lock. */
INLINE struct heap *heap_of(void *block)
{
    return region_holds(block) ? (struct heap *)region_of(block)->owner : NULL;
}

/* Whether a heap's live block is in a slab that is draining. Needs no lock, and may be stale. */
INLINE bool heap_is_draining(void *block)
{
    return LOAD_RELAXED(&region_of(block)->marks[region_page_of(block)]);
}

/* Free blocks are linked through their first words, which stay poisoned between these calls. */
INLINE void free_list_set_next(void *block, void *next)
{
    ASAN_UNPOISON_MEMORY_REGION(block, sizeof next);
    memcpy(block, &next, sizeof next);
    ASAN_POISON_MEMORY_REGION(block, sizeof next);
}

INLINE void *free_list_next(void *block)
{
    void *next;
    ASAN_UNPOISON_MEMORY_REGION(block, sizeof next);
    memcpy(&next, block, sizeof next);
    ASAN_POISON_MEMORY_REGION(block, sizeof next);
    return next;
}

#endif
