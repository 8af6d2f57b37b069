/* This file has the public gets. A hit is the cache's own, after one look at the leases. A miss is
 * a load, which concurrent callers share. */
#include "redis/fetch.h"
#include "redis/tier.h"

#include <stdlib.h>

/* A bulk load has one status for all the keys that it leaves without a value. If theirs differ it
 * gives this, and a caller who has shared one of those reads makes its own. */
#define STATUS_VARIES ((lfu_status)199)

/* One get's state. A hit touches only the first three fields. */
struct get {
    lfu_redis *redis;
    uint64_t deadline; /* 0 until a read needs one. */
    bool fetched;
    struct fetch fetch;
    struct operation operation;
    struct fetch_item item;
};

static void run_fetch(lfu_redis *redis, struct fetch *fetch, uint64_t until)
{
    int cancellation = forbid_cancellation();
    lfu_fetch_run(fetch, &redis->routes,
                  until ? (struct deadline){until, -1} : call_deadline(redis));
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
    run_fetch(get->redis, &get->fetch, get->deadline);
    return (lfu_status)get->operation.status; /* The cache passes any status through. */
}

/* Explains a status that came from the cache, or from another caller's read. */
static lfu_redis_status fail_shared(lfu_redis *redis, lfu_status status)
{
    if (status == LFU_NOT_FOUND)
        return fail_with(LFU_REDIS_NOT_FOUND);
    if (status == LFU_TIMEOUT)
        return FAIL(LFU_REDIS_TIMEOUT, "the cache's load_timeout_ms passed during another's read");
    if (status == LFU_DEADLOCK)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "a callback asked for the key that is being read");
    pthread_mutex_lock(&redis->mutex);
    lfu_redis_status result = redis->failed_read.status == (lfu_redis_status)status
                                  ? fail_as_saved(&redis->failed_read)
                                  : fail_with((lfu_redis_status)status);
    pthread_mutex_unlock(&redis->mutex);
    return result;
}

/* The cache answers a refresh that fails with the old copy. Our callers get the error. */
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
    if (status == LFU_REDIS_NOT_FOUND)
        return fail_with(status);
    refuse_old_copy(get->redis, key, out);
    return fail_as_saved(&get->fetch.failure);
}

/* After this, whatever we find or join is tracked, or was read from Redis since this call began. */
static void drop_if_untrusted(lfu_redis *redis, lfu_key key)
{
    if (!lfu_routes_trust(&redis->routes, key))
        lfu_copies_drop(&redis->context.copies, key);
}

/* Reads for a call that began at about this time, and has so far waited for another's batch. */
static lfu_redis_status get_again(lfu_redis *redis, lfu_key key, uint64_t began, lfu_entry **out)
{
    struct get get = {.redis = redis, .deadline = began + redis->context.settings.timeout};
    lfu_status status = STATUS_VARIES;
    while (status == STATUS_VARIES) {
        /* A read that is running now may have a later deadline than ours. */
        lfu_copies_drop(&redis->context.copies, key);
        status =
            lfu_get_or_load(redis->context.copies.values, key.data, key.len, load_one, &get, out);
    }
    if (get.fetched)
        return end_get(&get, key, out);
    return status == LFU_OK ? LFU_REDIS_OK : fail_shared(redis, status);
}

lfu_redis_status lfu_redis_get(lfu_redis *redis, const void *key, size_t key_len, lfu_entry **out)
{
    if (!out)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "out is NULL");
    *out = NULL;
    lfu_redis_status checked = check_key(redis, key, key_len);
    if (checked != LFU_REDIS_OK)
        return checked;
    uint64_t began = coarse_now();
    if (!leases_all_hold(&redis->context.leases, began))
        drop_if_untrusted(redis, (lfu_key){key, key_len});
    struct get get;
    get.redis = redis;
    get.deadline = 0;
    get.fetched = false;
    lfu_status status =
        lfu_get_or_load(redis->context.copies.values, key, key_len, load_one, &get, out);
    if (get.fetched)
        return end_get(&get, (lfu_key){key, key_len}, out);
    if (status == STATUS_VARIES)
        return get_again(redis, (lfu_key){key, key_len}, began, out);
    return status == LFU_OK ? LFU_REDIS_OK : fail_shared(redis, status);
}

/* ---- Batches ---- */

struct batch {
    lfu_redis *redis;
    struct fetch fetch; /* Its operations, items and keys are one block. Its count starts at 0. */
};

/* The keys are copied, because we need them after their loads have gone. */
static bool prepare_fetch(struct fetch *fetch, lfu_load *const *loads, size_t n)
{
    uint64_t size = 0;
    for (size_t i = 0; i < n; i++) {
        size_t len;
        lfu_load_key(loads[i], &len);
        size += sizeof *fetch->operations + sizeof *fetch->items + len;
    }
    fetch->operations = size && size <= PTRDIFF_MAX ? malloc((size_t)size) : NULL;
    if (!fetch->operations)
        return false;
    fetch->items = (struct fetch_item *)(fetch->operations + n);
    fetch->count = n;
    char *bytes = (char *)(fetch->items + n);
    for (size_t i = 0; i < n; i++) {
        size_t len;
        const void *key = lfu_load_key(loads[i], &len);
        fetch->operations[i] =
            (struct operation){.key = {len ? memcpy(bytes, key, len) : bytes, len}};
        fetch->items[i] = (struct fetch_item){.load = loads[i]};
        bytes += len;
    }
    return true;
}

static lfu_status load_many(void *context, lfu_load *const *loads, size_t n)
{
    struct batch *batch = context;
    if (!prepare_fetch(&batch->fetch, loads, n))
        return LFU_NO_MEMORY;
    run_fetch(batch->redis, &batch->fetch, 0);
    lfu_status common = LFU_OK;
    for (size_t i = 0; i < n; i++) {
        lfu_status status = (lfu_status)batch->fetch.operations[i].status;
        if (status != LFU_OK)
            common = common == LFU_OK || common == status ? status : STATUS_VARIES;
    }
    return common == LFU_NOT_FOUND ? LFU_OK : common;
}

static int compare_keys(const void *first, const void *second)
{
    const lfu_key *a = &((const struct operation *)first)->key;
    const lfu_key *b = &((const struct operation *)second)->key;
    if (a->len != b->len)
        return a->len < b->len ? -1 : 1;
    return a->len ? memcmp(a->data, b->data, a->len) : 0;
}

/* Gives one key's result. After an error of the batch's own, the operations are sorted by key. */
static lfu_redis_status end_key(const struct batch *batch, lfu_key key, lfu_status status,
                                uint64_t began, lfu_entry **out)
{
    const struct fetch *fetch = &batch->fetch;
    lfu_redis_status checked = check_key(batch->redis, key.data, key.len);
    if (checked != LFU_REDIS_OK)
        return checked;
    const struct operation *own = NULL;
    if (fetch->failure.status != LFU_REDIS_OK)
        own = bsearch(&(struct operation){.key = key}, fetch->operations, fetch->count, sizeof *own,
                      compare_keys);
    if (own && own->status != LFU_REDIS_OK) {
        refuse_old_copy(batch->redis, key, out);
        return FAIL(own->status, "%s", fetch->failure.message);
    }
    if (status == STATUS_VARIES)
        return get_again(batch->redis, key, began, out);
    if (status == LFU_OK || status == LFU_NOT_FOUND)
        return (lfu_redis_status)status;
    return fail_shared(batch->redis, status);
}

static size_t get_batch(lfu_redis *redis, const lfu_key *keys, size_t n, lfu_entry **out,
                        lfu_status *results, lfu_redis_status *statuses)
{
    uint64_t began = coarse_now();
    if (!leases_all_hold(&redis->context.leases, began))
        for (size_t i = 0; i < n; i++)
            if (check_key(redis, keys[i].data, keys[i].len) == LFU_REDIS_OK)
                drop_if_untrusted(redis, keys[i]);
    struct batch batch = {.redis = redis, .fetch.expiry.at = NEVER};
    struct fetch *fetch = &batch.fetch;
    lfu_get_or_load_many(redis->context.copies.values, keys, n, load_many, &batch, out, results);
    lfu_fetch_end(fetch, &redis->context);
    if (fetch->failure.status != LFU_REDIS_OK)
        qsort(fetch->operations, fetch->count, sizeof *fetch->operations, compare_keys);

    size_t handles = 0;
    struct failure first = {LFU_REDIS_NOT_FOUND, ""};
    for (size_t i = 0; i < n; i++) {
        lfu_redis_status status = end_key(&batch, keys[i], results[i], began, &out[i]);
        handles += status == LFU_REDIS_OK;
        if (status != LFU_REDIS_OK && status != LFU_REDIS_NOT_FOUND && !*first.message)
            lfu_failure_save(&first, status);
        if (statuses)
            statuses[i] = status;
    }
    free(fetch->operations);
    if (handles < n)
        lfu_failure_format("%s", *first.message ? first.message
                                                : lfu_redis_strerror(LFU_REDIS_NOT_FOUND));
    return handles;
}

static size_t fail_all(lfu_redis_status status, size_t n, lfu_entry **out,
                       lfu_redis_status *statuses)
{
    for (size_t i = 0; i < n; i++) {
        if (out)
            out[i] = NULL;
        if (statuses)
            statuses[i] = status;
    }
    return 0;
}

size_t lfu_redis_get_many(lfu_redis *redis, const lfu_key *keys, size_t n, lfu_entry **out,
                          lfu_redis_status *statuses)
{
    if (n == 0)
        return 0;
    if (!redis || !keys || !out)
        return fail_all(FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s is NULL",
                             !redis  ? "redis"
                             : !keys ? "keys"
                                     : "out"),
                        n, out, statuses);
    lfu_status few[256];
    lfu_status *results = n <= sizeof few / sizeof *few ? few : calloc(n, sizeof *results);
    if (!results)
        return fail_all(fail_with(LFU_REDIS_NO_MEMORY), n, out, statuses);
    size_t handles = get_batch(redis, keys, n, out, results, statuses);
    if (results != few)
        free(results);
    return handles;
}
