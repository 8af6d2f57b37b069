/* This is the one interface between a shard and its eviction policy. */
#ifndef LFU_POLICY_H
#define LFU_POLICY_H

#include "policy/history.h"
#include "store/index.h"

enum {
    MAX_SHARDS = 16,
    POLICY_INDEXES = 2,
    /* About how many entries a call of `victim` looks at before it gives up for the moment. */
    VICTIM_MAX_STEPS = 64
};

/* What the cache's limits count. Memory comes before size, and size before entries. */
enum measure { BY_ENTRIES, BY_SIZE, BY_MEMORY };

/* What the policy's shards share. It starts zeroed. No mutex guards it, and nothing but the choice
 * of victims depends on it, so every access is relaxed. */
struct policy_shared {
    /* Hits read this line. The cache sets the first four. */
    alignas(CACHE_LINE) unsigned shard_count;
    bool is_exact; /* A copy of the policy's. */
    _Atomic(enum measure) measure;
    atomic_bool holds_few; /* A policy that promises an order is to keep one for the whole cache. */
    _Atomic uint64_t now;  /* The adaptive policies' time. */
    struct policy_state *states[MAX_SHARDS];

    /* Each kind of policy has its own use for the clock. balance.c has the rest. */
    alignas(CACHE_LINE) _Atomic uint64_t clock;
    _Atomic uint64_t window_share, evicted[POLICY_INDEXES], evicted_at;
};

/* A policy's state for one shard. Each policy's own struct starts with this. */
struct policy_state {
    const struct table *table;                 /* And through it, the memory. */
    struct index *indexes[POLICY_INDEXES + 1]; /* Up to a NULL. Each entry is a member of one. */
    struct history *history;                   /* Or NULL. */
    const void *busiest; /* Set by `init`: a line that every put writes, or NULL. */
    struct policy_shared *shared;
    unsigned shard; /* Its number. */
};

/* A request for one victim. */
struct eviction {
    const lfu_entry *incoming; /* What the room is for, or NULL. */
    const lfu_entry *spare;    /* Never the victim, or NULL. `incoming` replaces it. */
    unsigned home;             /* The shard of those two. */
    bool is_global;            /* Every shard is locked, and the victim is to be their lowest. */

    /* Locks a shard until the write ends, if that needs no wait. */
    bool (*try_lock)(struct eviction *eviction, unsigned shard);

    /* The policy sets these for its victim, and adds the work of looking into other shards. */
    unsigned shard;
    uint32_t code;
    size_t work;
};

/* A policy's memory after a clear, to be freed with no lock held. */
struct policy_garbage {
    struct btree trees[POLICY_INDEXES];
    struct history history;
};

/* What a policy is told of its surroundings at the end of each write. */
struct occupancy {
    size_t entries; /* In this shard. */
    /* The cache is at least half full, so eviction may come soon. Only exact policies are told. */
    bool under_load;
};

/* How an entry has been used, in terms that every policy can give and take. */
struct usage {
    uint64_t count;
    uint64_t recency; /* See `describe` and `restore`. */
    double frequency; /* Its uses, less what the policy has taken off for their age. */
};

/* What a policy may weigh an entry's uses against. */
struct bulk {
    uint64_t size, cost;
    uint64_t length; /* Of its key and value. */
};

/* Every call is made with the shard's mutex held, and none can fail. `code` is the hash
 * code of the entry's key. A policy owns an entry's `age`, its count and its ENTRY_POLICY part. */
struct policy {
    size_t state_size; /* In whole cache lines. It starts zeroed, on one. */
    unsigned parts;    /* Those of ENTRY_POLICY and ENTRY_COST that it reads. */
    bool is_exact;     /* It promises an order. */

    void (*init)(struct policy_state *state);

    /* Starts afresh, after its indexes and history have been emptied. Hits on the old entries may
     * still be running. */
    void (*clear)(struct policy_state *state);

    /* Records a use that policy_hit would not. */
    void (*use)(struct policy_state *state, lfu_entry *entry, uint32_t code);

    /* Fetches, all at once, the lines of the state that a new key changes, which another core may
     * have. This needs no mutex. */
    void (*prefetch)(const struct policy_state *state);

    /* A new key is on its way: starts the cache misses of `victim` and `admit`. */
    void (*expect)(struct policy_state *state, uint32_t code);

    /* A new entry is about to enter the table, after the evictions that made room for it. */
    void (*admit)(struct policy_state *state, lfu_entry *entry, uint32_t code);

    /* `entry` is about to take the place of `old`, which was closed at `count`. This is a use. */
    void (*inherit)(struct policy_state *state, lfu_entry *entry, lfu_entry *old, uint64_t count,
                    uint32_t code);

    /* Chooses the entry that is evicted next. This shard has one to give, and a policy that
     * promises an order takes another shard's only for a global request. The search may give NULL,
     * and then goes on at the next call. */
    lfu_entry *(*victim)(struct policy_state *state, struct eviction *eviction);

    /* An entry is closed and out of the table. For LFU_REPLACED, its heir is in. */
    void (*remove)(struct policy_state *state, lfu_entry *entry, uint32_t code, lfu_cause cause);

    /* Bounded upkeep, after each write that may have changed what the shard holds. */
    void (*tidy)(struct policy_state *state, struct occupancy occupancy);

    /* How much an entry is valued, in terms that compare across shards. */
    struct record (*worth)(struct policy_state *state, lfu_entry *entry);

    /* What a saved cache says of an entry. The later its last use, the higher its recency. */
    struct usage (*describe)(struct policy_state *state, lfu_entry *entry);

    /* How much such an entry would be valued, where recency breaks ties. This needs no mutex. */
    uint64_t (*appraise)(const struct policy_shared *shared, struct usage usage, struct bulk bulk);

    /* As `admit`, for an entry whose uses came before any that the cache has seen. Here `recency`
     * counts back: it is 0 for the latest such entry, and differs for each. */
    void (*restore)(struct policy_state *state, lfu_entry *entry, uint32_t code,
                    struct usage usage);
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

/* About how many entries its searches have looked at since this was last asked. */
INLINE size_t policy_take_work(struct policy_state *state)
{
    size_t work = 0;
    for (unsigned i = 0; i < POLICY_INDEXES && state->indexes[i]; i++) {
        work += state->indexes[i]->work;
        state->indexes[i]->work = 0;
    }
    return work;
}

/* The policy with this name, or NULL. */
INTERNAL const struct policy *policy_named(lfu_policy name);

INTERNAL void policy_clear(const struct policy *policy, struct policy_state *state,
                           struct policy_garbage *garbage);
INTERNAL void policy_garbage_free(struct policy_garbage *garbage);

/* A place in a pass over a policy's memory. It starts zeroed. */
struct policy_cursor {
    unsigned index;
    struct record record;
    size_t segment;
};

/* Takes a step in moving those of its blocks that should move. Returns whether there are more. */
INTERNAL bool policy_relocate(struct policy_state *state, struct policy_cursor *cursor);

INTERNAL const struct policy *policy_lfu(void);
INTERNAL const struct policy *policy_lru(void);
INTERNAL const struct policy *policy_lfuda(void);
INTERNAL const struct policy *policy_adaptive(void);
INTERNAL const struct policy *policy_size_aware(void);

INTERNAL bool exact_hit(struct policy_state *state, lfu_entry *entry);
INTERNAL bool adaptive_hit(const struct policy_shared *shared, lfu_entry *entry);
INTERNAL void adaptive_miss(struct policy_state *state, uint32_t code);

/* Records a use, with no lock. Returns false, with no use recorded, if the entry is closed or the
 * policy wants this one through `use`. The calls are direct so that a lookup can inline them. */
INLINE bool policy_hit(const struct policy_shared *shared, struct policy_state *state,
                       lfu_entry *entry)
{
    return shared->is_exact ? exact_hit(state, entry) : adaptive_hit(shared, entry);
}

/* Notes a lookup that missed, with no lock. */
INLINE void policy_miss(const struct policy *policy, struct policy_state *state, uint32_t code)
{
    if (!policy->is_exact)
        adaptive_miss(state, code);
}

#endif
