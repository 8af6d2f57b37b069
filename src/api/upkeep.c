/* Resizing and maintenance. Both work in short transactions, so that other calls go on meanwhile.
 */
#include "cache/txn.h"

/* Evicts a changes's worth towards the limits, and lowers them as far as that allows, so that puts
 * cannot take the room back. Returns whether they have been reached. */
static bool step_to_limits(struct txn *txn, const uint64_t goal[RESOURCES])
{
    struct budget *budget = &txn->cache->budget;
    uint64_t limit[RESOURCES];
    for (enum resource resource = 0; resource < RESOURCES; resource++)
        while (goal[resource] && txn_space(txn) &&
               budget_taken(budget, resource) - txn->changes.room[resource] > goal[resource])
            shard_evict_locked(txn_fullest(txn, resource, NULL), &txn->changes, NULL);
    budget_settle(budget, txn->changes.room);

    for (enum resource resource = 0; resource < RESOURCES; resource++) {
        uint64_t taken = budget_taken(budget, resource);
        limit[resource] = goal[resource] && taken > goal[resource] ? taken : goal[resource];
    }
    cache_set_limits(txn->cache, limit[ENTRIES], limit[SIZE]);
    return limit[ENTRIES] == goal[ENTRIES] && limit[SIZE] == goal[SIZE];
}

lfu_status lfu_resize(lfu_cache *cache, size_t max_entries, uint64_t max_size)
{
    if (!cache)
        return LFU_INVALID_ARGUMENT;
    if (!max_entries && !max_size)
        return LFU_INVALID_CAPACITY;
    for (bool reached = false; !reached;) {
        struct txn txn;
        txn_begin(&txn, cache, cache_thread(cache), NULL);
        reached = step_to_limits(&txn, (uint64_t[RESOURCES]){max_entries, max_size});
        txn_tidy(&txn);
        txn_end(&txn);
    }
    return LFU_OK;
}

void lfu_maintain(lfu_cache *cache)
{
    if (!cache)
        return;
    struct thread_state *thread = cache_thread(cache);
    /* One time for the whole call, so that it ends however fast entries expire. */
    struct call_time time = {.expiry = &cache->expiry};
    for (struct shard *shard = cache->shards; shard < cache->shards + cache->shard_count; shard++) {
        for (bool more = true; more;) {
            struct txn txn;
            txn_begin(&txn, cache, thread, shard);
            txn.changes.time = time;
            while (more && txn_space(&txn))
                more =
                    shard_expire_locked(shard, &txn.changes, index_exact(&shard->deadlines.index));
            txn_tidy(&txn);
            more |= table_tidy(&shard->table, (size_t)shard->held[ENTRIES]);
            time = txn.changes.time;
            txn_end(&txn);
        }
    }
    reclaim_flush(&cache->reclaim, thread_reclaimer(thread));
}
