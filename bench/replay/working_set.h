/* This module measures a trace's working set: its distinct keys and their bytes, and the misses
 * that even a cache without a limit would have. Its memory is fixed. The figures are exact up to
 * WORKING_SET_EXACT keys, and estimates beyond. */
#ifndef REPLAY_WORKING_SET_H
#define REPLAY_WORKING_SET_H

#include "trace.h"

enum { WORKING_SET_EXACT = 750000 };

struct working_set {
    bool estimated;
    uint64_t keys,
        key_bytes; /* The distinct keys that are read or written, and their own length. */
    uint64_t sized_keys, bytes; /* Those with a known size, and the sum of their first sizes. */
    size_t longest_key;
    uint64_t misses, missed_bytes; /* Reads of a key that is new, or has been deleted. */
};

struct key_counter;

/* Returns NULL if memory runs out. The caller frees it with free. */
struct key_counter *key_counter_create(void);
void key_counter_add(struct key_counter *counter, const struct batch *batch);
struct working_set key_counter_result(const struct key_counter *counter);

#endif
