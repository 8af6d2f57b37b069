/* The one interface between a shard and its eviction policy. */
#ifndef LFU_POLICY_H
#define LFU_POLICY_H

#include "store/index.h"

/* A policy's state for one shard. Each policy's own struct starts with this. */
struct policy_state {
    const struct table *table; /* And through it, the memory. */
    struct index *indexes[3];  /* For checks, up to a NULL. Each entry is a member of one. */
    const void *busiest;       /* Set by `init`: a line that every put writes, or NULL. */
};

/* What a policy is told of its surroundings at the end of each write. */
struct occupancy {
    size_t entries;  /* In this shard. */
    bool under_load; /* The cache is at least half full, so eviction may come soon. */
};

/* Every call but `hit` is made with the shard's mutex held, and none can fail. `code` is the hash
 * code of the entry's key. A policy owns an entry's `age`, its count and its ENTRY_POLICY part. */
struct policy {
    size_t state_size; /* Allocated zeroed, on a cache line. */
    unsigned parts;    /* ENTRY_POLICY, or 0. */

    void (*init)(struct policy_state *state);

    /* Forgets every entry and frees all memory. Hits on the old entries may still be running. */
    void (*clear)(struct policy_state *state);

    /* Records a use, with no lock. Returns false, with no use recorded, if the entry is closed or
     * the policy wants this one through `use`. */
    bool (*hit)(struct policy_state *state, lfu_entry *entry);
    void (*use)(struct policy_state *state, lfu_entry *entry, uint32_t code);

    /* A new key is on its way: starts the cache misses of `victim` and `admit`. */
    void (*expect)(struct policy_state *state, uint32_t code);

    /* A new entry is about to enter the table, after the evictions that made room for it. */
    void (*admit)(struct policy_state *state, lfu_entry *entry, uint32_t code);

    /* `entry` is about to take the place of `old`, which was closed at `count`. This is a use. */
    void (*inherit)(struct policy_state *state, lfu_entry *entry, lfu_entry *old, uint64_t count);

    /* Chooses an entry other than `spare`, which may be NULL, and the shard evicts it. There is
     * one. */
    lfu_entry *(*victim)(struct policy_state *state, const lfu_entry *spare, uint32_t *code);

    /* An entry is closed and out of the table. For LFU_REPLACED, its heir is in. */
    void (*remove)(struct policy_state *state, lfu_entry *entry, uint32_t code, lfu_cause cause);

    /* Bounded upkeep, after each write that may have changed what the shard holds. */
    void (*tidy)(struct policy_state *state, struct occupancy occupancy);

    /* How much an entry is valued, comparable across shards as far as it can be. *now starts at 0
     * for each pass over the shard, and keeps the reading of the clock that the pass goes by. */
    struct record (*worth)(struct policy_state *state, lfu_entry *entry, uint64_t *now);
};

/* A policy whose hits leave the count alone sets this bit of `age`, which no clock reaches, to say
 * that the low bits hold uses that the count lacks. */
#define AGE_HAS_USES ((uint64_t)1 << 63)
enum { AGE_USES_MAX = 15 };

INLINE uint64_t policy_uses_in(uint64_t age)
{
    return age & AGE_HAS_USES ? age & AGE_USES_MAX : 0;
}

/* The count to show a user. */
INLINE uint64_t policy_count(const lfu_entry *entry)
{
    return entry_count(entry) + policy_uses_in(LOAD_RELAXED(&entry->age));
}

/* Each policy's public name, and the function that gives it. */
#define EACH_POLICY(DO)                                                                            \
    DO(LFU_POLICY_LFU, policy_lfu)                                                                 \
    DO(LFU_POLICY_LRU, policy_lru)                                                                 \
    DO(LFU_POLICY_LFUDA, policy_lfuda)                                                             \
    DO(LFU_POLICY_ADAPTIVE, policy_adaptive)

#define DECLARE_POLICY(NAME, policy_of) INTERNAL const struct policy *policy_of(void);
EACH_POLICY(DECLARE_POLICY)

#endif
