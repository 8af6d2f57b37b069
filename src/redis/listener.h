/* The thread that receives invalidations, applies them to the cache and renews the lease. */
#ifndef LFU_REDIS_LISTENER_H
#define LFU_REDIS_LISTENER_H

#include "redis/lease.h"
#include "redis/pool.h"

struct listener {
    /* Set before lfu_listener_start; the rest starts zeroed. */
    const struct settings *settings;
    lfu_cache *cache;
    struct lease *lease;
    struct pool *pool;

    pthread_t thread;
    int stop_fd;
    _Atomic uint64_t invalidations, flushes, disconnects, connections;

    /* The thread's own, once it runs. */
    struct resolver resolver;
    struct link *link;
    uint64_t pinged; /* When the latest ping was sent. */
    uint64_t backoff;
};

/* Subscribes on the calling thread, clears the cache and starts the listener. */
lfu_redis_status lfu_listener_start(struct listener *listener);

/* Stops a listener that has started, and clears the cache. */
void lfu_listener_stop(struct listener *listener);

#endif
