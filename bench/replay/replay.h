/* Plays a trace through every cache that the options ask for. */
#ifndef REPLAY_REPLAY_H
#define REPLAY_REPLAY_H

#include "options.h"
#include "workers.h"

/* One policy under one pair of limits. */
struct run {
    lfu_policy policy;
    uint64_t capacity, max_size; /* 0 is none. */
    unsigned shards;
    struct counts counts;
    bool best;        /* No other policy has more hits under these limits. */
    lfu_cache *cache; /* Only while it plays. */
};

struct results {
    const char *name;
    struct totals totals;
    size_t count;
    struct run *runs; /* Those with the same limits stand together. */
};

/* The caller frees results->runs, also on failure. */
bool replay(const struct options *options, struct results *results);

/* part / whole, or 0 of nothing. */
static inline double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

#endif
