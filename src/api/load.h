/* This module begins and ends loads. It is the one mechanism behind lfu_load_begin, lfu_get_or_load
 * and lfu_get_or_load_many. */
#ifndef LFU_LOAD_H
#define LFU_LOAD_H

#include "api/put.h"
#include "api/waiters.h"

struct lfu_load {
    struct flight flight;
    lfu_cache *cache;
    struct put put;     /* Its entry is NULL until a value is set. */
    lfu_status refusal; /* Why the latest lfu_load_set failed, or LFU_OK. */
    lfu_entry *stale;   /* A handle on the entry that is being refreshed, or NULL. */
};

/* What a caller that blocks needs for one key. It supplies this, and so needs no memory. */
union load_space {
    lfu_load load;
    struct blocking_waiter waiter;
};

/* Looks a key up for a caller that blocks, and whose key stays where it is. LFU_OK gives a handle.
 * After LFU_MUST_LOAD this thread runs a loader for space->load, and calls load_end. After
 * LFU_PENDING it passes space->waiter to waiters_block; if it `may_wait`, this call may have done
 * the waiting already, which saves a hold of the mutex. */
INTERNAL lfu_status load_begin_blocking(lfu_cache *cache, const struct key *key,
                                        union load_space *space, bool may_wait, lfu_entry **out);

/* As lfu_load_finish, but frees nothing. `out` may be NULL. */
INTERNAL lfu_status load_end(lfu_load *load, lfu_status status, lfu_entry **out);

#endif
