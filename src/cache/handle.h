/* Handles, and what happens to an entry after it has left its shard. */
#ifndef LFU_HANDLE_H
#define LFU_HANDLE_H

#include "cache/cache.h"

/* Reports a closed entry that has left, and drops the cache's hold on it. No lock is held. */
INTERNAL void report_removal(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry,
                             lfu_cause cause);

/* For an entry whose last holder has gone. No lock is held. */
INTERNAL void dispose_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry);

#endif
