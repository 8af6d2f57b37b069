/* Storing a value, for puts and for the loader. */
#ifndef LFU_PUT_H
#define LFU_PUT_H

#include "cache/txn.h"

struct put {
    struct key key;
    lfu_put_options options;     /* With size and ttl_ms resolved; a ttl_ms of 0 is never. */
    const struct flight *flight; /* If not NULL, the put is void once this is overtaken. */
    lfu_entry *entry;            /* Held by the caller, and by the cache instead once stored. */
    lfu_entry *old;              /* What it replaced, or NULL. Good until the transaction ends. */
};

/* Checks a value and its options, which may be NULL, and sets put->options. */
INTERNAL lfu_status put_check(lfu_cache *cache, struct put *put, const void *value,
                              size_t value_len, const lfu_put_options *options);

/* Sets put->entry. */
INTERNAL lfu_status put_make_entry(lfu_cache *cache, struct thread_state *thread, struct put *put,
                                   const void *value, size_t value_len);

/* Stores the entry, or refuses it, in a transaction of the key's shard. That may turn into a
 * transaction of all shards, with the mutex released in between. */
INTERNAL lfu_status put_store(struct txn *txn, struct put *put);

INLINE lfu_status put_refuse(lfu_cache *cache, lfu_status status)
{
    if (status != LFU_INVALID_ARGUMENT)
        atomic_fetch_add_explicit(&cache->refusals, 1, memory_order_relaxed);
    return status;
}

#endif
