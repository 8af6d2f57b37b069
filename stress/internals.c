#include "internals.h"

#include "cache/compact.h"

void internals_enrol(lfu_cache *cache, bool does_upkeep)
{
    cache_thread(cache)->check_after = does_upkeep ? 0 : SIZE_MAX;
}

void internals_move_entries(lfu_cache *cache)
{
    struct thread_state *thread = cache_thread(cache);
    pthread_mutex_lock(&cache->upkeep_mutex);
    compact_start_locked(cache);
    cache->compaction.phase = MOVING_ENTRIES;
    while (cache->compaction.phase == MOVING_ENTRIES)
        compact_step_locked(cache, thread, 1);
    pthread_mutex_unlock(&cache->upkeep_mutex);
}

void internals_collect(lfu_cache *cache)
{
    reclaim_collect(&cache->reclaim, true);
}

bool internals_is_in_pages(lfu_entry *entry)
{
    return heap_of(entry) != NULL;
}

void internals_free_early(lfu_cache *cache, lfu_entry *entry, bool to_bin)
{
    reclaim_free(&cache->reclaim, to_bin ? thread_reclaimer(cache_thread(cache)) : NULL,
                 entry_block(entry), entry_bytes(entry));
}
