/* This is the cache as a whole: its settings, its shards, and what they share. */
#ifndef LFU_CACHE_H
#define LFU_CACHE_H

#include "memory/registry.h"
#include "shard/shard.h"

enum {
    MIN_SHARD_ENTRIES = 16,
    /* In a cache that stays below this many entries lookups take the mutex too, which makes every
       call linearizable. */
    STRICT_BELOW = 2 * MIN_SHARD_ENTRIES
};

/* Where a pass of compaction has got to. See compact.h. */
struct compaction {
    enum { COMPACTION_IDLE, DRAINING, MOVING_ENTRIES, MOVING_TABLE, MOVING_POLICY } phase;
    uint64_t number; /* Of passes begun. */
    unsigned shard;
    uint64_t code;
    struct policy_cursor policy;
    bool is_owed; /* The source of memory has changed since the last pass began. */
    size_t stuck; /* Reclaimable bytes that the last pass could not free, as handles held them. */
};

struct lfu_cache {
    uint64_t seed;
    unsigned shard_count;
    atomic_bool strict; /* A stale value is harmless: every kind of lookup is always safe. */
    const struct policy *policy;
    struct expiry expiry;
    void *context;
    void (*on_remove)(void *context, const lfu_entry *entry, lfu_cause cause);
    void (*on_free)(void *context, const void *value, size_t value_len);
    _Atomic size_t largest_entry;     /* The most bytes that fit under the limit on memory. */
    struct shard *routes[MAX_SHARDS]; /* The shards, repeated to fill it. */
    struct registry registry;
    uint64_t load_timeout, refresh_retry; /* In milliseconds; 0 is none. */
    struct policy_shared policy_shared;

    struct memory memory;
    struct reclaim reclaim;
    struct budget budget;
    _Atomic uint64_t refusals;
    atomic_uint stateless_callbacks;  /* Running on threads that have no state. */
    _Atomic uint64_t restored_places; /* The entries of all the files that it has restored. */

    /* One thread at a time corrects the budget or compacts. It is taken before any other mutex, and
     * no callback runs under it. */
    alignas(CACHE_LINE) pthread_mutex_t upkeep_mutex;
    struct compaction compaction;
    atomic_bool is_shedding;       /* A thread is evicting to get back under the memory limit. */
    _Atomic size_t large_puts;     /* The bytes that are lent to running puts. */
    atomic_uint maintenance_stage; /* Where lfu_maintain_some goes on. */

    struct shard shards[];
};

/* The policy's states follow the shards, in the same block. */
INLINE size_t cache_struct_bytes(unsigned shard_count, const struct policy *policy)
{
    return sizeof(lfu_cache) + shard_count * (sizeof(struct shard) + policy->state_size);
}

INLINE struct shard *cache_shard(lfu_cache *cache, const struct key *key)
{
    return cache->routes[key->route % MAX_SHARDS];
}

/* The calling thread's state, or NULL if it can have none. */
INLINE struct thread_state *cache_thread(lfu_cache *cache)
{
    struct thread_state *thread = registry_find(&cache->registry);
    return LIKELY(thread) ? thread : registry_add(&cache->registry, &cache->reclaim);
}

/* The sum over the shards, each read at its own instant. */
INLINE uint64_t cache_held(const lfu_cache *cache, enum resource resource)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < cache->shard_count; i++)
        sum += shard_held(&cache->shards[i], resource);
    return sum;
}

INLINE bool cache_holds_at_most(const lfu_cache *cache, uint64_t entries)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < cache->shard_count && sum <= entries; i++)
        sum += shard_held(&cache->shards[i], ENTRIES);
    return sum <= entries;
}

/* Up to about this many entries, a promised order is one for the whole cache. */
INLINE uint64_t cache_few_entries(const lfu_cache *cache)
{
    return (uint64_t)cache->shard_count * MIN_SHARD_ENTRIES;
}

/* Brings what depends on the limits up to date. With every mutex held, or before the cache is
 * shared. */
INTERNAL void cache_follow_limits(lfu_cache *cache);

/* Sets `strict` and the policy's `holds_few`. Call it after each write while either is set, and
 * before evicting from a cache of few entries. */
INTERNAL void cache_update_order(lfu_cache *cache);

#endif
