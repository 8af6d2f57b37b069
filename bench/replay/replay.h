/* This module plays a trace through every cache that the options ask for. */
#ifndef REPLAY_REPLAY_H
#define REPLAY_REPLAY_H

#include "options.h"
#include "workers.h"
#include "working_set.h"

/* One policy under one pair of limits. */
struct run {
    lfu_policy policy;
    uint64_t capacity, max_size; /* 0 is none. */
    unsigned shards;
    struct counts counts;
    uint64_t peak_size; /* The sum of the sizes of the entries, at its highest. */
    uint64_t
        peak_memory;  /* The memory of the keys and the bookkeeping, since no values are stored. */
    bool best;        /* No other policy has more hits under these limits. */
    lfu_cache *cache; /* Only while it plays. */
};

struct results {
    const char *name;
    struct totals totals;
    struct working_set working_set;
    struct counts ceiling; /* The hits and byte hits of a cache without a limit. */
    bool misread;          /* The user has been warned that the trace was probably misread. */
    bool bad_usage;        /* The failure lies in the flags, which do not suit the trace. */
    size_t count, policies;
    struct run *runs; /* Those with the same limits stand together, one for each policy. */
};

/* The caller frees results->runs, also on failure. */
bool replay(const struct options *options, struct results *results);

/* About the most memory that a run can take. */
double replay_memory_bound(const struct run *run, const struct working_set *set);

/* How many of these runs, from the first, can share a pass within the bound on memory. At least 1.
 */
size_t replay_group_size(const struct run *runs, size_t count, const struct working_set *set);

/* part / whole, or 0 of nothing. */
static inline double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

#endif
