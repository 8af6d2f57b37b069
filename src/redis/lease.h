/* This module keeps the times until which local copies may be served.
 *
 * Each primary has a lease on the copies of its keys. It lasts while two things do: the listener's
 * proof that invalidations arrive, and the monitor's confirmation that the keys are still that
 * server's. Readers compare it with the clock themselves, so it runs out on time even when the
 * thread that would have revoked it is stalled. The least of all the leases is kept in one word, so
 * that a hit need not work out whose key it has. */
#ifndef LFU_REDIS_LEASE_H
#define LFU_REDIS_LEASE_H

#include "redis/thread.h"

#include <stdatomic.h>

/* A bound that a caller puts on every lease for a while. */
struct lease_cap {
    uint64_t at;
    struct lease_cap *next;
};

/* One half of a lease: when it ends, and what to report after that. */
struct validity {
    uint64_t until;
    struct failure reason;
};

struct leases {
    _Atomic uint64_t until; /* The least of the members and the caps; 0 without members. */
    char padding[56];       /* Keeps writes to the rest off the line that every hit reads. */

    pthread_mutex_t mutex; /* Guards everything below, and every field of every lease. */
    struct lease *members; /* Those of the primaries that have keys. */
    uint64_t members_until;
    struct lease_cap *caps;
    uint64_t caps_until;
    struct failure vacancy; /* Why there are no members. */
};

struct lease {
    struct leases *all;
    struct thread *listener;
    struct lease *next;
    bool is_member;
    bool is_subscribed; /* Between lfu_lease_begin and a revocation. */
    struct validity tracking, confirmation;
};

void lfu_leases_init(struct leases *leases);
void lfu_leases_destroy(struct leases *leases);
void lfu_leases_set_vacancy(struct leases *leases, const struct failure *reason);
void lfu_leases_add_cap(struct leases *leases, struct lease_cap *cap);
void lfu_leases_remove_cap(struct leases *leases, struct lease_cap *cap);

/* LFU_REDIS_OK if every member holds; else the reason why one does not. */
lfu_redis_status lfu_leases_status(struct leases *leases);

/* How many members hold, and whether any other has yet to hear from its server either way. */
size_t lfu_leases_count(struct leases *leases, bool *undecided);

void lfu_lease_init(struct lease *lease, struct leases *all, struct thread *listener,
                    const char *name);
bool lfu_lease_holds(struct lease *lease);

/* For the listener. A renewal counts only between a beginning and a revocation. A revocation takes
 * its reason from a failure on the calling thread. */
void lfu_lease_begin(struct lease *lease);
void lfu_lease_renew(struct lease *lease, uint64_t until);
void lfu_lease_revoke(struct lease *lease, lfu_redis_status status);

/* For any thread. Revokes a lease that has begun, and interrupts its listener, which starts again.
 * A lease that is already revoked keeps its reason. */
void lfu_lease_break(struct lease *lease, lfu_redis_status status);

/* For the monitor. A lease must have left the members before it is freed. */
void lfu_lease_confirm(struct lease *lease, const struct validity *confirmation);
void lfu_lease_set_member(struct lease *lease, bool is_member);

/* The precise clock costs as much as a hit. The coarse one lags by a kernel tick, 10 ms at most, so
 * it settles the question while the time is many ticks away. */
static inline bool is_after(uint64_t time, uint64_t coarse_time)
{
    return coarse_time + 200 * MILLISECOND < time || now() < time;
}

static inline bool is_future(uint64_t time)
{
    return is_after(time, coarse_now());
}

static inline bool leases_all_hold(struct leases *leases, uint64_t coarse_time)
{
    /* Pairs with the release in publish_locked: whoever sees a renewal also sees the removals that
     * were made before it. */
    return is_after(atomic_load_explicit(&leases->until, memory_order_acquire), coarse_time);
}

#endif
