/* These are the requests that the tests of eviction make: a get, and a put if it misses. */
#ifndef LFU_TESTS_REQUESTS_H
#define LFU_TESTS_REQUESTS_H

#include "fixture.h"

static inline void put_sized(uint64_t key, uint64_t size, uint64_t cost)
{
    CHECK_OK(lfu_put_with(cache, NUM(key), NUM(key), OPTIONS(.size = size, .cost = cost), NULL));
}

static inline bool request(uint64_t key, uint64_t size)
{
    bool found = hit(key);
    if (!found)
        put_sized(key, size, 0);
    return found;
}

/* Requests a range of keys in order, several times. Returns the misses of the last round. */
static inline unsigned loop(uint64_t first, uint64_t count, uint64_t size, unsigned rounds)
{
    unsigned misses = 0;
    for (unsigned round = 0; round < rounds; round++) {
        misses = 0;
        for (uint64_t key = first; key < first + count; key++)
            misses += !request(key, size);
    }
    return misses;
}

/* A key below 2^bits. Each power of two is as likely as the next, much as under Zipf's law. */
static inline uint64_t skewed_key(uint64_t *state, unsigned bits)
{
    uint64_t least = (uint64_t)1 << (next_random(state) >> 8) % bits;
    return least + (next_random(state) >> 8) % least;
}

#endif
