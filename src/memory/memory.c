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

void memory_init(struct memory *memory, void *(*alloc)(void *, size_t),
                 void (*dealloc)(void *, void *), void *context)
{
    memory->alloc = alloc ? alloc : system_alloc;
    memory->dealloc = dealloc ? dealloc : system_dealloc;
    memory->context = context;
    atomic_init(&memory->bytes, 0);
}

NOINLINE void *memory_alloc(struct memory *memory, size_t size)
{
    void *block = memory->alloc(memory->context, size);
    if (block)
        atomic_fetch_add_explicit(&memory->bytes, size, memory_order_relaxed);
    return block;
}

NOINLINE void memory_free(struct memory *memory, void *block, size_t size)
{
    if (!block)
        return;
    atomic_fetch_sub_explicit(&memory->bytes, size, memory_order_relaxed);
    memory->dealloc(memory->context, block);
}

void *memory_alloc_raw_lines(struct memory *memory, size_t size)
{
    char *block = memory_alloc(memory, memory_lines_size(size));
    if (!block)
        return NULL;
    /* The block is aligned for a pointer, so the gap always has room for one. */
    void **lines = (void **)(block + CACHE_LINE - (uintptr_t)block % CACHE_LINE);
    lines[-1] = block;
    return lines;
}

void *memory_alloc_lines(struct memory *memory, size_t size)
{
    void *lines = memory_alloc_raw_lines(memory, size);
    return lines ? memset(lines, 0, size) : NULL;
}

void memory_free_lines(struct memory *memory, void *lines, size_t size)
{
    if (lines)
        memory_free(memory, memory_lines_block(lines), memory_lines_size(size));
}
