/* Upkeep keeps a cache's memory in step with its contents and under its limit. The library has no
 * thread of its own, so calls do this work after their own, with no lock held.
 *
 * Puts evict by the budget's estimate of memory, which aims a reserve below the limit. Every so
 * many bytes, a thread corrects that estimate from the real figure, gives spare pages back, and
 * moves compaction on. The reserve covers what is waiting for those steps. If the real figure
 * passes the limit all the same, the call that sees it does not return until it is back under. */
#ifndef LFU_UPKEEP_H
#define LFU_UPKEEP_H

#include "cache/txn.h"

/* The stages of maintenance: one for each shard, and then these. */
enum { MAINTAIN_COLLECT = MAX_SHARDS, MAINTAIN_COMPACT, MAINTAIN_TRIM, MAINTAINED };

/* upkeep_after, in full. */
INTERNAL void upkeep_run(lfu_cache *cache, struct thread_state *thread, const struct key *spare);

/* Does about `work` entries' worth of maintenance from this stage on, and returns the stage that it
 * has reached. With SIZE_MAX it finishes, and waits for readers where it must. */
INTERNAL unsigned upkeep_maintain(lfu_cache *cache, struct thread_state *thread, unsigned stage,
                                  size_t work);

/* Brings the cache under the budget's limit on memory, which has just been set, and then holds it
 * to that. */
INTERNAL void upkeep_apply_limit(lfu_cache *cache, struct thread_state *thread);

/* Gives back all that it can without waiting or moving anything. */
INTERNAL void upkeep_release(lfu_cache *cache);

/* Whether this many bytes could fill half the reserve. */
INLINE bool upkeep_is_large(const lfu_cache *cache, size_t bytes)
{
    return UNLIKELY(bytes > LOAD_RELAXED(&cache->largest_entry) / 64);
}

/* For a call that is about to allocate bytes which it will free, or evict for, itself. Large ones
 * are lent, or other threads would evict for them too. Returns what the call passes to
 * memory_end_loan, once it has freed them or its victims. */
INLINE size_t upkeep_lend_if_large(lfu_cache *cache, size_t bytes)
{
    if (!upkeep_is_large(cache, bytes))
        return 0;
    memory_lend(&cache->memory, bytes);
    return bytes;
}

/* The same loan for a large put, which first waits, briefly, while other puts have much on loan.
 * The excess over the limit then does not grow with the number of threads. */
INTERNAL void upkeep_begin_large_put(lfu_cache *cache, struct thread_state *thread, size_t bytes);
INTERNAL void upkeep_end_large_put(lfu_cache *cache, size_t bytes);

/* Every call that may have allocated or freed memory ends with this. It may evict any entry but
 * that of the key `spare`, which may be NULL. */
INLINE void upkeep_after(lfu_cache *cache, struct thread_state *thread, const struct key *spare)
{
    if (UNLIKELY(!thread || thread->reclaimer.traffic >= thread->check_after ||
                 memory_is_over_limit(&cache->memory)))
        upkeep_run(cache, thread, spare);
}

#endif
