/* This file changes leases and caps under one mutex, and publishes the least of them. */
#include "redis/lease.h"

static const struct failure overdue = {LFU_REDIS_TIMEOUT, "the heartbeat from Redis is overdue"};

void lfu_leases_init(struct leases *leases)
{
    *leases = (struct leases){
        .mutex = PTHREAD_MUTEX_INITIALIZER, .caps_until = NEVER, .vacancy = overdue};
}

void lfu_leases_destroy(struct leases *leases)
{
    pthread_mutex_destroy(&leases->mutex);
}

static uint64_t end_locked(const struct lease *lease)
{
    return least(lease->tracking.until, lease->confirmation.until);
}

static void publish_locked(struct leases *leases)
{
    uint64_t until = least(leases->members_until, leases->caps_until);
    /* Most caps change nothing, and a store would take the line from every reader. Relaxed is
     * enough, since only the holder of the mutex writes. */
    if (until != atomic_load_explicit(&leases->until, memory_order_relaxed))
        atomic_store_explicit(&leases->until, until, memory_order_release);
}

static void publish_members_and_unlock(struct leases *leases)
{
    leases->members_until = leases->members ? NEVER : 0;
    for (const struct lease *lease = leases->members; lease; lease = lease->next)
        leases->members_until = least(leases->members_until, end_locked(lease));
    publish_locked(leases);
    pthread_mutex_unlock(&leases->mutex);
}

void lfu_leases_set_vacancy(struct leases *leases, const struct failure *reason)
{
    pthread_mutex_lock(&leases->mutex);
    leases->vacancy = *reason;
    pthread_mutex_unlock(&leases->mutex);
}

void lfu_leases_add_cap(struct leases *leases, struct lease_cap *cap)
{
    pthread_mutex_lock(&leases->mutex);
    cap->next = leases->caps;
    leases->caps = cap;
    leases->caps_until = least(leases->caps_until, cap->at);
    publish_locked(leases);
    pthread_mutex_unlock(&leases->mutex);
}

void lfu_leases_remove_cap(struct leases *leases, struct lease_cap *cap)
{
    pthread_mutex_lock(&leases->mutex);
    leases->caps_until = NEVER;
    for (struct lease_cap **place = &leases->caps; *place;) {
        if (*place == cap) {
            *place = cap->next;
        } else {
            leases->caps_until = least(leases->caps_until, (*place)->at);
            place = &(*place)->next;
        }
    }
    publish_locked(leases);
    pthread_mutex_unlock(&leases->mutex);
}

/* Of two reasons, or NULL, the one that says more. A timeout says the least. */
static const struct failure *clearer(const struct failure *a, const struct failure *b)
{
    return !a || (b && a->status == LFU_REDIS_TIMEOUT && b->status != LFU_REDIS_TIMEOUT) ? b : a;
}

/* Why the lease does not hold, or NULL if it does. */
static const struct failure *reason_locked(const struct lease *lease, uint64_t time)
{
    return clearer(time < lease->tracking.until ? NULL : &lease->tracking.reason,
                   time < lease->confirmation.until ? NULL : &lease->confirmation.reason);
}

lfu_redis_status lfu_leases_status(struct leases *leases)
{
    pthread_mutex_lock(&leases->mutex);
    uint64_t time = now();
    const struct failure *reason = leases->members ? NULL : &leases->vacancy;
    for (const struct lease *lease = leases->members; lease; lease = lease->next)
        reason = clearer(reason, reason_locked(lease, time));
    lfu_redis_status status = reason ? fail_as_saved(reason) : LFU_REDIS_OK;
    pthread_mutex_unlock(&leases->mutex);
    return status;
}

size_t lfu_leases_count(struct leases *leases, bool *undecided)
{
    pthread_mutex_lock(&leases->mutex);
    uint64_t time = now();
    size_t count = 0;
    *undecided = !leases->members && leases->vacancy.status == LFU_REDIS_TIMEOUT;
    for (const struct lease *lease = leases->members; lease; lease = lease->next) {
        const struct failure *reason = reason_locked(lease, time);
        count += !reason;
        *undecided |= reason && reason->status == LFU_REDIS_TIMEOUT;
    }
    pthread_mutex_unlock(&leases->mutex);
    return count;
}

void lfu_lease_init(struct lease *lease, struct leases *all, struct thread *listener,
                    const char *name)
{
    *lease = (struct lease){.all = all, .listener = listener};
    lfu_failure_save(&lease->tracking.reason,
                     FAIL(LFU_REDIS_TIMEOUT, "timed out waiting for %s", name));
    lease->confirmation = lease->tracking;
}

bool lfu_lease_holds(struct lease *lease)
{
    pthread_mutex_lock(&lease->all->mutex);
    uint64_t until = least(end_locked(lease), lease->all->caps_until);
    pthread_mutex_unlock(&lease->all->mutex);
    return is_future(until);
}

void lfu_lease_begin(struct lease *lease)
{
    pthread_mutex_lock(&lease->all->mutex);
    lease->is_subscribed = true;
    pthread_mutex_unlock(&lease->all->mutex);
}

void lfu_lease_renew(struct lease *lease, uint64_t until)
{
    pthread_mutex_lock(&lease->all->mutex);
    if (lease->is_subscribed)
        lease->tracking = (struct validity){until, overdue};
    publish_members_and_unlock(lease->all);
}

static void revoke_locked(struct lease *lease, lfu_redis_status status)
{
    lease->is_subscribed = false;
    lease->tracking.until = 0;
    lfu_failure_save(&lease->tracking.reason, status);
}

void lfu_lease_revoke(struct lease *lease, lfu_redis_status status)
{
    pthread_mutex_lock(&lease->all->mutex);
    revoke_locked(lease, status);
    publish_members_and_unlock(lease->all);
}

void lfu_lease_break(struct lease *lease, lfu_redis_status status)
{
    pthread_mutex_lock(&lease->all->mutex);
    if (lease->is_subscribed) {
        revoke_locked(lease, status);
        lfu_thread_interrupt(lease->listener);
    }
    publish_members_and_unlock(lease->all);
}

void lfu_lease_confirm(struct lease *lease, const struct validity *confirmation)
{
    pthread_mutex_lock(&lease->all->mutex);
    lease->confirmation = *confirmation;
    publish_members_and_unlock(lease->all);
}

void lfu_lease_set_member(struct lease *lease, bool is_member)
{
    struct leases *all = lease->all;
    pthread_mutex_lock(&all->mutex);
    if (lease->is_member != is_member) {
        struct lease **place = &all->members;
        while (*place && *place != lease)
            place = &(*place)->next;
        *place = is_member ? lease : lease->next;
        lease->next = NULL;
        lease->is_member = is_member;
    }
    publish_members_and_unlock(all);
}
