#include "redis/lease.h"

void lfu_lease_init(struct lease *lease)
{
    *lease = (struct lease){.mutex = PTHREAD_MUTEX_INITIALIZER};
}

void lfu_lease_destroy(struct lease *lease)
{
    pthread_mutex_destroy(&lease->mutex);
}

static void publish_locked(struct lease *lease)
{
    uint64_t until = lease->expires;
    for (struct lease_cap *cap = lease->caps; cap; cap = cap->next)
        until = cap->at < until ? cap->at : until;
    /* Most caps change nothing, and a store would take the line from every reader. Relaxed is
     * enough, since only the holder of the mutex writes. */
    if (until != atomic_load_explicit(&lease->until, memory_order_relaxed))
        atomic_store_explicit(&lease->until, until, memory_order_release);
}

void lfu_lease_renew(struct lease *lease, uint64_t expires)
{
    pthread_mutex_lock(&lease->mutex);
    lease->expires = expires;
    lease->reason = (struct failure){LFU_REDIS_TIMEOUT, "the heartbeat from Redis is overdue"};
    publish_locked(lease);
    pthread_mutex_unlock(&lease->mutex);
}

void lfu_lease_revoke(struct lease *lease, lfu_redis_status status)
{
    pthread_mutex_lock(&lease->mutex);
    lease->expires = 0;
    lfu_failure_save(&lease->reason, status);
    publish_locked(lease);
    pthread_mutex_unlock(&lease->mutex);
}

lfu_redis_status lfu_lease_status(struct lease *lease)
{
    pthread_mutex_lock(&lease->mutex);
    lfu_redis_status status = now() < lease->expires ? LFU_REDIS_OK : fail_as_saved(&lease->reason);
    pthread_mutex_unlock(&lease->mutex);
    return status;
}

void lfu_lease_add_cap(struct lease *lease, struct lease_cap *cap)
{
    pthread_mutex_lock(&lease->mutex);
    cap->next = lease->caps;
    lease->caps = cap;
    publish_locked(lease);
    pthread_mutex_unlock(&lease->mutex);
}

void lfu_lease_remove_cap(struct lease *lease, struct lease_cap *cap)
{
    pthread_mutex_lock(&lease->mutex);
    struct lease_cap **place = &lease->caps;
    while (*place != cap)
        place = &(*place)->next;
    *place = cap->next;
    publish_locked(lease);
    pthread_mutex_unlock(&lease->mutex);
}
