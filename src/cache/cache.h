/* The cache as a whole, for the files that hold the public calls. */
#ifndef LFU_CACHE_H
#define LFU_CACHE_H

#include "memory/registry.h"
#include "shard/shard.h"

enum {
    MAX_SHARDS = 16,
    MIN_SHARD_ENTRIES = 16,
    /* Below this entry limit lookups take the mutex too, which makes every call linearizable. */
    STRICT_BELOW = 2 * MIN_SHARD_ENTRIES
};

typedef lfu_status getter(lfu_cache *cache, const void *key, size_t key_len, void *buffer,
                          size_t buffer_len, size_t *value_len);

struct lfu_cache {
    uint64_t seed;
    unsigned shard_count;

    /* Stale values are harmless: every kind of lookup is always safe. */
    atomic_bool strict;
    _Atomic(getter *) get;

    const struct policy *policy;
    void *context;
    void (*on_remove)(void *context, const lfu_entry *entry, lfu_cause cause);
    void (*on_free)(void *context, const void *value, size_t value_len);
    struct expiry expiry;
    struct shard *routes[MAX_SHARDS]; /* The shards, repeated to fill it. */
    struct registry registry;

    struct memory memory;
    struct reclaim reclaim;
    struct budget budget;
    _Atomic uint64_t refusals;
    struct shard shards[];
};

/* Copies a growable struct of the caller's into ours, which is `size` bytes. False if its
 * struct_size is unset or it sets a field that this version lacks. */
INTERNAL bool cache_read_struct(void *ours, size_t size, const void *theirs);

/* With every mutex held, or before the cache is shared. */
INTERNAL void cache_set_limits(lfu_cache *cache, uint64_t max_entries, uint64_t max_size);

INLINE lfu_status cache_check_key(const lfu_cache *cache, const void *key, size_t key_len)
{
    if (UNLIKELY(!cache))
        return LFU_INVALID_ARGUMENT;
    if (UNLIKELY(key_len > LFU_MAX_KEY_LEN))
        return LFU_TOO_LARGE;
    return UNLIKELY(!key && key_len) ? LFU_INVALID_ARGUMENT : LFU_OK;
}

INLINE struct shard *cache_shard(lfu_cache *cache, const struct key *key)
{
    return cache->routes[key->route % MAX_SHARDS];
}

INLINE struct thread_state *cache_thread(lfu_cache *cache)
{
    struct thread_state *thread = registry_find(&cache->registry);
    return LIKELY(thread) ? thread : registry_add(&cache->registry, &cache->reclaim);
}

#endif
