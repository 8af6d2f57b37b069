/* The connections that carry reads and writes: one for each call in progress, kept for reuse. */
#ifndef LFU_REDIS_POOL_H
#define LFU_REDIS_POOL_H

#include "redis/link.h"

#include <stdatomic.h>

struct pool {
    const struct settings *settings;
    _Atomic uint64_t connections;

    pthread_mutex_t mutex; /* Guards everything below, and is never held across I/O. */
    struct address address;
    uint64_t generation; /* A link from an earlier one is not used again. */
    struct link *idle;
};

void lfu_pool_init(struct pool *pool, const struct settings *settings);
void lfu_pool_destroy(struct pool *pool);

/* Retires every link, busy ones included. Later ones go to the address, or as before for NULL. */
void lfu_pool_reset(struct pool *pool, const struct address *address);

/* As lfu_link_call. A repeatable request is sent again if an idle link turns out to be dead. */
lfu_redis_status lfu_pool_call(struct pool *pool, struct request *request, bool repeatable,
                               struct deadline deadline);

#endif
