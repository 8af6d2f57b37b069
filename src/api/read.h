/* Lookups, and their lock-free steps. */
#ifndef LFU_READ_H
#define LFU_READ_H

#include "cache/cache.h"

/* A handle on the key's entry, as a counted hit, if it is there, not due for a refresh, and to be
 * had without the mutex. Otherwise NULL, with nothing counted. */
INTERNAL lfu_entry *read_fresh(lfu_cache *cache, const struct key *key);

/* A handle on the key's entry, or NULL. It is a use and a hit unless the value is longer than
 * max_len. */
INTERNAL lfu_entry *read_use(lfu_cache *cache, const struct key *key, size_t max_len);

/* Whether a timed entry may be served without the mutex. */
INTERNAL bool read_passes_clock(lfu_cache *cache, const struct shard *shard, lfu_entry *entry,
                                bool is_use, bool must_be_fresh);

/* The thread to read with, or NULL to read under the mutex. */
INLINE struct thread_state *read_thread(lfu_cache *cache)
{
    return UNLIKELY(LOAD_RELAXED(&cache->strict)) ? NULL : cache_thread(cache);
}

/* Inside an epoch section. */
INLINE lfu_entry *read_find(struct shard *shard, const struct key *key)
{
    struct table_array *array = table_array(&shard->table);
    PAUSE(PAUSE_READ_TABLE);
    lfu_entry *entry = table_find_in(array, key);
    if (entry)
        PAUSE(PAUSE_READ_FOUND);
    return entry;
}

/* Inside an epoch section: whether the entry was open and live, with the use recorded if it is one.
 */
INLINE bool read_serve(lfu_cache *cache, struct shard *shard, lfu_entry *entry, bool is_use,
                       bool must_be_fresh)
{
    if (UNLIKELY(entry_has(entry, ENTRY_TIMED)) &&
        !read_passes_clock(cache, shard, entry, is_use, must_be_fresh))
        return false;
    return is_use ? shard->policy->hit(shard->state, entry) : !entry_is_closed(entry);
}

#endif
