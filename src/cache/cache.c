/* This file derives, from a cache's limits and what it holds, how its calls are to behave. */
#include "cache/cache.h"

static void set_flag(atomic_bool *flag, bool value)
{
    if (LOAD_RELAXED(flag) != value)
        STORE_RELAXED(flag, value);
}

NOINLINE void cache_update_order(lfu_cache *cache)
{
    const struct budget *budget = &cache->budget;
    uint64_t limit = budget_limit(budget, ENTRIES);
    uint64_t few = MAX(cache_few_entries(cache), STRICT_BELOW - 1);
    /* Under a larger limit on entries alone, a cache does not evict while it holds few. */
    bool may_evict =
        limit < few || budget_limit(budget, SIZE) != 0 || budget_limit(budget, MEMORY) != 0;
    bool holds_few = cache->policy->is_exact && may_evict && cache_holds_at_most(cache, few);
    set_flag(&cache->policy_shared.holds_few, holds_few);
    set_flag(&cache->strict,
             (cache->shard_count == 1 && limit && limit < STRICT_BELOW) ||
                 (holds_few && !TUNED(few_stay_lock_free, false) && budget_is_half_taken(budget) &&
                  cache_holds_at_most(cache, STRICT_BELOW - 1)));
}

void cache_follow_limits(lfu_cache *cache)
{
    STORE_RELAXED(&cache->policy_shared.measure, budget_limit(&cache->budget, MEMORY) ? BY_MEMORY
                                                 : budget_limit(&cache->budget, SIZE) ? BY_SIZE
                                                                                      : BY_ENTRIES);
    cache_update_order(cache);
}
