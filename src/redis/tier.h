/* This module holds the object behind the public calls. */
#ifndef LFU_REDIS_TIER_H
#define LFU_REDIS_TIER_H

#include "redis/dispatch.h"
#include "redis/monitor.h"

struct lfu_redis {
    struct context context;
    struct routes routes;
    struct monitor monitor;

    /* The cache hands only a status to the callers that share a read. They find its message under
     * this mutex. */
    pthread_mutex_t mutex;
    struct failure failed_read;
};

static inline struct deadline call_deadline(const lfu_redis *redis)
{
    return (struct deadline){now() + redis->context.settings.timeout, -1};
}

static inline lfu_redis_status check_key(const lfu_redis *redis, const void *key, size_t key_len)
{
    if (!redis || (!key && key_len))
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s is NULL", redis ? "key" : "redis");
    if (key_len > LFU_MAX_KEY_LEN)
        return FAIL(LFU_REDIS_TOO_LARGE, "the key is longer than LFU_MAX_KEY_LEN");
    return LFU_REDIS_OK;
}

#endif
