/* The calls that take entries out. None needs memory. */
#include "remove.h"

#include "edit.h"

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

/* Evicts a ledger's worth towards the limits, and lowers them as far as that allows, so that puts
 * cannot take the room back. Returns whether they have been reached. */
static bool step_to_limits(struct edit *edit, const uint64_t goal[RESOURCES])
{
    struct budget *budget = &edit->cache->budget;
    uint64_t limit[RESOURCES];
    for (enum resource resource = 0; resource < RESOURCES; resource++)
        while (goal[resource] && edit_space(edit) &&
               budget_taken(budget, resource) - edit->ledger.room[resource] > goal[resource])
            shard_evict_locked(edit_fullest(edit, resource, NULL), &edit->ledger, NULL);
    budget_settle(budget, edit->ledger.room);

    for (enum resource resource = 0; resource < RESOURCES; resource++) {
        uint64_t taken = budget_taken(budget, resource);
        limit[resource] = goal[resource] && taken > goal[resource] ? taken : goal[resource];
    }
    cache_set_limits(edit->cache, limit[ENTRIES], limit[SIZE]);
    return limit[ENTRIES] == goal[ENTRIES] && limit[SIZE] == goal[SIZE];
}

lfu_status lfu_resize(lfu_cache *cache, size_t max_entries, uint64_t max_size)
{
    if (!cache)
        return LFU_INVALID_ARGUMENT;
    if (!max_entries && !max_size)
        return LFU_INVALID_CAPACITY;
    for (bool reached = false; !reached;) {
        struct edit edit;
        edit_begin(&edit, cache, cache_worker(cache), NULL);
        reached = step_to_limits(&edit, (uint64_t[RESOURCES]){max_entries, max_size});
        edit_tidy(&edit);
        edit_end(&edit);
    }
    return LFU_OK;
}

void lfu_maintain(lfu_cache *cache)
{
    if (!cache)
        return;
    struct worker *worker = cache_worker(cache);
    /* One time for the whole call, so that it ends however fast entries expire. */
    struct moment moment = {.expiry = &cache->expiry};
    for (struct shard *shard = cache->shards; shard < cache->shards + cache->shard_count; shard++) {
        for (bool more = true; more;) {
            struct edit edit;
            edit_begin(&edit, cache, worker, shard);
            edit.ledger.moment = moment;
            while (more && edit_space(&edit))
                more = shard_expire_locked(shard, &edit.ledger, index_exact(&shard->deadlines));
            edit_tidy(&edit);
            moment = edit.ledger.moment;
            edit_end(&edit);
        }
    }
    reclaim_flush(&cache->reclaim, worker_recycler(worker));
}
