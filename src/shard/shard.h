/* One mutex and what it guards. A shard keeps its table, policy and deadlines in step; it runs no
 * callback and frees nothing that a reader might see, but notes both in the caller's changes. */
#ifndef LFU_SHARD_H
#define LFU_SHARD_H

#include "policy/expiry.h"
#include "policy/policy.h"
#include "shard/budget.h"
#include "shard/flight.h"

struct shard {
    /* Read without the mutex. The table is written with it. */
    alignas(CACHE_LINE) const struct policy *policy;
    struct policy_state *state;
    struct table table;

    alignas(CACHE_LINE) pthread_mutex_t mutex; /* Guards everything below, and the order. */
    uint64_t held[RESOURCES];
    uint64_t smallest; /* No entry here has a smaller size. */
    uint64_t inserts;
    uint64_t removals[LFU_EXPIRED + 1]; /* By cause. */
    uint64_t hits, misses;              /* Of the lookups that took the mutex. */
    uint64_t loads, load_failures;

    struct flight *flights;
    struct deadlines deadlines;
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
    uint64_t room[RESOURCES]; /* Freed or taken from the budget, and not yet used. */
    size_t count, capacity;
    struct removal *removals;
    struct removal inline_removals[REMOVALS_INLINE];
};

/* Starts from zeroed memory. After a failure, and otherwise once it is empty, destroy it. */
INTERNAL bool shard_init(struct shard *shard, const struct policy *policy, struct memory *memory,
                         uint64_t seed);
INTERNAL void shard_destroy(struct shard *shard);

/* The commonest replacement, which has no bearing on limits, deadlines or loads: if the key has an
 * untimed entry of the same shape and size, puts this one in its place and returns it. */
INTERNAL lfu_entry *shard_swap_locked(struct shard *shard, lfu_entry *entry, const struct key *key);

/* Each of these may add one removal, for which the changes must have space. */

/* The key's live entry, or NULL. An expired one is dropped. */
INTERNAL lfu_entry *shard_find_locked(struct shard *shard, struct changes *changes,
                                      const struct key *key);

/* Stores an entry in place of `old`, or if that is NULL, in a slot that the table has reserved. */
INTERNAL void shard_store_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                                 lfu_entry *old, uint32_t code);

INTERNAL void shard_remove_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                                  uint32_t code, lfu_cause cause);

/* Drops an expired entry, if one turns up within `max_steps` stale records. */
INTERNAL bool shard_expire_locked(struct shard *shard, struct changes *changes, size_t max_steps);

/* Drops an expired entry, or else evicts one other than `spare`. The shard has one to give. */
INTERNAL void shard_evict_locked(struct shard *shard, struct changes *changes,
                                 const lfu_entry *spare);

/* Empties the shard, and returns the array that has its entries, still open; or NULL. */
INTERNAL struct table_array *shard_clear_locked(struct shard *shard, struct changes *changes);

/* Starts, all at once, the cache misses that a put meets one after another. Needs no lock. */
INLINE void shard_prefetch(const struct shard *shard, uint32_t code)
{
    prefetch_to_write(table_guess(&shard->table, code));
    prefetch_to_write(&shard->mutex);
    prefetch_to_write(&shard->inserts);
    if (shard->state->busiest)
        prefetch_to_write(shard->state->busiest);
}

/* Restarts the entry's idle time, if it has one. */
INLINE void shard_touch_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                               uint32_t code)
{
    if (UNLIKELY(entry_has(entry, ENTRY_LIFETIME)))
        deadlines_use(&shard->deadlines, &changes->time, entry, code);
}

INLINE void shard_use_locked(struct shard *shard, struct changes *changes, lfu_entry *entry,
                             uint32_t code)
{
    shard_touch_locked(shard, changes, entry, code);
    shard->policy->use(shard->state, entry, code);
}

#endif
