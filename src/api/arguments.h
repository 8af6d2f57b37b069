/* These are the checks of arguments that the public calls share. */
#ifndef LFU_ARGUMENTS_H
#define LFU_ARGUMENTS_H

#include "base/base.h"

#include <lfu.h>
#include <string.h>

/* Copies a growable struct of the caller's into ours, which is `size` bytes. False if its
 * struct_size is unset or it sets a field that this version lacks. */
INTERNAL bool read_struct(void *ours, size_t size, const void *theirs);

/* Fields stand where there would be padding, which an initializer need not zero. */
INLINE bool are_zero(const uint8_t *bytes, size_t count)
{
    static const uint8_t zeros[8];
    return memcmp(bytes, zeros, count) == 0;
}

INLINE lfu_status check_key(const lfu_cache *cache, const void *key, size_t key_len)
{
    if (UNLIKELY(!cache))
        return LFU_INVALID_ARGUMENT;
    if (UNLIKELY(key_len > LFU_MAX_KEY_LEN))
        return LFU_TOO_LARGE;
    return UNLIKELY(!key && key_len) ? LFU_INVALID_ARGUMENT : LFU_OK;
}

#endif
