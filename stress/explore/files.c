#include "files.h"

#include "calls.h"
#include "saved.h"
#include "tracked.h"

static struct saved saved;

uint64_t save(uint32_t key)
{
    saved_make(&saved, key);
    return saved.serial;
}

uint64_t restore(uint32_t key)
{
    (void)key;
    current.value = saved.serial;
    return tracked_restore(saved.path) == 0;
}
