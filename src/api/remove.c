/* The calls that take entries out. None needs memory. */
#include "api/remove.h"

#include "cache/txn.h"

bool remove_key(lfu_cache *cache, const struct key *key, const lfu_entry *only, lfu_entry **removed)
{
    struct shard *shard = cache_shard(cache, key);
    struct edit edit;
    edit_begin(&edit, cache, cache_worker(cache), shard);
    lfu_entry *entry = shard_find_locked(shard, &edit.ledger, key);
    bool removes = entry && (!only || entry == only);
    if (removes) {
        if (removed)
            *removed = entry_pin(entry);
        shard_remove_locked(shard, &edit.ledger, entry, key->code, LFU_REMOVED);
    }
    if (removes || !only)
        flight_overtake(shard->flights, key);
    edit_tidy(&edit);
    edit_end(&edit);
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
    struct worker *worker = cache_worker(cache);
    struct table_array *arrays[MAX_SHARDS] = {0};
    struct edit edit;
    edit_begin(&edit, cache, worker, NULL);
    for (unsigned i = 0; i < edit.count; i++)
        arrays[i] = shard_clear_locked(&cache->shards[i], &edit.ledger);
    edit_end(&edit);

    /* The arrays are ours alone, but for readers that began before the clear. */
    PAUSE(PAUSE_UNLINKED);
    for (unsigned i = 0; i < MAX_SHARDS; i++) {
        size_t cursor = 0;
        for (lfu_entry *entry; (entry = table_next(arrays[i], &cursor));) {
            entry_close(entry);
            see_off(cache, worker, entry, LFU_CLEARED);
        }
        if (arrays[i])
            retire_array(cache, worker, arrays[i]);
    }
    reclaim_flush(&cache->reclaim, worker_recycler(worker));
}
