/* Compaction frees the pages of sparse slabs by moving what is in them. It evicts nothing, and runs
 * no callback.
 *
 * A pass first has the heap drain its emptiest slabs. It then goes through each shard's entries,
 * table and policy, and moves the blocks that lie in those slabs. An address alone says whether it
 * does, so the pass touches only the entries that it moves, and each fills a hole. The same pass
 * moves a cache into its own pages, out of them, or from a scattered heap to a fresh one.
 *
 * An entry with a handle on it stays where it is, until a later pass. */
#ifndef LFU_COMPACT_H
#define LFU_COMPACT_H

#include "cache/txn.h"

/* These need the cache's upkeep mutex. */

INTERNAL void compact_start_locked(lfu_cache *cache);

/* Moves a running pass on by about `work` buckets' worth. Returns whether it is still running. */
INTERNAL bool compact_step_locked(lfu_cache *cache, struct thread_state *thread, size_t work);

INLINE bool compact_is_running_locked(const lfu_cache *cache)
{
    return cache->compaction.phase != COMPACTION_IDLE;
}

#endif
