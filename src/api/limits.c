/* These are the calls that change the limits and that maintain a cache. All work in short
 * transactions, so that other calls go on meanwhile. */
#include "api/waiters.h"
#include "cache/room.h"
#include "cache/upkeep.h"

/* Evicts one hold's worth towards the limits, and lowers them as far as that allows, so that puts
 * cannot take the room back. Returns whether they have been reached. */
static bool step_to_limits(struct txn *txn, const uint64_t goal[MEMORY])
{
    lfu_cache *cache = txn->cache;
    struct budget *budget = &cache->budget;
    for (enum resource resource = ENTRIES; resource < MEMORY; resource++)
        while (goal[resource] && !txn_should_pause(txn) &&
               cache_held(cache, resource) > goal[resource])
            room_shrink(txn, resource, NULL, NULL);

    bool reached = true;
    for (enum resource resource = ENTRIES; resource < MEMORY; resource++) {
        txn_recall_credit(txn, resource);
        uint64_t taken = budget_taken(budget, resource);
        uint64_t limit = goal[resource] ? MAX(taken, goal[resource]) : 0;
        budget_set_limit(budget, resource, limit);
        reached &= limit == goal[resource];
    }
    cache_follow_limits(cache);
    return reached;
}

lfu_status lfu_resize(lfu_cache *cache, size_t max_entries, uint64_t max_size)
{
    if (!cache)
        return LFU_INVALID_ARGUMENT;
    struct thread_state *thread = cache_thread(cache);
    lfu_status status = LFU_OK;
    for (bool reached = false; !reached && status == LFU_OK;) {
        struct txn txn;
        txn_begin(&txn, cache, thread, NULL);
        txn_wait_for_claims(&txn);
        if (!max_entries && !max_size && !budget_limit(&cache->budget, MEMORY)) {
            status = LFU_INVALID_CAPACITY;
        } else {
            reached = step_to_limits(&txn, (uint64_t[MEMORY]){max_entries, max_size});
            txn_tidy(&txn);
        }
        txn_end_step(&txn);
    }
    upkeep_after(cache, thread, NULL);
    return status;
}

lfu_status lfu_set_max_memory(lfu_cache *cache, uint64_t max_memory)
{
    if (!cache)
        return LFU_INVALID_ARGUMENT;
    struct budget *budget = &cache->budget;
    struct thread_state *thread = cache_thread(cache);
    struct txn txn;
    txn_begin(&txn, cache, thread, NULL);
    txn_wait_for_claims(&txn);
    bool is_valid = max_memory ? max_memory >= LFU_MIN_MEMORY
                               : budget_limit(budget, ENTRIES) || budget_limit(budget, SIZE);
    if (is_valid) {
        txn_recall_credit(&txn, MEMORY);
        atomic_store(&budget->taken[MEMORY], cache_held(cache, MEMORY));
        budget_set_limit(budget, MEMORY, max_memory);
        cache_follow_limits(cache);
    }
    txn_end(&txn);
    if (!is_valid)
        return LFU_INVALID_CAPACITY;
    upkeep_apply_limit(cache, thread);
    return LFU_OK;
}

void lfu_maintain(lfu_cache *cache)
{
    if (!cache)
        return;
    waiters_time_out(cache, &(size_t){SIZE_MAX});
    struct thread_state *thread = cache_thread(cache);
    upkeep_maintain(cache, thread, 0, SIZE_MAX);
    upkeep_after(cache, thread, NULL);
}

bool lfu_maintain_some(lfu_cache *cache, size_t work)
{
    if (!cache)
        return false;
    work = MIN(MAX(work, 1), SIZE_MAX - 1);
    if (!waiters_time_out(cache, &work))
        return true;
    struct thread_state *thread = cache_thread(cache);
    unsigned stage = upkeep_maintain(cache, thread, LOAD_RELAXED(&cache->maintenance_stage), work);
    STORE_RELAXED(&cache->maintenance_stage, stage == MAINTAINED ? 0 : stage);
    if (memory_is_over_limit(&cache->memory))
        upkeep_run(cache, thread, NULL);
    return stage != MAINTAINED;
}
