#include "shard/budget.h"

enum {
    /* Shards keep credit once this share of a limit is free, and each up to this share of it. */
    LOOSE_SHARE = 32,
    KEEP_SHARE = 1024,
    /* Credit for memory comes out of the reserve below the limit, so there is less of it. */
    MEMORY_KEEP_SHARE = 4096,
    MEMORY_KEEP_MAX = 64 << 10
};

static void loosen_if_roomy(struct budget *budget, enum resource resource, uint64_t taken)
{
    uint64_t ceiling = budget_ceiling(budget, resource);
    if (ceiling >= KEEP_SHARE && ceiling - taken >= ceiling / LOOSE_SHARE)
        atomic_store(&budget->keep[resource], ceiling / KEEP_SHARE);
}

void budget_set_limit(struct budget *budget, enum resource resource, uint64_t limit)
{
    STORE_RELAXED(&budget->limit[resource], limit);
    if (resource != MEMORY) {
        atomic_store(&budget->keep[resource], 0);
        loosen_if_roomy(budget, resource, budget_taken(budget, resource));
        return;
    }
    atomic_store(&budget->keep[MEMORY],
                 limit ? MIN(limit / MEMORY_KEEP_SHARE, MEMORY_KEEP_MAX) : UINT64_MAX / KEEP_SHARE);
    STORE_RELAXED(&budget->memory_for_entries, limit);
}

bool budget_take(struct budget *budget, enum resource resource, uint64_t *credit, uint64_t need)
{
    if (*credit >= need)
        return true;
    uint64_t lack = need - *credit;
    uint64_t seen = atomic_load(&budget->taken[resource]);
    uint64_t amount;
    do {
        uint64_t taken = resource == MEMORY && seen > INT64_MAX ? 0 : seen;
        uint64_t room = excess(budget_ceiling(budget, resource), taken);
        if (lack > room)
            return false;
        uint64_t more = LOAD_RELAXED(&budget->keep[resource]) / 2;
        amount = lack + MIN(more, room - lack);
    } while (!atomic_compare_exchange_weak(&budget->taken[resource], &seen, seen + amount));
    *credit += amount;
    return true;
}

void budget_overdraw(struct budget *budget, uint64_t *credit, uint64_t need)
{
    atomic_fetch_add(&budget->taken[MEMORY], excess(need, *credit));
    *credit = MAX(*credit, need);
}

void budget_give_back(struct budget *budget, enum resource resource, uint64_t *credit,
                      uint64_t amount)
{
    *credit -= amount;
    uint64_t taken = atomic_fetch_sub(&budget->taken[resource], amount) - amount;
    if (budget_is_tight(budget, resource))
        loosen_if_roomy(budget, resource, taken);
}

NOINLINE void budget_trim_credit(struct budget *budget, uint64_t credit[RESOURCES])
{
#pragma GCC unroll 3
    for (enum resource resource = 0; resource < RESOURCES; resource++) {
        uint64_t keep = LOAD_RELAXED(&budget->keep[resource]);
        if (credit[resource] > keep)
            budget_give_back(budget, resource, &credit[resource], credit[resource] - keep / 2);
    }
}
