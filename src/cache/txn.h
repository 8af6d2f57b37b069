/* The bracket around all work under shard mutexes. Ending an edit settles the budget, unlocks, and
 * only then runs the callbacks and retires what has left. */
#ifndef LFU_EDIT_H
#define LFU_EDIT_H

#include "cache/handle.h"

struct edit {
    lfu_cache *cache;
    struct worker *worker; /* Or NULL. */
    struct shard *first;   /* The locked shards: one, or all in order. */
    unsigned count;
    struct ledger ledger;
};

/* Locks one shard, or all of them if it is NULL. */
INTERNAL void edit_begin(struct edit *edit, lfu_cache *cache, struct worker *worker,
                         struct shard *shard);
INTERNAL void edit_end(struct edit *edit);

/* edit_end, for when all that the edit did was a shard_swap_locked that gave `old`. */
INTERNAL void edit_end_after_swap(struct edit *edit, lfu_entry *old);

/* The upkeep that follows a change to the locked shards. */
INTERNAL void edit_tidy(struct edit *edit);

/* Makes sure of space in the ledger for any evictions from the locked shards that free this much
 * size, and for two departures besides. False for lack of memory. */
INTERNAL bool edit_reserve(struct edit *edit, uint64_t size);

/* With all shards locked: the one that holds most of a resource and has something to give, where
 * `home` cannot give the one entry that it spares. */
INTERNAL struct shard *edit_fullest(const struct edit *edit, enum resource resource,
                                    const struct shard *home);

INTERNAL void retire_array(lfu_cache *cache, struct worker *worker, struct table_array *array);

INLINE bool edit_holds_all(const struct edit *edit)
{
    return edit->count == edit->cache->shard_count;
}

INLINE size_t edit_space(const struct edit *edit)
{
    return edit->ledger.capacity - edit->ledger.count;
}

#endif
