/* The public calls. Coherence rests on one rule of the cache: lfu_remove and lfu_clear overtake a
 * running load, whose value then goes to the callers already waiting and to nobody else. */
#include "redis/listener.h"

#include <stdlib.h>
#include <string.h>

/* A longer time to live is cut to this, 34 years, which fits the clock in nanoseconds. */
#define MAX_TTL_MS (UINT64_C(1) << 40)

struct lfu_redis {
    lfu_cache *cache;
    struct lease lease;
    struct settings settings;
    struct pool pool;
    struct listener listener;
    _Atomic uint64_t reads, writes, errors;

    /* The cache hands only a status to the callers that share a read. They find its message here.
     */
    pthread_mutex_t mutex;
    struct failure failed_read;
};

/* One get's state, which its loader fills if it is the one to run. */
struct fetch {
    lfu_redis *redis;
    lfu_redis_status status; /* The loader's; LFU_REDIS_OK if it has not run. */
    struct failure *failure; /* Written only for an error, which LFU_REDIS_NOT_FOUND is not. */
    uint64_t ttl_ms;         /* The longest that the key lets a copy live; 0 is no limit. */
    struct lease_cap expiry; /* In force while ttl_ms is not 0. */
};

/* Waiting on a socket is a cancellation point, and would leave a link or a load half done. */
static int forbid_cancellation(void)
{
    int before;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
    return before;
}

static void restore_cancellation(int before)
{
    pthread_setcancelstate(before, &before);
}

static struct deadline call_deadline(const lfu_redis *redis)
{
    return (struct deadline){now() + redis->settings.timeout, -1};
}

static lfu_redis_status check_key(const lfu_redis *redis, const void *key, size_t key_len)
{
    if (!redis || (!key && key_len))
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s is NULL", redis ? "key" : "redis");
    if (key_len > LFU_MAX_KEY_LEN)
        return FAIL(LFU_REDIS_TOO_LARGE, "the key is longer than LFU_MAX_KEY_LEN");
    return LFU_REDIS_OK;
}

/* The arguments for "%b" and for "%b%b", which joins the prefix and the key. */
#define BYTES(data, len) (len) ? (data) : "", (len)
#define PREFIXED(redis, key, key_len)                                                              \
    (redis)->settings.prefix, (redis)->settings.prefix_len, BYTES(key, key_len)

/* Leaves the value in the request's first reply, and gives a time at which the key is sure not to
 * have expired yet, or UINT64_MAX. The two commands need no transaction, which a full Redis would
 * refuse: a write between them is followed by its invalidation. */
static lfu_redis_status read_value(lfu_redis *redis, struct request *request,
                                   struct deadline deadline, uint64_t *expires)
{
    uint64_t sent = now(); /* Redis measures the time to live at some moment after this. */
    redis->reads++;
    lfu_redis_status status = lfu_pool_call(&redis->pool, request, true, deadline);
    if (status != LFU_REDIS_OK)
        return status;
    const redisReply *value = request->replies[0], *ttl = request->replies[1];
    if (value->type == REDIS_REPLY_NIL)
        return LFU_REDIS_NOT_FOUND;
    if (value->type != REDIS_REPLY_STRING || ttl->type != REDIS_REPLY_INTEGER)
        return fail_unexpected(&redis->settings, "GET");
    /* -1 is no time to live, and -2 a key that went after the GET. */
    uint64_t ms = ttl->integer < 0 ? 0 : (uint64_t)ttl->integer;
    *expires =
        ttl->integer == -1 ? UINT64_MAX : sent + (ms < MAX_TTL_MS ? ms : MAX_TTL_MS) * MILLISECOND;
    return LFU_REDIS_OK;
}

/* The cache counts a time to live from its store, a moment from now, so the copy gets a little less
 * than is left. 0 if that is nothing. */
static uint64_t local_ttl_ms(uint64_t expires)
{
    uint64_t time = now(), left = time < expires ? (expires - time) / MILLISECOND : 0;
    uint64_t margin = 2 + left / 64;
    return left > margin ? left - margin : 0;
}

static lfu_redis_status fetch_value(struct fetch *fetch, const void *key, size_t key_len,
                                    struct request *request)
{
    lfu_redis *redis = fetch->redis;
    struct deadline deadline = call_deadline(redis);
    if (lease_holds(&redis->lease)) {
        lfu_redis_status status = read_value(redis, request, deadline, &fetch->expiry.at);
        if (status != LFU_REDIS_OK || fetch->expiry.at == UINT64_MAX)
            return status;
        /* In this order, a caller that has not seen the cap began while there was time left. */
        lfu_lease_add_cap(&redis->lease, &fetch->expiry);
        fetch->ttl_ms = local_ttl_ms(fetch->expiry.at);
        if (fetch->ttl_ms)
            return LFU_REDIS_OK;
        lfu_lease_remove_cap(&redis->lease, &fetch->expiry);
    }
    /* Nothing would invalidate the value, or it may have expired before the last caller joined us.
     * Overtake this load and then read: every caller began before that, and nothing is stored. */
    lfu_remove(redis->cache, key, key_len, NULL);
    return read_value(redis, request, deadline, &fetch->expiry.at);
}

static lfu_status load_value(void *context, const void *key, size_t key_len, lfu_load *load)
{
    struct fetch *fetch = context;
    lfu_redis *redis = fetch->redis;
    int cancellation = forbid_cancellation();
    struct request request = {0};
    lfu_request_add(&request, "GET %b%b", PREFIXED(redis, key, key_len));
    lfu_request_add(&request, "PTTL %b%b", PREFIXED(redis, key, key_len));
    lfu_redis_status status = fetch_value(fetch, key, key_len, &request);
    if (status == LFU_REDIS_OK) {
        lfu_put_options options = LFU_PUT_OPTIONS_INIT;
        uint64_t most = redis->settings.max_copy_ms;
        options.ttl_ms = most && (!fetch->ttl_ms || most < fetch->ttl_ms) ? most : fetch->ttl_ms;
        const redisReply *value = request.replies[0];
        if (lfu_load_set(load, value->str, value->len, &options) != LFU_OK)
            status = fail_with(LFU_REDIS_NO_MEMORY);
    }
    lfu_request_free(&request);
    fetch->status = status;
    if (status != LFU_REDIS_OK && status != LFU_REDIS_NOT_FOUND) {
        redis->errors++;
        lfu_failure_save(fetch->failure, status);
        pthread_mutex_lock(&redis->mutex);
        redis->failed_read = *fetch->failure;
        pthread_mutex_unlock(&redis->mutex);
    }
    restore_cancellation(cancellation);
    return (lfu_status)status; /* The cache passes any status through. */
}

/* A store that was held up for longer than the margin has made a copy that would outlive the key.
 * Until we have looked, the cap keeps every copy from being served past the key's expiry. */
static void confirm_expiry(struct fetch *fetch, const void *key, size_t key_len)
{
    if (now() + fetch->ttl_ms * MILLISECOND > fetch->expiry.at)
        lfu_remove(fetch->redis->cache, key, key_len, NULL);
    lfu_lease_remove_cap(&fetch->redis->lease, &fetch->expiry);
}

static lfu_redis_status fail_get(const struct fetch *fetch, lfu_status status)
{
    lfu_redis *redis = fetch->redis;
    if (status == LFU_NOT_FOUND)
        return fail_with(LFU_REDIS_NOT_FOUND);
    if (fetch->status != LFU_REDIS_OK)
        return fail_as_saved(fetch->failure);
    if (status == LFU_DEADLOCK)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "a callback asked for the key that is being read");
    pthread_mutex_lock(&redis->mutex);
    lfu_redis_status result = redis->failed_read.status == (lfu_redis_status)status
                                  ? fail_as_saved(&redis->failed_read)
                                  : fail_with((lfu_redis_status)status);
    pthread_mutex_unlock(&redis->mutex);
    return result;
}

lfu_redis_status lfu_redis_get(lfu_redis *redis, const void *key, size_t key_len, lfu_entry **out)
{
    if (!out)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "out is NULL");
    *out = NULL;
    lfu_redis_status checked = check_key(redis, key, key_len);
    if (checked != LFU_REDIS_OK)
        return checked;
    /* After this, whatever we find or join was read from Redis since this call began. */
    if (!lease_holds(&redis->lease))
        lfu_remove(redis->cache, key, key_len, NULL);
    struct failure failure;
    struct fetch fetch = {.redis = redis, .failure = &failure};
    lfu_status status = lfu_get_or_load(redis->cache, key, key_len, load_value, &fetch, out);
    if (fetch.ttl_ms)
        confirm_expiry(&fetch, key, key_len);
    /* The cache answers a failed refresh with the old copy, whose key may be gone by now. */
    if (status == LFU_OK && fetch.status != LFU_REDIS_OK) {
        lfu_remove(redis->cache, key, key_len, NULL);
        lfu_release(redis->cache, *out);
        *out = NULL;
        status = (lfu_status)fetch.status;
    }
    return status == LFU_OK ? LFU_REDIS_OK : fail_get(&fetch, status);
}

/* Sends and frees a write, whose reply must be of the given type. An integer counts keys. */
static lfu_redis_status write_key(lfu_redis *redis, const void *key, size_t key_len,
                                  struct request *request, int reply_type)
{
    int cancellation = forbid_cancellation();
    lfu_redis_status status = lfu_pool_call(&redis->pool, request, false, call_deadline(redis));
    if (status == LFU_REDIS_OK && request->replies[0]->type != reply_type)
        status = fail_unexpected(&redis->settings, "a write");
    redis->writes++;
    redis->errors += status != LFU_REDIS_OK;
    if (status == LFU_REDIS_OK && reply_type == REDIS_REPLY_INTEGER &&
        request->replies[0]->integer == 0)
        status = fail_with(LFU_REDIS_NOT_FOUND);
    lfu_request_free(request);

    /* We read our own write without waiting for its invalidation; and a failed write may have
     * happened. The removal's callbacks may make calls that set another message. */
    struct failure failure;
    lfu_failure_save(&failure, status);
    lfu_remove(redis->cache, key, key_len, NULL);
    restore_cancellation(cancellation);
    return status == LFU_REDIS_OK ? status : fail_as_saved(&failure);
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
    struct request request = {0};
    bool expires = ttl_ms != 0 && ttl_ms != LFU_FOREVER;
    lfu_request_add(&request, expires ? "SET %b%b %b PX %llu" : "SET %b%b %b",
                    PREFIXED(redis, key, key_len), BYTES(value, value_len),
                    (unsigned long long)ttl_ms);
    return write_key(redis, key, key_len, &request, REDIS_REPLY_STATUS);
}

lfu_redis_status lfu_redis_remove(lfu_redis *redis, const void *key, size_t key_len)
{
    lfu_redis_status status = check_key(redis, key, key_len);
    if (status != LFU_REDIS_OK)
        return status;
    struct request request = {0};
    lfu_request_add(&request, "DEL %b%b", PREFIXED(redis, key, key_len));
    return write_key(redis, key, key_len, &request, REDIS_REPLY_INTEGER);
}

lfu_redis_status lfu_redis_health(lfu_redis *redis)
{
    if (!redis)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "redis is NULL");
    return lfu_lease_status(&redis->lease);
}

void lfu_redis_get_stats(lfu_redis *redis, lfu_redis_stats *out)
{
    if (!out)
        return;
    lfu_redis_stats stats = {.struct_size = out->struct_size};
    if (redis) {
        stats.reads = redis->reads;
        stats.writes = redis->writes;
        stats.errors = redis->errors;
        stats.invalidations = redis->listener.invalidations;
        stats.flushes = redis->listener.flushes;
        stats.disconnects = redis->listener.disconnects;
        stats.connections = redis->listener.connections + redis->pool.connections;
    }
    memcpy(out, &stats, stats.struct_size < sizeof stats ? stats.struct_size : sizeof stats);
}

static void destroy(lfu_redis *redis)
{
    lfu_pool_destroy(&redis->pool);
    lfu_lease_destroy(&redis->lease);
    lfu_settings_free(&redis->settings);
    pthread_mutex_destroy(&redis->mutex);
    free(redis);
}

lfu_redis_status lfu_redis_open(lfu_cache *cache, const lfu_redis_config *config, lfu_redis **out)
{
    if (out)
        *out = NULL;
    if (!cache || !out)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s is NULL", cache ? "out" : "cache");
    lfu_redis *redis = malloc(sizeof *redis);
    if (!redis)
        return fail_with(LFU_REDIS_NO_MEMORY);
    *redis = (lfu_redis){
        .cache = cache,
        .listener = {.settings = &redis->settings,
                     .cache = cache,
                     .lease = &redis->lease,
                     .pool = &redis->pool},
        .mutex = PTHREAD_MUTEX_INITIALIZER,
    };
    lfu_lease_init(&redis->lease);
    lfu_pool_init(&redis->pool, &redis->settings);
    int cancellation = forbid_cancellation();
    lfu_redis_status status = lfu_settings_init(&redis->settings, config);
    if (status == LFU_REDIS_OK)
        status = lfu_listener_start(&redis->listener);
    if (status == LFU_REDIS_OK)
        *out = redis;
    else
        destroy(redis);
    restore_cancellation(cancellation);
    return status;
}

void lfu_redis_close(lfu_redis *redis)
{
    if (!redis)
        return;
    int cancellation = forbid_cancellation();
    lfu_listener_stop(&redis->listener);
    destroy(redis);
    restore_cancellation(cancellation);
}
