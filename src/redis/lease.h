/* The time until which local copies may be served. Readers compare it with the clock themselves,
 * so it runs out on time even when the thread that would have revoked it is stalled. */
#ifndef LFU_REDIS_LEASE_H
#define LFU_REDIS_LEASE_H

#include "redis/system.h"

#include <stdatomic.h>

/* A bound that a caller puts on the lease for a while. */
struct lease_cap {
    uint64_t at;
    struct lease_cap *next;
};

struct lease {
    _Atomic uint64_t until; /* The least of the term and the caps. */
    char padding[56];       /* Keeps writes to the rest off the line that every hit reads. */

    pthread_mutex_t mutex; /* Guards everything below, and writes to until. */
    uint64_t expires;
    struct failure reason; /* What to report once the term is over. */
    struct lease_cap *caps;
};

void lfu_lease_init(struct lease *lease);
void lfu_lease_destroy(struct lease *lease);

void lfu_lease_renew(struct lease *lease, uint64_t expires);

/* Ends the term, because of a failure on the calling thread. */
void lfu_lease_revoke(struct lease *lease, lfu_redis_status status);

/* LFU_REDIS_OK during the term, else the reason why it ended. */
lfu_redis_status lfu_lease_status(struct lease *lease);

void lfu_lease_add_cap(struct lease *lease, struct lease_cap *cap);
void lfu_lease_remove_cap(struct lease *lease, struct lease_cap *cap);

static inline bool lease_holds(struct lease *lease)
{
    /* Pairs with the release in publish_locked: whoever sees a renewal also sees the removals that
     * the listener made before it. */
    uint64_t until = atomic_load_explicit(&lease->until, memory_order_acquire);
#ifdef CLOCK_MONOTONIC_COARSE
    /* The precise clock costs as much as a hit. The coarse one lags by a kernel tick, 10 ms at
     * most, so it settles the question while the end is many ticks away. */
    if (read_clock(CLOCK_MONOTONIC_COARSE) + 200 * MILLISECOND < until)
        return true;
#endif
    return now() < until;
}

#endif
