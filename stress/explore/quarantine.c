#include "quarantine.h"

#include <stdlib.h>
#include <string.h>

#include "base/sanitizer.h"
#include "harness.h"

enum { MAX_BLOCKS = 4096, POISON = 0xdd };

static struct {
    unsigned char *bytes;
    size_t size;
} blocks[MAX_BLOCKS];
static size_t count;

void quarantine_add(void *block, size_t size)
{
    if (quarantine_holds(block))
        FAIL("a block is freed twice");
    CHECK(count < MAX_BLOCKS);
    blocks[count].bytes = memset(block, POISON, size);
    blocks[count++].size = size;
    ASAN_POISON_MEMORY_REGION(block, size);
}

bool quarantine_holds(const volatile void *address)
{
    for (size_t i = 0; i < count; i++) {
        if ((uintptr_t)address - (uintptr_t)blocks[i].bytes < blocks[i].size)
            return true;
    }
    return false;
}

void quarantine_empty(void)
{
    while (count) {
        unsigned char *bytes = blocks[--count].bytes;
        ASAN_UNPOISON_MEMORY_REGION(bytes, blocks[count].size);
        if (bytes[0] != POISON || memcmp(bytes, bytes + 1, blocks[count].size - 1) != 0)
            FAIL("a block is written to after it is freed");
        free(bytes);
    }
}
