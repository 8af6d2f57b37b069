/* A shard is one mutex and what it guards. It keeps its table, its policy and its totals in step.
 * It runs no callback and frees nothing that a reader might see: a call collects the entries that
 * it removes, and deals with them after it has released the mutex. */
#ifndef LFU_SHARD_H
#define LFU_SHARD_H

#include "policy/expiry.h"
#include "policy/policy.h"
#include "shard/budget.h"
#include "shard/flight.h"

/* A put that has evicted for this key, and has released the mutex before it can store. It can no
 * longer be refused, so other writes of the key wait for it. It lives on that put's stack. */
struct claim {
    struct claim *next;
    struct key key;
};

struct shard {
    /* Read without the mutex. The table is written with it. */
    alignas(CACHE_LINE) const struct policy *policy;
    struct policy_state *state;
    struct table table;
    unsigned bit; /* Its own, in a set of shards. */
    /* These are guarded by the mutex, and seldom written. */
    unsigned claim_count;
    struct claim *claims;

    /* The mutex guards the policy's state, and every write below. A put writes two lines. */
    alignas(CACHE_LINE) pthread_mutex_t mutex;
    _Atomic uint64_t held[RESOURCES];
    uint64_t credit[RESOURCES]; /* Room that is taken from the budget and not used. */
    uint64_t earliest;          /* No entry here expires before this. */
    uint64_t inserts, evicted_size;
    uint64_t removals[LFU_EXPIRED + 1]; /* By cause. */
    uint64_t hits, misses;              /* Of the lookups that took the mutex. */
    uint64_t loads, load_failures;
    unsigned sweep_steps; /* Owed by writes, and not yet taken. */
    atomic_uint waiters; /* Threads that have found the mutex locked. They write this without it. */
    struct flights flights;
};

struct removal {
    lfu_entry *entry;
    lfu_cause cause;
};

/* Room for everything that one call can remove from a cache below 32 entries, so that there a call
 * is one step even with no memory. */
enum { REMOVALS_INLINE = 40 };

/* What a call has done under the mutex, to be finished after it. */
struct changes {
    struct call_time time;
    uint64_t *credit; /* Pays for what it stores, and is paid for what it removes, in any shard. */
    size_t work;      /* About how many entries it has looked at since it took the mutex. */
    bool has_evicted;
    size_t count, capacity;
    struct removal *removals;
    struct removal inline_removals[REMOVALS_INLINE];
};

/* What a cleared shard had, to be freed with no lock held. The entries are still open. */
struct shard_garbage {
    struct table_array *array; /* Or NULL. */
    struct policy_garbage policy;
};

/* The shard and its policy's state start zeroed. Destroy it once it is cleared. */
INTERNAL void shard_init(struct shard *shard, unsigned number, const struct policy *policy,
                         struct policy_state *state, struct policy_shared *shared,
                         struct memory *memory, uint64_t seed);
INTERNAL void shard_destroy(struct shard *shard);

/* Each of these may add one removal, for which the changes must have space. */

/* The key's live entry, or NULL. An expired one is dropped. */
INTERNAL lfu_entry *shard_find_locked(struct shard *shard, struct changes *changes,
                                      const struct key *key);

/* The same with its slot, which is good until the table is tidied. */
INTERNAL struct found shard_locate_locked(struct shard *shard, struct changes *changes,
                                          const struct key *key);

/* Stores an entry in place of `old`, or if that is NULL, in a slot that the table has reserved.
 * `growth` is its charge less the old one's, modulo 2^64, and the credit covers that. */
INTERNAL void shard_store_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                                 struct found old, uint32_t code, const uint64_t growth[RESOURCES]);

INTERNAL void shard_remove_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                                  uint32_t code, lfu_cause cause);

/* Takes a step in the search for expired entries, and drops one if it finds one. Returns false,
 * having done nothing, if there is certainly none. */
INTERNAL bool shard_expire_locked(struct shard *shard, struct changes *changes);

/* A write's share of dropping expired entries, as far as the changes have space. */
INTERNAL void shard_sweep_locked(struct shard *shard, struct changes *changes);

/* The rest add none. */

/* The commonest replacement, which has no bearing on limits, claims, loads or expiry: if the key
 * has an entry of the same shape and size, and the shard has nothing else to do, puts this one in
 * its place. Returns the old one, for the caller to report, or NULL. */
INTERNAL lfu_entry *shard_swap_locked(struct shard *shard, struct call_time *time, lfu_entry *entry,
                                      const struct key *key);

/* Closes an entry and puts a copy in its place, in a block that has room for `shape`. Nothing else
 * changes: it is not a use, and the caller deals with the old one. Returns the copy. */
INTERNAL lfu_entry *shard_move_locked(struct shard *shard, lfu_entry *old, uint32_t code,
                                      void *block, uint32_t shape);

/* As shard_store_locked for a new key, with uses from before the cache's own. */
INTERNAL void shard_restore_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                                   uint32_t code, struct usage usage);

/* For an entry that has ENTRY_DEADLINE. */
INTERNAL void shard_set_deadline_locked(struct shard *shard, lfu_entry *entry, uint32_t code,
                                        uint64_t deadline);

INTERNAL void shard_clear_locked(struct shard *shard, struct changes *changes,
                                 struct shard_garbage *garbage);

INTERNAL void shard_add_claim_locked(struct shard *shard, struct claim *claim);
INTERNAL void shard_remove_claim_locked(struct shard *shard, const struct claim *claim);
INTERNAL bool shard_find_claim_locked(const struct shard *shard, const void *key, size_t len);

INLINE bool shard_is_claimed_locked(const struct shard *shard, const struct key *key)
{
    return UNLIKELY(shard->claims) && shard_find_claim_locked(shard, key->data, key->len);
}

INLINE uint64_t shard_held(const struct shard *shard, enum resource resource)
{
    return LOAD_RELAXED(&shard->held[resource]);
}

/* How many entries its table must have room for. */
INLINE size_t shard_slots_locked(const struct shard *shard)
{
    return (size_t)shard_held(shard, ENTRIES) + shard->claim_count;
}

/* What an entry counts against each limit. For memory it is a first estimate, with this much for
 * its share of the table and the policy's structures. */
enum { ENTRY_STRUCTURE_BYTES = 48 };

INLINE void extent_charge(struct extent extent, uint64_t charge[RESOURCES])
{
    charge[ENTRIES] = 1;
    charge[SIZE] = extent.size;
    charge[MEMORY] = extent.bytes + ENTRY_STRUCTURE_BYTES;
}

INLINE void entry_charge(const lfu_entry *entry, uint64_t charge[RESOURCES])
{
    extent_charge(entry_extent(entry), charge);
}

/* Starts, all at once, the cache misses that a put meets one after another. Needs no lock. */
INLINE void shard_prefetch(const struct shard *shard, uint32_t code)
{
    prefetch_to_write(table_guess(&shard->table, code));
    prefetch_to_write(&shard->mutex);
    prefetch_to_write(&shard->inserts);
    if (shard->state->busiest)
        prefetch_to_write(shard->state->busiest);
}

INLINE void shard_use_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                             uint32_t code)
{
    if (entry_has(entry, ENTRY_IDLE))
        expiry_touch(&changes->time, entry);
    shard->policy->use(shard->state, entry, code);
}

#endif
