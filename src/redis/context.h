/* This module holds what all the parts of one lfu_redis share. */
#ifndef LFU_REDIS_CONTEXT_H
#define LFU_REDIS_CONTEXT_H

#include "redis/copies.h"
#include "redis/lease.h"

/* As in lfu_redis_stats. */
struct counters {
    _Atomic uint64_t reads, writes, errors, invalidations, flushes, disconnects, connections;
    _Atomic uint64_t absent_hits, redirections;
};

struct context {
    struct copies copies;
    struct leases leases;
    struct settings settings;
    struct counters counters;
    struct thread monitor; /* Woken by whoever has news of the deployment. */
};

#endif
