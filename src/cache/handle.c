#include "cache/handle.h"

void dispose_entry(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry)
{
    if (cache->on_free)
        cache->on_free(cache->context, entry_value(entry), entry_value_len(entry));
    reclaim_retire(&cache->reclaim, thread_reclaimer(thread), entry_block(entry),
                   entry_bytes(entry));
}

void report_removal(lfu_cache *cache, struct thread_state *thread, lfu_entry *entry,
                    lfu_cause cause)
{
    if (cache->on_remove)
        cache->on_remove(cache->context, entry, cause);
    if (entry_unpin_closed(entry))
        dispose_entry(cache, thread, entry);
}

void lfu_release(lfu_cache *cache, lfu_entry *entry)
{
    if (cache && entry && UNLIKELY(entry_unpin(entry)))
        dispose_entry(cache, cache_thread(cache), entry);
}

const void *lfu_entry_key(const lfu_entry *entry, size_t *len)
{
    if (len)
        *len = entry ? entry_key_len(entry) : 0;
    return entry ? entry_key(entry) : NULL;
}

const void *lfu_entry_value(const lfu_entry *entry, size_t *len)
{
    if (len)
        *len = entry ? entry_value_len(entry) : 0;
    return entry ? entry_value(entry) : NULL;
}

uint64_t lfu_entry_count(const lfu_entry *entry)
{
    return entry ? policy_count(entry) : 0;
}
