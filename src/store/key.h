/* A key is carried with its hash, which is taken once for each call. */
#ifndef LFU_KEY_H
#define LFU_KEY_H

#include "base/base.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct key {
    const void *data; /* Never NULL. */
    size_t len;
    uint32_t code;  /* The hash's low half: the table and the trees know a key by it. */
    uint32_t route; /* The high half, which picks the shard. */
};

INLINE struct key key_make(const void *data, size_t len, uint64_t seed)
{
    if (UNLIKELY(len == 0))
        data = "";
    uint64_t hash = XXH3_64bits_withSeed(data, len, seed);
    return (struct key){data, len, (uint32_t)hash, (uint32_t)(hash >> 32)};
}

INLINE uint64_t word_at(const void *bytes, size_t offset)
{
    uint64_t word;
    memcpy(&word, (const char *)bytes + offset, sizeof word);
    return word;
}

/* The usual integer and identifier keys, which two overlapping words cover. */
INLINE bool key_is_short(size_t len)
{
    return len >= 8 && len <= 16;
}

INLINE bool key_equals(const struct key *key, const void *data, size_t len)
{
    if (len != key->len)
        return false;
    if (key_is_short(key->len))
        return ((word_at(data, 0) ^ word_at(key->data, 0)) |
                (word_at(data, key->len - 8) ^ word_at(key->data, key->len - 8))) == 0;
    return memcmp(data, key->data, len) == 0;
}

INLINE bool bytes_start_with(const void *data, size_t len, const void *prefix, size_t prefix_len)
{
    return prefix_len == 0 || (len >= prefix_len && memcmp(data, prefix, prefix_len) == 0);
}

#endif
