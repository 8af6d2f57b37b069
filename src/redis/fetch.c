/* This file reads keys for their loads, and sees to it that no copy outlives its key. */
#include "redis/fetch.h"

/* The cache counts a time to live from its store, a moment from now, so the copy gets a little less
 * than is left. 0 if that is nothing. */
static uint64_t local_ttl_ms(uint64_t expires, uint64_t time)
{
    uint64_t left = time < expires ? (expires - time) / MILLISECOND : 0, margin = 2 + left / 64;
    return left > margin ? left - margin : 0;
}

static bool will_expire(const struct operation *operation)
{
    return operation->status == LFU_REDIS_OK && operation->expires != NEVER;
}

/* Until lfu_fetch_end has looked at the stored copies, a cap keeps every copy from being served
 * past the first of their keys' expiries. */
static void add_cap(struct fetch *fetch, struct leases *leases)
{
    uint64_t time = now();
    fetch->expiry.at = NEVER;
    for (size_t i = 0; i < fetch->count; i++) {
        const struct operation *operation = &fetch->operations[i];
        if (will_expire(operation) && local_ttl_ms(operation->expires, time))
            fetch->expiry.at = least(fetch->expiry.at, operation->expires);
    }
    if (fetch->expiry.at != NEVER)
        lfu_leases_add_cap(leases, &fetch->expiry);
}

/* A key with no time left may have expired before the last caller joined its load. We overtake that
 * load and read again: every caller began before that, and nothing is stored. Gives how many keys
 * that is. This comes after the cap, so that a caller who has not seen the cap began while there
 * was time left. */
static size_t set_times_to_live(struct fetch *fetch, struct copies *copies)
{
    uint64_t time = now();
    size_t repeats = 0;
    for (size_t i = 0; i < fetch->count; i++) {
        struct operation *operation = &fetch->operations[i];
        if (!will_expire(operation))
            continue;
        fetch->items[i].ttl_ms = local_ttl_ms(operation->expires, time);
        if (fetch->items[i].ttl_ms)
            continue;
        freeReplyObject(operation->reply);
        *operation = (struct operation){.command = COMMAND_GET, .key = operation->key};
        lfu_copies_drop(copies, operation->key);
        repeats++;
    }
    return repeats;
}

static void give_value(struct fetch *fetch, size_t i, uint64_t max_copy_ms)
{
    struct operation *operation = &fetch->operations[i];
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.ttl_ms = fetch->items[i].ttl_ms;
    if (max_copy_ms && (!options.ttl_ms || max_copy_ms < options.ttl_ms))
        options.ttl_ms = max_copy_ms;
    const redisReply *value = operation->reply;
    if (lfu_load_set(fetch->items[i].load, value->str, value->len, &options) != LFU_OK) {
        operation->status = fail_with(LFU_REDIS_NO_MEMORY);
        lfu_failure_save(&fetch->failure, operation->status);
    }
    freeReplyObject(operation->reply);
    operation->reply = NULL;
}

void lfu_fetch_run(struct fetch *fetch, struct routes *routes, struct deadline deadline)
{
    struct context *context = routes->context;
    size_t known = 0, errors = 0;
    for (size_t i = 0; i < fetch->count; i++) {
        struct operation *operation = &fetch->operations[i];
        operation->command = COMMAND_GET;
        operation->cacheable = true;
        operation->status = LFU_REDIS_NOT_FOUND;
        operation->done =
            lfu_copies_begin_read(&context->copies, operation->key, &fetch->items[i].absence);
        known += operation->done;
    }
    context->counters.absent_hits += known;
    context->counters.reads += fetch->count - known;
    fetch->failure.status = LFU_REDIS_OK;
    lfu_dispatch(routes, fetch->operations, fetch->count, deadline, &fetch->failure);

    add_cap(fetch, &context->leases);
    size_t repeats = set_times_to_live(fetch, &context->copies);
    if (repeats) {
        context->counters.reads += repeats;
        lfu_dispatch(routes, fetch->operations, fetch->count, deadline, &fetch->failure);
    }

    for (size_t i = 0; i < fetch->count; i++) {
        const struct operation *operation = &fetch->operations[i];
        if (operation->status == LFU_REDIS_OK)
            give_value(fetch, i, context->settings.max_copy_ms);
        lfu_copies_end_read(fetch->items[i].absence, operation->status == LFU_REDIS_NOT_FOUND);
        errors += operation->status != LFU_REDIS_OK && operation->status != LFU_REDIS_NOT_FOUND;
    }
    if (errors)
        context->counters.errors += errors;
}

/* A store that was held up past the margin has made a copy that would outlive its key. */
void lfu_fetch_end(struct fetch *fetch, struct context *context)
{
    if (fetch->expiry.at == NEVER)
        return;
    uint64_t time = now();
    for (size_t i = 0; i < fetch->count; i++) {
        uint64_t ttl_ms = fetch->items[i].ttl_ms;
        if (ttl_ms && time + ttl_ms * MILLISECOND > fetch->operations[i].expires)
            lfu_copies_drop(&context->copies, fetch->operations[i].key);
    }
    lfu_leases_remove_cap(&context->leases, &fetch->expiry);
}
