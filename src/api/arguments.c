#include "api/arguments.h"

#include <string.h>

NOINLINE static bool read_other_version(void *ours, size_t size, const void *theirs)
{
    size_t their_size = *(const size_t *)theirs;
    /* No version will have a struct this large: it is an uninitialised one. */
    enum { ABSURD = 4096 };
    if (their_size < sizeof their_size || their_size > ABSURD)
        return false;
    for (size_t i = size; i < their_size; i++)
        if (((const char *)theirs)[i])
            return false;
    memset(ours, 0, size);
    memcpy(ours, theirs, MIN(their_size, size));
    return true;
}

bool read_struct(void *ours, size_t size, const void *theirs)
{
    if (*(const size_t *)theirs != size)
        return read_other_version(ours, size, theirs);
    memcpy(ours, theirs, size);
    return true;
}
