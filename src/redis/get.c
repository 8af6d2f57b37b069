/* This file has the public gets. A hit is the cache's own, after one look at the leases. A miss is
 * a load, which concurrent callers share. */
#include "redis/fetch.h"
#include "redis/tier.h"

/* One get's state. A hit touches only the first two fields. */
struct get {
    lfu_redis *redis;
    bool fetched;
    struct fetch fetch;
    struct operation operation;
    struct fetch_item item;
};

static void run_fetch(lfu_redis *redis, struct fetch *fetch, struct deadline deadline)
{
    int cancellation = forbid_cancellation();
    lfu_fetch_run(fetch, &redis->routes, deadline);
    if (fetch->failure.status != LFU_REDIS_OK) {
        pthread_mutex_lock(&redis->mutex);
        redis->failed_read = fetch->failure;
        pthread_mutex_unlock(&redis->mutex);
    }
    restore_cancellation(cancellation);
}

static lfu_status load_one(void *context, const void *key, size_t key_len, lfu_load *load)
{
    struct get *get = context;
    get->fetched = true;
    get->operation = (struct operation){.key = {key, key_len}};
    get->item = (struct fetch_item){.load = load};
    get->fetch = (struct fetch){.operations = &get->operation, .items = &get->item, .count = 1};
    run_fetch(get->redis, &get->fetch, call_deadline(get->redis));
    return (lfu_status)get->operation.status; /* The cache passes any status through. */
}

/* Explains a status that came from the cache, or from another caller's read. */
static lfu_redis_status fail_shared(lfu_redis *redis, lfu_status status)
{
    if (status == LFU_NOT_FOUND)
        return fail_with(LFU_REDIS_NOT_FOUND);
    if (status == LFU_DEADLOCK)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "a callback asked for the key that is being read");
    pthread_mutex_lock(&redis->mutex);
    lfu_redis_status result = redis->failed_read.status == (lfu_redis_status)status
                                  ? fail_as_saved(&redis->failed_read)
                                  : fail_with((lfu_redis_status)status);
    pthread_mutex_unlock(&redis->mutex);
    return result;
}

/* The cache answers a failed refresh with the old copy, whose key may be gone by now. */
static void refuse_old_copy(lfu_redis *redis, lfu_key key, lfu_entry **entry)
{
    if (!*entry)
        return;
    lfu_copies_drop(&redis->context.copies, key);
    lfu_release(redis->context.copies.values, *entry);
    *entry = NULL;
}

static lfu_redis_status end_get(struct get *get, lfu_key key, lfu_entry **out)
{
    get->operation.key = key; /* The loader's may have gone with its load. */
    lfu_fetch_end(&get->fetch, &get->redis->context);
    lfu_redis_status status = get->operation.status;
    if (status == LFU_REDIS_OK)
        return status;
    refuse_old_copy(get->redis, key, out);
    return status == LFU_REDIS_NOT_FOUND ? fail_with(status) : fail_as_saved(&get->fetch.failure);
}

/* After this, whatever we find or join is tracked, or was read from Redis since this call began. */
static void drop_if_untrusted(lfu_redis *redis, lfu_key key)
{
    if (!lfu_routes_trust(&redis->routes, key))
        lfu_copies_drop(&redis->context.copies, key);
}

lfu_redis_status lfu_redis_get(lfu_redis *redis, const void *key, size_t key_len, lfu_entry **out)
{
    if (!out)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "out is NULL");
    *out = NULL;
    lfu_redis_status checked = check_key(redis, key, key_len);
    if (checked != LFU_REDIS_OK)
        return checked;
    if (!leases_all_hold(&redis->context.leases))
        drop_if_untrusted(redis, (lfu_key){key, key_len});
    struct get get;
    get.redis = redis;
    get.fetched = false;
    lfu_status status =
        lfu_get_or_load(redis->context.copies.values, key, key_len, load_one, &get, out);
    if (get.fetched)
        return end_get(&get, (lfu_key){key, key_len}, out);
    return status == LFU_OK ? LFU_REDIS_OK : fail_shared(redis, status);
}
