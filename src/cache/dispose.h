/* This module takes an entry from its leaving a shard to the retiring of its block, and runs the
 * user's callbacks on the way. No lock is held in any of it. */
#ifndef LFU_DISPOSE_H
#define LFU_DISPOSE_H

#include "cache/cache.h"

/* Reports a closed entry that has left, and drops the cache's hold on it. */
INTERNAL void report_removal(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry,
                             lfu_cause cause);

/* Drops the cache's hold on a closed entry that is out of its shard. */
INTERNAL void drop_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry);

/* For a lent entry whose last holder has gone. */
INTERNAL void dispose_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry);

INTERNAL void dispose_array(lfu_cache *cache, struct thread_state *thread,
                            struct table_array *array);

/* Whether this thread is inside on_remove or on_free of this cache. */
INTERNAL bool dispose_is_calling_back(lfu_cache *cache, const struct thread_state *thread);

/* An entry is lent while it is held outside the cache. Its memory then does not count against the
 * limit: evicting could not free it, and one large handle would empty the cache. */
INLINE void count_lent(lfu_cache *cache, const lfu_entry *entry, bool is_lent)
{
    size_t bytes = entry_bytes(entry);
    atomic_fetch_add_explicit(&cache->memory.lent, is_lent ? bytes : -bytes, memory_order_relaxed);
}

INLINE void retire_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry)
{
    size_t bytes = entry_bytes(entry);
    reclaim_retire(&cache->reclaim, thread_reclaimer(thread), entry_block(entry), bytes);
}

#endif
