#include "allocator.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Stands before each block, and keeps malloc's alignment. */
struct header {
    _Alignas(max_align_t) size_t size;
};

/* Blocks are filled on the way in and out, so that reading fresh or freed memory gives wrong
 * answers without a sanitizer too. */
enum { FRESH = 0xa5, FREED = 0xdd };

void *allocator_alloc(void *context, size_t size)
{
    struct allocator *allocator = context;
    size_t call = allocator->calls++;
    bool fails = call >= allocator->fail_from && call < allocator->fail_until;
    struct header *header = NULL;
    if (!fails && size <= PTRDIFF_MAX - sizeof *header)
        header = malloc(sizeof *header + size);
    if (!header) {
        allocator->failures++;
        return NULL;
    }
    header->size = size;
    allocator->blocks++;
    allocator->bytes += size;
    return memset(header + 1, FRESH, size);
}

void allocator_dealloc(void *context, void *block)
{
    /* A plain memset before free is optimized away. */
    static void *(*const volatile fill)(void *, int, size_t) = memset;
    struct allocator *allocator = context;
    struct header *header = (struct header *)block - 1;
    allocator->blocks--;
    allocator->bytes -= header->size;
    fill(block, FREED, header->size);
    free(header);
}

void allocator_fail(struct allocator *allocator, size_t after, bool lasting)
{
    allocator->fail_from = allocator->calls + after;
    allocator->fail_until = lasting ? SIZE_MAX : allocator->fail_from + 1;
}

void allocator_recover(struct allocator *allocator)
{
    allocator->fail_until = 0;
}
