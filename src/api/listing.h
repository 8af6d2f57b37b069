/* A listing is a pass over every live entry of a cache. It takes handles on a few of a shard's
 * entries at a time, under its mutex, and does the rest with no lock held. */
#ifndef LFU_LISTING_H
#define LFU_LISTING_H

#include "cache/cache.h"

struct candidate {
    lfu_entry *entry;
    union {
        struct record worth; /* For the calls that rank. */
        struct usage usage;  /* For a save. */
    };
};

struct listing {
    lfu_cache *cache;
    /* Under the mutex: whether to take this entry. It may be asked twice. */
    bool (*wants)(struct listing *listing, struct shard *shard, struct candidate *candidate);
    /* With no lock: deals with an entry that was taken, and owns the handle. */
    void (*take)(struct listing *listing, struct candidate candidate);
    bool includes_expired; /* Which `take` must then deal with. */
    bool is_stopped;
};

/* Gives LFU_OK or LFU_NO_MEMORY. */
INTERNAL lfu_status listing_run(struct listing *listing);

#endif
