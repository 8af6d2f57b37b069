/* This file has the public calls other than the gets: opening, closing, writing and reporting. */
#include "redis/tier.h"

#include <stdlib.h>

static lfu_redis_status write_key(lfu_redis *redis, struct operation *operation)
{
    struct context *context = &redis->context;
    int cancellation = forbid_cancellation();
    struct failure failure = {LFU_REDIS_OK, ""};
    lfu_dispatch(&redis->routes, operation, 1, call_deadline(redis), &failure);
    if (operation->reply)
        freeReplyObject(operation->reply);
    context->counters.writes++;
    context->counters.errors += failure.status != LFU_REDIS_OK;

    /* We read our own write without waiting for its invalidation; and a failed write may have
     * happened. The removal's callbacks may make calls that set another message. */
    lfu_copies_drop(&context->copies, operation->key);
    restore_cancellation(cancellation);
    if (failure.status != LFU_REDIS_OK)
        return fail_as_saved(&failure);
    return operation->status == LFU_REDIS_OK ? LFU_REDIS_OK : fail_with(operation->status);
}

lfu_redis_status lfu_redis_set(lfu_redis *redis, const void *key, size_t key_len, const void *value,
                               size_t value_len, uint64_t ttl_ms)
{
    lfu_redis_status status = check_key(redis, key, key_len);
    if (status != LFU_REDIS_OK)
        return status;
    if (!value && value_len)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "value is NULL");
    if (value_len > LFU_REDIS_MAX_VALUE_LEN)
        return FAIL(LFU_REDIS_TOO_LARGE, "the value is longer than LFU_REDIS_MAX_VALUE_LEN");
    return write_key(redis, &(struct operation){.command = COMMAND_SET,
                                                .key = {key, key_len},
                                                .value = {value, value_len},
                                                .ttl_ms = ttl_ms == LFU_FOREVER ? 0 : ttl_ms});
}

lfu_redis_status lfu_redis_remove(lfu_redis *redis, const void *key, size_t key_len)
{
    lfu_redis_status status = check_key(redis, key, key_len);
    if (status != LFU_REDIS_OK)
        return status;
    return write_key(redis, &(struct operation){.command = COMMAND_DEL, .key = {key, key_len}});
}

lfu_redis_status lfu_redis_health(lfu_redis *redis)
{
    if (!redis)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "redis is NULL");
    return lfu_leases_status(&redis->context.leases);
}

void lfu_redis_get_stats(lfu_redis *redis, lfu_redis_stats *out)
{
    if (!out)
        return;
    lfu_redis_stats stats = {.struct_size = out->struct_size};
    if (redis) {
        struct counters *counters = &redis->context.counters;
        stats.reads = counters->reads;
        stats.writes = counters->writes;
        stats.errors = counters->errors;
        stats.invalidations = counters->invalidations;
        stats.flushes = counters->flushes;
        stats.disconnects = counters->disconnects;
        stats.connections = counters->connections;
        stats.absent_hits = counters->absent_hits;
        stats.redirections = counters->redirections;
    }
    memcpy(out, &stats, stats.struct_size < sizeof stats ? stats.struct_size : sizeof stats);
}

static lfu_redis_status start(lfu_redis *redis, lfu_cache *cache, const lfu_redis_config *config)
{
    struct context *context = &redis->context;
    redis->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    lfu_leases_init(&context->leases);
    lfu_routes_init(&redis->routes, context);
    lfu_redis_status status = lfu_thread_init(&context->monitor);
    if (status == LFU_REDIS_OK)
        status = lfu_settings_init(&context->settings, config);
    if (status == LFU_REDIS_OK)
        status = lfu_copies_init(&context->copies, cache, &context->settings);
    if (status == LFU_REDIS_OK)
        status = lfu_monitor_start(&redis->monitor, &redis->routes);
    return status;
}

static void destroy(lfu_redis *redis)
{
    struct context *context = &redis->context;
    lfu_routes_destroy(&redis->routes);
    lfu_thread_destroy(&context->monitor);
    lfu_leases_destroy(&context->leases);
    lfu_copies_destroy(&context->copies);
    lfu_settings_free(&context->settings);
    pthread_mutex_destroy(&redis->mutex);
    free(redis);
}

lfu_redis_status lfu_redis_open(lfu_cache *cache, const lfu_redis_config *config, lfu_redis **out)
{
    if (out)
        *out = NULL;
    if (!cache || !out)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s is NULL", cache ? "out" : "cache");
    lfu_redis *redis = calloc(1, sizeof *redis);
    if (!redis)
        return fail_with(LFU_REDIS_NO_MEMORY);
    int cancellation = forbid_cancellation();
    lfu_redis_status status = start(redis, cache, config);
    if (status == LFU_REDIS_OK) {
        lfu_clear(cache);
        *out = redis;
    } else {
        lfu_monitor_stop(&redis->monitor);
        destroy(redis);
    }
    restore_cancellation(cancellation);
    return status;
}

void lfu_redis_close(lfu_redis *redis)
{
    if (!redis)
        return;
    int cancellation = forbid_cancellation();
    lfu_monitor_stop(&redis->monitor);
    lfu_copies_drop_all(&redis->context.copies);
    destroy(redis);
    restore_cancellation(cancellation);
}
