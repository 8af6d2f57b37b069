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

typedef uint64_t word_pair __attribute__((vector_size(16)));

/* The bits in which two strings differ, in the 16 bytes at an offset. */
INLINE word_pair differences_at(const void *a, const void *b, size_t offset)
{
    word_pair left, right;
    memcpy(&left, (const char *)a + offset, sizeof left);
    memcpy(&right, (const char *)b + offset, sizeof right);
    return left ^ right;
}

/* A call to memcmp would make a lookup save its registers. The branches are those that the hash has
 * just taken, so they are predicted. */
INLINE bool key_equals(const struct key *key, const void *data, size_t len)
{
    if (len != key->len)
        return false;
    if (len - 16 > 48)
        return LIKELY(len - 8 < 8) ? ((word_at(data, 0) ^ word_at(key->data, 0)) |
                                      (word_at(data, len - 8) ^ word_at(key->data, len - 8))) == 0
                                   : memcmp(data, key->data, len) == 0;
    word_pair bits = differences_at(data, key->data, 0) | differences_at(data, key->data, len - 16);
    if (len > 32)
        bits |= differences_at(data, key->data, 16) | differences_at(data, key->data, len - 32);
    return (bits[0] | bits[1]) == 0;
}

INLINE bool bytes_start_with(const void *data, size_t len, const void *prefix, size_t prefix_len)
{
    return prefix_len == 0 || (len >= prefix_len && memcmp(data, prefix, prefix_len) == 0);
}

#endif
