/* This header gives tracked_calls.c the values that tracked.c makes and verifies. */
#ifndef STRESS_TRACKED_VALUE_H
#define STRESS_TRACKED_VALUE_H

#include "tracked.h"

struct value {
    struct object *object; /* NULL in a cache without callbacks. */
    uint64_t serial;
    uint64_t size;
    uint32_t key;
    uint32_t len;
    /* Filler follows. */
};
_Static_assert(sizeof(struct value) <= MIN_VALUE, "the smallest value holds the header");

struct value *value_new(uint32_t key, size_t len, uint64_t size, bool loaded);

/* Frees our copy of a value, and its object too unless the cache took that over. */
void value_offered(struct value *value, lfu_status status);

const struct value *value_verify(const void *bytes, size_t len);

#endif
