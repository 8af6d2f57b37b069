/* This module completes the cache's loads with values from Redis. One fetch serves one public call,
 * whether that has one key or many. */
#ifndef LFU_REDIS_FETCH_H
#define LFU_REDIS_FETCH_H

#include "redis/dispatch.h"

/* What a fetch keeps for one key, beside its operation. */
struct fetch_item {
    lfu_load *load;
    lfu_load *absence; /* From lfu_copies_begin_read. */
    uint64_t ttl_ms;   /* The longest that the key lets a copy live; 0 is no limit. */
};

struct fetch {
    struct operation *operations; /* The caller sets each key, and zeroes the rest. */
    struct fetch_item *items;     /* The caller sets each load, and zeroes the rest. */
    size_t count;
    struct lease_cap expiry; /* In force from the run to the end, unless it is at NEVER. */
    struct failure failure;  /* LFU_REDIS_OK, or the cause of one key's error. */
};

/* Reads the keys, gives each load that has a value its value, and sets each operation's status. */
void lfu_fetch_run(struct fetch *fetch, struct routes *routes, struct deadline deadline);

/* Follows once the cache has stored the values. The keys must still be readable. */
void lfu_fetch_end(struct fetch *fetch, struct context *context);

#endif
