/* These are the calls on a handle, or on an entry that is lent. */
#include "cache/upkeep.h"

NOINLINE static void release_last(lfu_cache *cache, lfu_entry *entry)
{
    struct thread_state *thread = cache_thread(cache);
    dispose_entry(cache, thread, entry);
    upkeep_after(cache, thread, NULL);
}

COLD static void release_and_tell_sanitizer(lfu_cache *cache, lfu_entry *entry)
{
    if (entry_unpin(entry))
        release_last(cache, entry);
}

void lfu_release(lfu_cache *cache, lfu_entry *entry)
{
    if (UNLIKELY(!cache || !entry))
        return;
    if (sanitizer_is_blind())
        release_and_tell_sanitizer(cache, entry);
    else if (UNLIKELY(entry_unpin_plainly(entry)))
        release_last(cache, entry);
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

uint64_t lfu_entry_size(const lfu_entry *entry)
{
    return entry ? entry_size(entry) : 0;
}

uint64_t lfu_entry_count(const lfu_entry *entry)
{
    if (!entry)
        return 0;
    /* The count gives way to the successor's address, so look for that afterwards. */
    uint64_t count = policy_count(entry);
    const lfu_entry *successor = entry_successor(entry);
    return successor ? policy_count(successor) : count;
}
