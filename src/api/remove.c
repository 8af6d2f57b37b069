/* These are the calls that take out one entry, or all. None needs memory. */
#include "api/arguments.h"
#include "cache/upkeep.h"

/* Removes the key's entry, if it is `only` or that is NULL. `removed` may be NULL. */
static bool remove_key(lfu_cache *cache, const struct key *key, const lfu_entry *only,
                       lfu_entry **removed)
{
    struct shard *shard = cache_shard(cache, key);
    struct thread_state *thread = cache_thread(cache);
    struct txn txn;
    txn_begin(&txn, cache, thread, shard);
    txn_wait_for_key(&txn, key);
    lfu_entry *entry = shard_find_locked(shard, &txn.changes, key);
    bool removes = entry && (!only || entry == entry_current(only));
    if (removes) {
        if (removed)
            *removed = entry_pin(entry);
        shard_remove_locked(shard, &txn.changes, entry, key->code, LFU_REMOVED);
    }
    if (removes || !only)
        flight_overtake(&shard->flights, key);
    txn_tidy(&txn);
    txn_end(&txn);
    upkeep_after(cache, thread, NULL);
    return removes;
}

lfu_status lfu_remove(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **removed)
{
    if (removed)
        *removed = NULL;
    lfu_status status = check_key(cache, key, key_len);
    if (status != LFU_OK)
        return status;
    struct key hashed = key_make(key, key_len, cache->seed);
    return remove_key(cache, &hashed, NULL, removed) ? LFU_OK : LFU_NOT_FOUND;
}

lfu_status lfu_remove_same(lfu_cache *cache, const lfu_entry *held)
{
    if (!cache || !held)
        return LFU_INVALID_ARGUMENT;
    struct key key = key_make(entry_key(held), entry_key_len(held), cache->seed);
    return remove_key(cache, &key, held, NULL) ? LFU_OK : LFU_CHANGED;
}

void lfu_clear(lfu_cache *cache)
{
    if (!cache)
        return;
    struct thread_state *thread = cache_thread(cache);
    struct shard_garbage garbage[MAX_SHARDS];
    unsigned shards = cache->shard_count;
    struct txn txn;
    txn_begin(&txn, cache, thread, NULL);
    txn_wait_for_claims(&txn);
    for (unsigned i = 0; i < shards; i++)
        shard_clear_locked(&cache->shards[i], &txn.changes, &garbage[i]);
    txn_end(&txn);

    /* The arrays are ours alone, but for readers that began before the clear. */
    PAUSE(PAUSE_UNLINKED);
    for (unsigned i = 0; i < shards; i++) {
        policy_garbage_free(&garbage[i].policy);
        size_t cursor = 0;
        for (lfu_entry *entry; (entry = table_next(garbage[i].array, &cursor));) {
            entry_close(entry);
            report_removal(cache, thread, entry, LFU_CLEARED);
        }
        if (garbage[i].array)
            dispose_array(cache, thread, garbage[i].array);
    }
    upkeep_release(cache);
    upkeep_after(cache, thread, NULL);
}
