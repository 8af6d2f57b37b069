/* This module stores values, for puts and for loads.
 *
 * A put copies its value before it locks anything, and tests its conditions before it evicts
 * anything. If making room takes more than one hold of the mutexes, it claims its key meanwhile, so
 * that it is still right to store when the room is there. */
#ifndef LFU_PUT_H
#define LFU_PUT_H

#include "cache/txn.h"

struct put {
    struct key key;
    /* With size, cost, ttl_ms and refresh_ms resolved: a period of 0 is never. literal_ttl stays
     * set only if it asks for nothing to be kept. */
    lfu_put_options options;
    const struct flight *flight; /* If not NULL, the put is void once this is overtaken. */
    lfu_entry *entry;            /* Held by the caller, and by the cache instead once stored. */
    struct extent extent;        /* The entry's. */
    lfu_entry *old; /* What it replaced or removed, or NULL. Good until the transaction ends. */
    /* A handle on the entry that met if_present or if_same, once the put has paused: another put
     * may then evict it. It starts as NULL, and is the caller's to release. */
    lfu_entry *tested;
    bool may_replace; /* A hint, from before the mutex is taken. */
    bool is_stored;
};

/* Checks a value and its options, which may be NULL, and sets put->options. */
INTERNAL lfu_status put_check(lfu_cache *cache, struct put *put, const void *value,
                              size_t value_len, const lfu_put_options *options);

/* Sets put->entry. A load's is lent (see dispose.h) until it is stored. */
INTERNAL lfu_status put_make_entry(lfu_cache *cache, struct thread_state *thread, struct put *put,
                                   const void *value, size_t value_len);

/* Stores the entry, or refuses it, in a transaction on the key's shard, which it may pause. With
 * literal_ttl it can succeed without storing. The entry's times are set whatever the result. */
INTERNAL lfu_status put_store(struct txn *txn, struct put *put);

INLINE lfu_status put_refuse(lfu_cache *cache, lfu_status status)
{
    if (status != LFU_INVALID_ARGUMENT)
        atomic_fetch_add_explicit(&cache->refusals, 1, memory_order_relaxed);
    return status;
}

#endif
