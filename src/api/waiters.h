/* This module looks after the callers that wait for another's load: it blocks them or notes their
 * callbacks, and gives each its result once. */
#ifndef LFU_WAITERS_H
#define LFU_WAITERS_H

#include "cache/txn.h"

/* A caller that joins now and blocks later. It lives on that caller's stack, or in its batch. */
struct blocking_waiter {
    struct waiter waiter;
    struct shard *shard;
    uint64_t owner;          /* Of the flight. */
    struct sleeper *sleeper; /* While its thread is blocked. */
    bool has_waited;         /* Its thread's own. */
    lfu_status status;
    lfu_entry *entry;
};

/* What a load has come to. */
struct load_result {
    lfu_status status;
    lfu_entry *entry;      /* Held by the caller. NULL unless the status is LFU_OK. */
    const struct key *key; /* If the entry was stored, and so each waiter is a use of it. */
};

/* Both join a flight of the transaction's shard. The second fails for lack of memory. */
INTERNAL void waiters_add_blocking(struct txn *txn, struct flight *flight,
                                   struct blocking_waiter *blocking);
INTERNAL bool waiters_add_calling(struct txn *txn, struct flight *flight, lfu_waiter call,
                                  void *context);

/* Gives the result to each waiter in a ring, and ends the transaction on their shard. */
INTERNAL void waiters_deliver(struct txn *txn, struct ring *waiters, struct load_result result);

/* Until when a caller that blocks now may wait, in nanoseconds of real time, or NEVER. */
INTERNAL uint64_t waiters_deadline(const lfu_cache *cache);

/* Blocks until the waiter has its result, or gives up. The transaction has changed no entry. */
INTERNAL void waiters_block_locked(struct txn *txn, struct blocking_waiter *blocking,
                                   uint64_t deadline);

/* Does that if it has not been done, and gives the result, LFU_TIMEOUT or LFU_DEADLOCK. */
INTERNAL lfu_status waiters_block(lfu_cache *cache, struct blocking_waiter *blocking,
                                  uint64_t deadline, lfu_entry **out);

/* Overtakes the loads that have timed out, and tells their waiters. Returns false if *work ran out
 * first. */
INTERNAL bool waiters_time_out(lfu_cache *cache, size_t *work);

#endif
