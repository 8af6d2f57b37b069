/* A cache's allocator, with a count of the bytes that it has out. */
#ifndef LFU_HEAP_H
#define LFU_HEAP_H

#include "base/base.h"

struct heap {
    void *(*alloc)(void *context, size_t size);
    void (*dealloc)(void *context, void *block);
    void *context;

    /* Modulo 2^64. Threads count their entries apart (struct recycler), and only the sum of all the
     * counts has a meaning. */
    alignas(CACHE_LINE) _Atomic uint64_t bytes;
};

/* Null functions stand for malloc and free. */
INTERNAL void heap_init(struct heap *heap, void *(*alloc)(void *, size_t),
                        void (*dealloc)(void *, void *), void *context);

INTERNAL void *heap_alloc(struct heap *heap, size_t size);
INTERNAL void heap_free(struct heap *heap, void *block, size_t size); /* NULL is fine. */

/* Memory that starts on a cache line: as it comes, and zeroed. */
INTERNAL void *heap_alloc_raw_lines(struct heap *heap, size_t size);
INTERNAL void *heap_alloc_lines(struct heap *heap, size_t size);
INTERNAL void heap_free_lines(struct heap *heap, void *lines, size_t size); /* NULL is fine. */

/* The block behind such memory, and its size, as heap_free takes them. */
INLINE void *heap_lines_block(void *lines)
{
    return ((void **)lines)[-1];
}

INLINE size_t heap_lines_size(size_t size)
{
    return size + CACHE_LINE;
}

#endif
