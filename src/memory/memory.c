#include "memory/memory.h"

#include <stdlib.h>
#include <string.h>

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

void heap_init(struct heap *heap, void *(*alloc)(void *, size_t), void (*dealloc)(void *, void *),
               void *context)
{
    heap->alloc = alloc ? alloc : system_alloc;
    heap->dealloc = dealloc ? dealloc : system_dealloc;
    heap->context = context;
    atomic_init(&heap->bytes, 0);
}

APART void *heap_alloc(struct heap *heap, size_t size)
{
    void *block = heap->alloc(heap->context, size);
    if (block)
        atomic_fetch_add_explicit(&heap->bytes, size, memory_order_relaxed);
    return block;
}

APART void heap_free(struct heap *heap, void *block, size_t size)
{
    if (!block)
        return;
    atomic_fetch_sub_explicit(&heap->bytes, size, memory_order_relaxed);
    heap->dealloc(heap->context, block);
}

void *heap_alloc_raw_lines(struct heap *heap, size_t size)
{
    char *block = heap_alloc(heap, heap_lines_size(size));
    if (!block)
        return NULL;
    /* The block is aligned for a pointer, so the gap always has room for one. */
    void **lines = (void **)(block + CACHE_LINE - (uintptr_t)block % CACHE_LINE);
    lines[-1] = block;
    return lines;
}

void *heap_alloc_lines(struct heap *heap, size_t size)
{
    void *lines = heap_alloc_raw_lines(heap, size);
    return lines ? memset(lines, 0, size) : NULL;
}

void heap_free_lines(struct heap *heap, void *lines, size_t size)
{
    if (lines)
        heap_free(heap, heap_lines_block(lines), heap_lines_size(size));
}
