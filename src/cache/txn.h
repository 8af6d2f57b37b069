/* A transaction is one call's work under shard mutexes. Ending it settles the budget, unlocks, and
 * only then runs the callbacks and retires what has left.
 *
 * No hold of a mutex may do work that grows with the cache. A call with more to do asks
 * txn_should_pause as it goes, and either ends the transaction and begins another, or pauses it,
 * which lets other threads in and keeps the callbacks for the end. */
#ifndef LFU_TXN_H
#define LFU_TXN_H

#include "cache/dispose.h"

/* About how many entries a call looks at in one hold. An eviction counts as two. */
enum { HOLD_WORK = 2048 };

struct txn {
    lfu_cache *cache;
    struct thread_state *thread; /* Or NULL. */
    struct shard *home;          /* Locked. Its credit is the transaction's. */
    unsigned others;             /* The set of other shards that are locked. */

    /* Removals from before a pause for which the list had no space, in order. */
    lfu_entry *first_spilled, *last_spilled;
    struct changes changes;
};

/* Locks one shard, or all of them if it is NULL. */
INTERNAL void txn_begin(struct txn *txn, lfu_cache *cache, struct thread_state *thread,
                        struct shard *shard);
INTERNAL void txn_end(struct txn *txn);

/* txn_end, for when all that it did was a shard_swap_locked that gave `old`. */
INTERNAL void txn_end_after_swap(struct txn *txn, lfu_entry *old);

/* txn_end, for a call that is about to begin another: threads that wait for the mutexes go first.
 */
INTERNAL void txn_end_step(struct txn *txn);

/* Releases the mutexes, and takes the home shard's again, or all. Anything may have changed, but
 * there is space for more removals. If `attempts` is not NULL it also backs off, as a call must
 * that waits for another. */
INTERNAL void txn_pause(struct txn *txn, bool takes_all, unsigned *attempts);

/* With all shards locked, and nothing changed yet: pauses until no put has a claim. */
INTERNAL void txn_wait_for_claims(struct txn *txn);

/* The upkeep that follows a change to the locked shards. Returns whether the home shard's table
 * took a step in resizing, and so may want another. */
INTERNAL bool txn_tidy(struct txn *txn);

/* The part of that which concerns the home shard's table: a few steps towards expired entries, and
 * one in resizing. */
INTERNAL bool txn_sweep(struct txn *txn);

/* Makes space for this many removals in all, or for as many as one hold can make. False for lack of
 * memory. */
INTERNAL bool txn_reserve(struct txn *txn, size_t removals);

/* With all shards locked: gives the budget all their credit of a resource. */
INTERNAL void txn_recall_credit(struct txn *txn, enum resource resource);

INLINE bool txn_holds_all(const struct txn *txn)
{
    return (txn->others | txn->home->bit) + 1 == 1U << txn->cache->shard_count;
}

/* Locks one more shard if its mutex is free, which is safe in any order. */
INLINE bool txn_try_add(struct txn *txn, struct shard *shard)
{
    if (shard == txn->home || txn->others & shard->bit)
        return true;
    if (pthread_mutex_trylock(&shard->mutex) != 0)
        return false;
    txn->others |= shard->bit;
    return true;
}

/* With nothing changed yet: pauses until no put has a claim on this key of the home shard. */
INLINE void txn_wait_for_key(struct txn *txn, const struct key *key)
{
    for (unsigned attempts = 0; shard_is_claimed_locked(txn->home, key);)
        txn_pause(txn, false, &attempts);
}

INLINE size_t txn_space(const struct txn *txn)
{
    return txn->changes.capacity - txn->changes.count;
}

/* While this is false there is space for a removal, and for two more after it. A strict cache has
 * too few entries to need a pause, and must not have one. */
INLINE bool txn_should_pause(const struct txn *txn)
{
    return UNLIKELY(txn_space(txn) < 3) ||
           (UNLIKELY(txn->changes.work >= TUNED(hold_work, HOLD_WORK)) &&
            !LOAD_RELAXED(&txn->cache->strict));
}

#endif
