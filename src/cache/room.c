#include "cache/room.h"

enum {
    /* While the estimate of memory is above its limit, a put frees this many times its own need
     * besides, so that the debt is paid off by many puts and not by one. */
    DEBT_FACTOR = 3,
    /* A put that expects more victims than this allocates a list for them. */
    FEW_VICTIMS = REMOVALS_INLINE / 2,
    MOST_EXPECTED = 128
};

/* Whether the home shard can free `lack` of a resource without touching the spare, and without
 * being under half its share before any of the evictions. */
INLINE bool home_can_supply(const struct txn *txn, enum resource resource, uint64_t lack,
                            const lfu_entry *spare)
{
    uint64_t spared[RESOURCES] = {0};
    if (spare)
        entry_charge(spare, spared);
    uint64_t held = shard_held(txn->home, resource);
    return held - spared[resource] >= lack &&
           !budget_is_starved(&txn->cache->budget, resource, held - lack + 1,
                              txn->cache->shard_count);
}

/* With all shards locked: the one that holds most of a resource and has something to give, or
 * NULL. */
NOINLINE static struct shard *fullest(lfu_cache *cache, enum resource resource,
                                      const struct shard *spare_home)
{
    struct shard *best = NULL;
    for (struct shard *shard = cache->shards; shard < cache->shards + cache->shard_count; shard++)
        if (shard_held(shard, ENTRIES) > (shard == spare_home ? 1U : 0U) &&
            (!best || shard_held(shard, resource) > shard_held(best, resource)))
            best = shard;
    return best;
}

/* The locked shard that gives a put its next victim, or NULL if none has one. */
INLINE struct shard *choose_donor(struct txn *txn, enum resource resource, const lfu_entry *spare)
{
    if (LIKELY(!txn_holds_all(txn)) || home_can_supply(txn, resource, 1, spare))
        return txn->home;
    return fullest(txn->cache, resource, spare ? txn->home : NULL);
}

bool room_shrink(struct txn *txn, enum resource resource, const lfu_entry *spare,
                 const struct shard *spare_home)
{
    assert(txn_holds_all(txn));
    struct shard *donor = fullest(txn->cache, resource, spare_home);
    if (donor)
        shard_evict_locked(donor, &txn->changes, spare);
    return donor != NULL;
}

/* Goes by the mean entry, so that the list is in proportion to the victims. If there turn out to be
 * more, a pause makes space. */
INLINE bool reserve_for_victims(struct txn *txn, enum resource resource, uint64_t lack)
{
    bool all = txn->others != 0;
    double held =
        (double)(all ? cache_held(txn->cache, resource) : shard_held(txn->home, resource));
    double entries =
        (double)(all ? cache_held(txn->cache, ENTRIES) : shard_held(txn->home, ENTRIES));
    if (LIKELY((double)lack * entries <= FEW_VICTIMS * held || entries < REMOVALS_INLINE - 4))
        return true;
    double victims = MIN((double)lack * entries / held, (double)MOST_EXPECTED);
    return txn_reserve(txn, 2 * (size_t)victims) || txn->changes.has_evicted;
}

/* With all shards locked: makes sure that a resource is short for the whole cache. */
COLD static bool take_idle_credit(struct txn *txn, enum resource resource, uint64_t need)
{
    struct budget *budget = &txn->cache->budget;
    txn_recall_credit(txn, resource);
    atomic_store(&budget->keep[resource], 0);
    return budget_take(budget, resource, &txn->home->credit[resource], need);
}

/* Finds out whether the locked shards can make up for what the budget lacks. Changes no entry. */
INLINE enum room plan(struct txn *txn, enum resource resource, uint64_t need,
                      const lfu_entry *spare)
{
    struct budget *budget = &txn->cache->budget;
    uint64_t *credit = &txn->home->credit[resource];
    if (budget_take(budget, resource, credit, need))
        return ROOM_MADE;
    bool may_be_idle = resource != MEMORY && !budget_is_tight(budget, resource);
    if (LIKELY(!txn_holds_all(txn))) {
        if (UNLIKELY(may_be_idle || !home_can_supply(txn, resource, need - *credit, spare)))
            return ROOM_NEEDS_ALL_SHARDS;
    } else if (may_be_idle && take_idle_credit(txn, resource, need)) {
        return ROOM_MADE;
    } else if (resource == MEMORY && txn->others) {
        STORE_RELAXED(&budget->memory_for_entries, cache_held(txn->cache, MEMORY) + 1);
    }
    return resource == ENTRIES || reserve_for_victims(txn, resource, need - *credit)
               ? ROOM_MADE
               : ROOM_NEEDS_MEMORY;
}

INLINE enum room evict_for(struct txn *txn, enum resource resource, uint64_t need,
                           const lfu_entry *spare)
{
    struct budget *budget = &txn->cache->budget;
    uint64_t *credit = &txn->home->credit[resource];
    while (!budget_take(budget, resource, credit, need)) {
        if (txn_should_pause(txn))
            return ROOM_NEEDS_PAUSE;
        struct shard *donor = choose_donor(txn, resource, spare);
        if (LIKELY(donor))
            shard_evict_locked(donor, &txn->changes, spare);
        else if (resource == MEMORY)
            budget_overdraw(budget, credit, need); /* The rest is for upkeep to find. */
        else
            return ROOM_IS_CLAIMED;
    }
    return ROOM_MADE;
}

FLATTEN NOINLINE enum room room_make(struct txn *txn, const uint64_t need[RESOURCES],
                                     const lfu_entry *spare)
{
    struct budget *budget = &txn->cache->budget;
    uint64_t *credit = txn->home->credit;
    uint64_t debt = 0;
    if (credit[MEMORY] < need[MEMORY]) {
        debt = excess(budget_taken(budget, MEMORY), budget_ceiling(budget, MEMORY));
        debt = MIN(debt, DEBT_FACTOR * MIN(need[MEMORY], (uint64_t)SLAB_MAX_BLOCK));
    }

    /* Credit once taken stays ours, so a resource that is not short now never will be. */
    enum room room;
    if (UNLIKELY((room = plan(txn, ENTRIES, need[ENTRIES], spare)) != ROOM_MADE ||
                 (room = plan(txn, SIZE, need[SIZE], spare)) != ROOM_MADE ||
                 (room = plan(txn, MEMORY, need[MEMORY] + debt, spare)) != ROOM_MADE ||
                 (room = evict_for(txn, ENTRIES, need[ENTRIES], spare)) != ROOM_MADE ||
                 (room = evict_for(txn, SIZE, need[SIZE], spare)) != ROOM_MADE ||
                 (room = evict_for(txn, MEMORY, need[MEMORY] + debt, spare)) != ROOM_MADE))
        return room;
    if (debt)
        budget_give_back(budget, MEMORY, &credit[MEMORY], debt);
    return ROOM_MADE;
}
