/* Resizing and maintenance. Both work in short edits, so that other calls go on meanwhile. */
#include "cache/txn.h"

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
                more =
                    shard_expire_locked(shard, &edit.ledger, index_exact(&shard->deadlines.index));
            edit_tidy(&edit);
            more |= table_tidy(&shard->table, (size_t)shard->held[ENTRIES]);
            moment = edit.ledger.moment;
            edit_end(&edit);
        }
    }
    reclaim_flush(&cache->reclaim, worker_recycler(worker));
}
