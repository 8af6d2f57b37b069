/* The calls that take entries out. None needs memory. */
#include "api/remove.h"

#include "cache/txn.h"

bool remove_key(lfu_cache *cache, const struct key *key, const lfu_entry *only, lfu_entry **removed)
{
    struct shard *shard = cache_shard(cache, key);
    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), shard);
    lfu_entry *entry = shard_find_locked(shard, &txn.changes, key);
    bool removes = entry && (!only || entry == only);
    if (removes) {
        if (removed)
            *removed = entry_pin(entry);
        shard_remove_locked(shard, &txn.changes, entry, key->code, LFU_REMOVED);
    }
    if (removes || !only)
        flight_overtake(shard->flights, key);
    txn_tidy(&txn);
    txn_end(&txn);
    return removes;
}

lfu_status lfu_remove(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **removed)
{
    if (removed)
        *removed = NULL;
    lfu_status status = cache_check_key(cache, key, key_len);
    if (status != LFU_OK)
        return status;
    struct key hashed = key_make(key, key_len, cache->seed);
    return remove_key(cache, &hashed, NULL, removed) ? LFU_OK : LFU_NOT_FOUND;
}

void lfu_clear(lfu_cache *cache)
{
    if (!cache)
        return;
    struct thread_state *thread = cache_thread(cache);
    struct table_array *arrays[MAX_SHARDS] = {0};
    struct txn txn;
    txn_begin(&txn, cache, thread, NULL);
    for (unsigned i = 0; i < txn.count; i++)
        arrays[i] = shard_clear_locked(&cache->shards[i], &txn.changes);
    txn_end(&txn);

    /* The arrays are ours alone, but for readers that began before the clear. */
    PAUSE(PAUSE_UNLINKED);
    for (unsigned i = 0; i < MAX_SHARDS; i++) {
        size_t cursor = 0;
        for (lfu_entry *entry; (entry = table_next(arrays[i], &cursor));) {
            entry_close(entry);
            report_removal(cache, thread, entry, LFU_CLEARED);
        }
        if (arrays[i])
            retire_array(cache, thread, arrays[i]);
    }
    reclaim_flush(&cache->reclaim, thread_reclaimer(thread));
}
