#include "cache/room.h"

enum {
    /* While the estimate of memory is above its limit, a put frees this many times its own need
     * besides, so that the debt is paid off by many puts and not by one. */
    DEBT_FACTOR = 3,
    DEBT_NEED_MAX = 32 << 10,
    /* A put that expects more victims than this allocates a list for them. */
    FEW_VICTIMS = REMOVALS_INLINE / 2,
    MOST_EXPECTED = 128
};

/* A request to the policy, and the transaction whose locks it may add to. */
struct request {
    struct eviction eviction;
    struct txn *txn;
};

static bool try_lock(struct eviction *eviction, unsigned shard)
{
    struct txn *txn = ((struct request *)eviction)->txn;
    return txn_try_add(txn, &txn->cache->shards[shard]);
}

INLINE struct request request_for(struct txn *txn, const struct shard *home,
                                  const lfu_entry *incoming, const lfu_entry *spare)
{
    return (struct request){{incoming, spare, home->state->shard, .try_lock = try_lock}, txn};
}

/* The most entries at which a promised order is one for the whole cache. A limit on entries gives
 * each shard the minimum or more. The others do not choose the number of shards, so under them the
 * minimum itself is few. */
INLINE uint64_t most_of_few(const lfu_cache *cache, enum resource resource)
{
    return cache_few_entries(cache) - (resource == ENTRIES);
}

/* Whether the policy may need the lowest entry of the whole cache, now or within this many more
 * evictions. Without every lock the answer is a guess. */
INLINE bool needs_global_order(const struct txn *txn, enum resource resource, uint64_t evictions)
{
    const lfu_cache *cache = txn->cache;
    if (!cache->policy->is_exact)
        return false;
    uint64_t most = most_of_few(cache, resource);
    if (resource == ENTRIES)
        return budget_limit(&cache->budget, ENTRIES) <= most;
    return UNLIKELY(shard_held(txn->home, ENTRIES) <= most + evictions) &&
           cache_holds_at_most(cache, most + evictions);
}

/* Whether the home shard can free `lack` of a resource without touching the spare. If the policy
 * promises an order, it must also not be under half its share before any of the evictions. */
INLINE bool home_can_supply(const struct txn *txn, enum resource resource, uint64_t lack,
                            const lfu_entry *spare)
{
    const lfu_cache *cache = txn->cache;
    uint64_t spared[RESOURCES] = {0};
    if (spare)
        entry_charge(spare, spared);
    uint64_t held = shard_held(txn->home, resource);
    return held - spared[resource] >= lack &&
           !(cache->policy->is_exact &&
             budget_is_starved(&cache->budget, resource, held - lack + 1, cache->shard_count));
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

/* Takes a step towards dropping an expired entry, or else evicting one. The policy starts from a
 * shard that has one to give. The spare was live at the call's time, so it is not due. */
INLINE void evict_from(struct shard *shard, struct request *request)
{
    struct changes *changes = &request->txn->changes;
    struct eviction *eviction = &request->eviction;
    if (shard_expire_locked(shard, changes))
        return;
    eviction->work = 0;
    lfu_entry *victim = shard->policy->victim(shard->state, eviction);
    changes->work += 2 + policy_take_work(shard->state) + eviction->work;
    if (UNLIKELY(!victim))
        return;
    struct shard *donor = &request->txn->cache->shards[eviction->shard];
    if (UNLIKELY(donor != shard) && shard_expire_locked(donor, changes))
        return;
    PAUSE(PAUSE_VICTIM_CHOSEN);
    shard_remove_locked(donor, changes, victim, eviction->code, LFU_EVICTED);
}

/* With all shards locked: as evict_from, starting from `preferred` unless that is NULL. Returns
 * false if no shard has an entry to give. */
FLATTEN NOINLINE static bool evict_anywhere(struct shard *preferred, enum resource resource,
                                            struct request *request)
{
    struct txn *txn = request->txn;
    lfu_cache *cache = txn->cache;
    struct eviction *eviction = &request->eviction;
    const struct shard *spare_home = eviction->spare ? &cache->shards[eviction->home] : NULL;
    struct shard *shard = preferred ? preferred : fullest(cache, resource, spare_home);
    if (!shard)
        return false;
    eviction->is_global = !cache->policy->is_exact;
    if (cache->policy->is_exact && cache_holds_at_most(cache, most_of_few(cache, resource))) {
        eviction->is_global = true;
        if (!LOAD_RELAXED(&cache->policy_shared.holds_few))
            cache_update_order(cache);
        /* Choosing a victim moves LFUDA's floor, so the choice must not be overruled. */
        for (unsigned i = 0; i < cache->shard_count; i++)
            if (shard_expire_locked(&cache->shards[i], &txn->changes))
                return true;
    }
    evict_from(shard, request);
    return true;
}

bool room_shrink(struct txn *txn, enum resource resource, const lfu_entry *spare,
                 const struct shard *spare_home)
{
    assert(txn_holds_all(txn));
    struct request request = request_for(txn, spare ? spare_home : txn->home, NULL, spare);
    return evict_anywhere(NULL, resource, &request);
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

enum room room_take(struct txn *txn, const uint64_t need[RESOURCES])
{
    struct budget *budget = &txn->cache->budget;
    for (enum resource resource = ENTRIES; resource < RESOURCES; resource++) {
        if (budget_take(budget, resource, &txn->home->credit[resource], need[resource]))
            continue;
        if (resource == MEMORY || budget_is_tight(budget, resource))
            return ROOM_NEEDS_VICTIMS;
        if (!txn_holds_all(txn))
            return ROOM_NEEDS_ALL_SHARDS;
        if (!take_idle_credit(txn, resource, need[resource]))
            return ROOM_NEEDS_VICTIMS;
    }
    return ROOM_MADE;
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
        if (UNLIKELY(may_be_idle || !home_can_supply(txn, resource, need - *credit, spare) ||
                     needs_global_order(txn, resource, REMOVALS_INLINE)))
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

INLINE enum room evict_for(struct request *request, enum resource resource, uint64_t need)
{
    struct txn *txn = request->txn;
    struct budget *budget = &txn->cache->budget;
    uint64_t *credit = &txn->home->credit[resource];
    while (!budget_take(budget, resource, credit, need)) {
        if (txn_should_pause(txn))
            return ROOM_NEEDS_PAUSE;
        if (LIKELY(!txn_holds_all(txn))) {
            /* Its own evictions may have left the cache with few entries. */
            if (txn->changes.has_evicted && needs_global_order(txn, resource, 0))
                return ROOM_NEEDS_ALL_SHARDS;
            evict_from(txn->home, request);
            continue;
        }
        bool has_own = home_can_supply(txn, resource, 1, request->eviction.spare);
        if (evict_anywhere(has_own ? txn->home : NULL, resource, request))
            continue;
        if (resource != MEMORY)
            return ROOM_IS_CLAIMED;
        budget_overdraw(budget, credit, need); /* The rest is for upkeep to find. */
    }
    return ROOM_MADE;
}

FLATTEN NOINLINE enum room room_make(struct txn *txn, const uint64_t need[RESOURCES],
                                     const lfu_entry *incoming, const lfu_entry *spare)
{
    struct budget *budget = &txn->cache->budget;
    uint64_t *credit = txn->home->credit;
    uint64_t debt = 0;
    if (credit[MEMORY] < need[MEMORY]) {
        debt = excess(budget_taken(budget, MEMORY), budget_ceiling(budget, MEMORY));
        debt = MIN(debt, DEBT_FACTOR * MIN(need[MEMORY], (uint64_t)DEBT_NEED_MAX));
    }

    /* Credit once taken stays ours, so a resource that is not short now never will be. */
    enum room room;
    struct request request = request_for(txn, txn->home, incoming, spare);
    if (UNLIKELY((room = plan(txn, ENTRIES, need[ENTRIES], spare)) != ROOM_MADE ||
                 (room = plan(txn, SIZE, need[SIZE], spare)) != ROOM_MADE ||
                 (room = plan(txn, MEMORY, need[MEMORY] + debt, spare)) != ROOM_MADE ||
                 (room = evict_for(&request, ENTRIES, need[ENTRIES])) != ROOM_MADE ||
                 (room = evict_for(&request, SIZE, need[SIZE])) != ROOM_MADE ||
                 (room = evict_for(&request, MEMORY, need[MEMORY] + debt)) != ROOM_MADE))
        return room;
    if (debt)
        budget_give_back(budget, MEMORY, &credit[MEMORY], debt);
    return ROOM_MADE;
}
