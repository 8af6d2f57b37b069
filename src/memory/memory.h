/* A cache's allocator, with a count of the bytes that it has out. */
#ifndef LFU_MEMORY_H
#define LFU_MEMORY_H

#include "base/base.h"

struct memory {
    void *(*alloc)(void *context, size_t size);
    void (*dealloc)(void *context, void *block);
    void *context;

    /* Modulo 2^64. Threads count their entries apart (struct reclaimer), and only the sum of all
     * the counts has a meaning. */
    alignas(CACHE_LINE) _Atomic uint64_t bytes;
};

/* Null functions stand for malloc and free. */
INTERNAL void memory_init(struct memory *memory, void *(*alloc)(void *, size_t),
                          void (*dealloc)(void *, void *), void *context);

INTERNAL void *memory_alloc(struct memory *memory, size_t size);
INTERNAL void memory_free(struct memory *memory, void *block, size_t size); /* NULL is fine. */

/* Memory that starts on a cache line: as it comes, and zeroed. */
INTERNAL void *memory_alloc_raw_lines(struct memory *memory, size_t size);
INTERNAL void *memory_alloc_lines(struct memory *memory, size_t size);
INTERNAL void memory_free_lines(struct memory *memory, void *lines,
                                size_t size); /* NULL is fine. */

/* The block behind such memory, and its size, as memory_free takes them. */
INLINE void *memory_lines_block(void *lines)
{
    return ((void **)lines)[-1];
}

INLINE size_t memory_lines_size(size_t size)
{
    return size + CACHE_LINE;
}

#endif
