/* The limits of the whole cache, and how much of each is taken.
 *
 * Room is taken before an entry is stored and given back after one has left, always under some
 * shard's mutex. So the totals never pass the limits, and with every mutex held they are exactly
 * what the shards hold. They guard no other data, so relaxed ordering is enough. */
#ifndef LFU_BUDGET_H
#define LFU_BUDGET_H

#include "base/base.h"

enum resource { ENTRIES, SIZE, RESOURCES };

struct budget {
    /* A line each, so that changes of size leave the count's line shared. */
    struct account {
        alignas(CACHE_LINE) _Atomic uint64_t taken;
        _Atomic uint64_t limit; /* 0 is none. Changes only with every mutex held. */
    } of[RESOURCES];
};

INLINE uint64_t budget_taken(const struct budget *budget, enum resource resource)
{
    return LOAD_RELAXED(&budget->of[resource].taken);
}

INLINE uint64_t budget_limit(const struct budget *budget, enum resource resource)
{
    return LOAD_RELAXED(&budget->of[resource].limit);
}

/* With no limit, the total must still fit in its word. */
INLINE uint64_t budget_ceiling(const struct budget *budget, enum resource resource)
{
    uint64_t limit = budget_limit(budget, resource);
    return limit ? limit : UINT64_MAX;
}

/* Raises *room, the caller's own credit, to `need` if the limit allows. Where there is no limit and
 * no danger of overflow it takes nothing, and the caller settles the difference afterwards. */
INLINE bool budget_secure(struct budget *budget, enum resource resource, uint64_t *room,
                          uint64_t need)
{
    if (*room >= need)
        return true;
    uint64_t taken = budget_taken(budget, resource);
    if (budget_limit(budget, resource) == 0 && (taken | need) >> 58 == 0)
        return true;
    do {
        if (need - *room > budget_ceiling(budget, resource) - taken)
            return false;
    } while (!atomic_compare_exchange_weak_explicit(&budget->of[resource].taken, &taken,
                                                    taken + (need - *room), memory_order_relaxed,
                                                    memory_order_relaxed));
    *room = need;
    return true;
}

/* Gives back what is left of the caller's credit, which modulo 2^64 may be a debt. An eviction that
 * exactly pays for an insertion writes nothing here. */
INLINE void budget_settle(struct budget *budget, uint64_t room[RESOURCES])
{
    for (int resource = 0; resource < RESOURCES; resource++) {
        if (room[resource])
            atomic_fetch_sub_explicit(&budget->of[resource].taken, room[resource],
                                      memory_order_relaxed);
        room[resource] = 0;
    }
}

/* Whether `held` is under half of one shard's share: held * 2 * shards < limit, without overflow.
 */
INLINE bool budget_is_starved(const struct budget *budget, enum resource resource, uint64_t held,
                              unsigned shards)
{
    return held <= (budget_ceiling(budget, resource) - 1) >> (__builtin_ctz(shards) + 1);
}

INLINE bool budget_is_half_taken(const struct budget *budget)
{
    for (enum resource resource = 0; resource < RESOURCES; resource++)
        if (budget_limit(budget, resource) &&
            budget_taken(budget, resource) >= budget_limit(budget, resource) / 2)
            return true;
    return false;
}

#endif
