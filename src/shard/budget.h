/* The budget holds the limits of the whole cache, and how much of each is taken.
 *
 * A shard takes room from the budget as credit before it stores an entry, and gets credit for each
 * entry that leaves, always under its mutex. So the totals never pass the limits. While there is
 * room to spare, shards keep some credit between calls, and most writes touch no shared line.
 *
 * Nothing may be evicted while the cache has room for it. So before the first eviction, all credit
 * is called in and the resource becomes tight: from then on a shard keeps none, and what is taken
 * is exactly what the shards hold and running puts have claimed.
 *
 * MEMORY differs. Its total is an estimate, which upkeep keeps correcting from the real figure, and
 * which may pass the limit. Since no exact promise rests on it, it never becomes tight. */
#ifndef LFU_BUDGET_H
#define LFU_BUDGET_H

#include "base/base.h"

enum resource { ENTRIES, SIZE, MEMORY, RESOURCES };

struct budget {
    alignas(CACHE_LINE) _Atomic uint64_t limit[RESOURCES]; /* 0 is none. Set with all mutexes. */
    _Atomic uint64_t keep[RESOURCES]; /* The most credit that a shard keeps. 0 is tight. */
    /* What the shards held of MEMORY when it last ran short, since entries get only a part of it.
     */
    _Atomic uint64_t memory_for_entries;

    alignas(CACHE_LINE) _Atomic uint64_t taken[RESOURCES];
};

/* With every mutex held and all credit given back. The limit is not below what is taken, except for
 * MEMORY. */
INTERNAL void budget_set_limit(struct budget *budget, enum resource resource, uint64_t limit);

/* Raises *credit to at least `need`, if the limit allows. */
INTERNAL bool budget_take(struct budget *budget, enum resource resource, uint64_t *credit,
                          uint64_t need);

/* Takes room whatever the limit. */
INTERNAL void budget_overdraw(struct budget *budget, uint64_t *credit, uint64_t need);

INTERNAL void budget_give_back(struct budget *budget, enum resource resource, uint64_t *credit,
                               uint64_t amount);

/* Gives back the credit that a shard may not keep. */
INTERNAL void budget_trim_credit(struct budget *budget, uint64_t credit[RESOURCES]);

INLINE uint64_t budget_taken(const struct budget *budget, enum resource resource)
{
    uint64_t taken = atomic_load(&budget->taken[resource]);
    /* A correction that raced with a large put can leave the estimate below zero for a while. */
    return resource == MEMORY && taken > INT64_MAX ? 0 : taken;
}

INLINE uint64_t budget_limit(const struct budget *budget, enum resource resource)
{
    return LOAD_RELAXED(&budget->limit[resource]);
}

/* With no limit, the total must still fit in its word. */
INLINE uint64_t budget_ceiling(const struct budget *budget, enum resource resource)
{
    uint64_t limit = budget_limit(budget, resource);
    return limit ? limit : UINT64_MAX;
}

/* Asked after budget_taken, this says whether that had no idle credit in it: only a call with every
 * mutex can make a resource tight, and all of these accesses are sequentially consistent. */
INLINE bool budget_is_tight(const struct budget *budget, enum resource resource)
{
    return atomic_load(&budget->keep[resource]) == 0;
}

/* In a cache that is full by size, nearly every new key changes the total. */
INLINE void budget_prefetch(const struct budget *budget)
{
    if (LOAD_RELAXED(&budget->keep[SIZE]) == 0)
        prefetch_to_write(budget->taken);
}

INLINE void budget_settle(struct budget *budget, uint64_t credit[RESOURCES])
{
    if (credit[ENTRIES] > LOAD_RELAXED(&budget->keep[ENTRIES]) ||
        credit[SIZE] > LOAD_RELAXED(&budget->keep[SIZE]) ||
        credit[MEMORY] > LOAD_RELAXED(&budget->keep[MEMORY]))
        budget_trim_credit(budget, credit);
}

/* Whether `held` is under half of one shard's share: held * 2 * shards < limit, without overflow.
 */
INLINE bool budget_is_starved(const struct budget *budget, enum resource resource, uint64_t held,
                              unsigned shards)
{
    uint64_t limit = resource == MEMORY ? LOAD_RELAXED(&budget->memory_for_entries)
                                        : budget_ceiling(budget, resource);
    return held <= (limit - 1) >> (__builtin_ctz(shards) + 1);
}

INLINE bool budget_is_half_taken(const struct budget *budget)
{
    for (enum resource resource = 0; resource < RESOURCES; resource++)
        if (budget_limit(budget, resource) &&
            (budget_is_tight(budget, resource) ||
             budget_taken(budget, resource) >= budget_limit(budget, resource) / 2))
            return true;
    return false;
}

#endif
