/* The bracket around all work under shard mutexes. Ending a transaction settles the budget,
 * unlocks, and only then runs the callbacks and retires what has left. */
#ifndef LFU_TXN_H
#define LFU_TXN_H

#include "cache/handle.h"

struct txn {
    lfu_cache *cache;
    struct thread_state *thread; /* Or NULL. */
    struct shard *first;         /* The locked shards: one, or all in order. */
    unsigned count;
    struct changes changes;
};

/* Locks one shard, or all of them if it is NULL. */
INTERNAL void txn_begin(struct txn *txn, lfu_cache *cache, struct thread_state *thread,
                        struct shard *shard);
INTERNAL void txn_end(struct txn *txn);

/* txn_end, for when all that the transaction did was a shard_swap_locked that gave `old`. */
INTERNAL void txn_end_after_swap(struct txn *txn, lfu_entry *old);

/* The upkeep that follows a change to the locked shards. */
INTERNAL void txn_tidy(struct txn *txn);

/* Makes sure of space in the changes for any evictions from the locked shards that free this much
 * size, and for two removals besides. False for lack of memory. */
INTERNAL bool txn_reserve(struct txn *txn, uint64_t size);

/* With all shards locked: the one that holds most of a resource and has something to give, where
 * `home` cannot give the one entry that it spares. */
INTERNAL struct shard *txn_fullest(const struct txn *txn, enum resource resource,
                                   const struct shard *home);

INTERNAL void retire_array(lfu_cache *cache, struct thread_state *thread,
                           struct table_array *array);

INLINE bool txn_holds_all(const struct txn *txn)
{
    return txn->count == txn->cache->shard_count;
}

INLINE size_t txn_space(const struct txn *txn)
{
    return txn->changes.capacity - txn->changes.count;
}

#endif
