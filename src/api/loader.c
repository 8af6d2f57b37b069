/* These are the calls that block: they begin loads, run the caller's loader, and end them. */
#include "api/arguments.h"
#include "api/load.h"
#include "api/read.h"
#include "base/unwind.h"

/* ---- One key ---- */

struct loader_call {
    lfu_loader loader;
    void *context;
    lfu_load *load;
    lfu_status status;
};

static void call_loader(void *argument)
{
    struct loader_call *call = argument;
    const struct key *key = &call->load->flight.key;
    call->status = call->loader(call->context, key->data, key->len, call->load);
}

static void abandon_loader(void *argument)
{
    load_end(((struct loader_call *)argument)->load, LFU_LOAD_FAILED, NULL);
}

NOINLINE static lfu_status load_or_wait(lfu_cache *cache, struct key key, lfu_loader loader,
                                        void *context, lfu_entry **out)
{
    union load_space space;
    lfu_status status = load_begin_blocking(cache, &key, &space, true, out);
    if (status == LFU_PENDING)
        return waiters_block(cache, &space.waiter, waiters_deadline(cache), out);
    if (status != LFU_MUST_LOAD)
        return status;
    struct loader_call call = {loader, context, &space.load, LFU_LOAD_FAILED};
    unwind_protect(call_loader, abandon_loader, &call);
    return load_end(&space.load, call.status, out);
}

FLATTEN lfu_status lfu_get_or_load(lfu_cache *cache, const void *key, size_t key_len,
                                   lfu_loader loader, void *context, lfu_entry **out)
{
    lfu_status status = out && loader ? check_key(cache, key, key_len) : LFU_INVALID_ARGUMENT;
    if (UNLIKELY(status != LFU_OK)) {
        if (out)
            *out = NULL;
        return status;
    }
    struct key hashed = key_make(key, key_len, cache->seed);
    if (LIKELY(*out = read_fresh(cache, &hashed)))
        return LFU_OK;
    return load_or_wait(cache, hashed, loader, context, out);
}

/* ---- Many keys ----
 *
 * A batch joins other callers' loads as it meets them, but blocks for them only once it has ended
 * its own. So two batches cannot wait for each other, nor one for itself. */

/* A batch with no more misses than this needs no memory. */
enum { STACK_MISSES = 8 };

/* A key that could not be had without the mutex. */
struct bulk_miss {
    union load_space space;
    size_t index;
    lfu_status state; /* What load_begin_blocking gave. */
};

struct bulk_call {
    lfu_cache *cache;
    const lfu_key *keys;
    size_t n;
    lfu_bulk_loader loader;
    void *context;
    lfu_entry **out;
    lfu_status *statuses; /* Or NULL. */

    struct bulk_miss *misses;
    lfu_load **loads;
    size_t miss_count, load_count;
    size_t bytes; /* Of the block that has both arrays, or 0 if they are on the stack. */
    lfu_status status;
};

static void set_bulk_status(struct bulk_call *call, size_t index, lfu_status status)
{
    if (call->statuses)
        call->statuses[index] = status;
}

static lfu_status check_bulk_key(const struct bulk_call *call, size_t index)
{
    if (!call->keys || !call->loader || !call->out)
        return LFU_INVALID_ARGUMENT;
    return check_key(call->cache, call->keys[index].data, call->keys[index].len);
}

static struct key bulk_key(const struct bulk_call *call, size_t index)
{
    return key_make(call->keys[index].data, call->keys[index].len, call->cache->seed);
}

static bool is_bulk_miss(const struct bulk_call *call, size_t index)
{
    return !call->out[index] && check_bulk_key(call, index) == LFU_OK;
}

/* Returns how many valid keys are left without a handle. */
static size_t serve_hits(struct bulk_call *call)
{
    size_t misses = 0;
    for (size_t i = 0; i < call->n; i++) {
        lfu_status status = check_bulk_key(call, i);
        lfu_entry *entry = NULL;
        if (status == LFU_OK) {
            struct key key = bulk_key(call, i);
            entry = read_fresh(call->cache, &key);
            misses += !entry;
        }
        if (call->out)
            call->out[i] = entry;
        set_bulk_status(call, i, status);
    }
    return misses;
}

/* With no memory for loads, what the cache has is still served, due or not. */
static void serve_without_loading(struct bulk_call *call)
{
    for (size_t i = 0; i < call->n; i++)
        if (is_bulk_miss(call, i) && lfu_acquire(call->cache, call->keys[i].data, call->keys[i].len,
                                                 &call->out[i]) != LFU_OK)
            set_bulk_status(call, i, LFU_NO_MEMORY);
}

static void begin_loads(struct bulk_call *call)
{
    for (size_t i = 0; i < call->n; i++) {
        if (!is_bulk_miss(call, i))
            continue;
        struct bulk_miss *miss = &call->misses[call->miss_count++];
        struct key key = bulk_key(call, i);
        miss->index = i;
        miss->state = load_begin_blocking(call->cache, &key, &miss->space, false, &call->out[i]);
        if (miss->state == LFU_MUST_LOAD)
            call->loads[call->load_count++] = &miss->space.load;
    }
}

static void call_bulk_loader(void *argument)
{
    struct bulk_call *call = argument;
    call->status = call->loader(call->context, call->loads, call->load_count);
}

/* The status to end one load with, once the loader has returned. */
static lfu_status bulk_verdict(const struct bulk_call *call, const lfu_load *load)
{
    if (load->put.entry)
        return LFU_OK;
    if (call->status != LFU_OK)
        return call->status;
    return load->refusal != LFU_OK ? load->refusal : LFU_NOT_FOUND;
}

static void end_batch(struct bulk_call *call, bool has_returned)
{
    struct bulk_miss *end = call->misses + call->miss_count;
    for (struct bulk_miss *miss = call->misses; miss < end; miss++) {
        if (miss->state != LFU_MUST_LOAD)
            continue;
        lfu_load *load = &miss->space.load;
        lfu_status verdict = has_returned ? bulk_verdict(call, load) : LFU_LOAD_FAILED;
        set_bulk_status(call, miss->index, load_end(load, verdict, &call->out[miss->index]));
    }
    uint64_t deadline = has_returned ? waiters_deadline(call->cache) : 0;
    for (struct bulk_miss *miss = call->misses; miss < end; miss++)
        if (miss->state == LFU_PENDING)
            set_bulk_status(
                call, miss->index,
                waiters_block(call->cache, &miss->space.waiter, deadline, &call->out[miss->index]));
    if (call->bytes)
        memory_free_lent(&call->cache->memory, call->misses, call->bytes);
}

/* The caller will never see its handles, so they are released. */
static void abandon_batch(void *argument)
{
    struct bulk_call *call = argument;
    end_batch(call, false);
    for (size_t i = 0; i < call->n; i++) {
        lfu_release(call->cache, call->out[i]);
        call->out[i] = NULL;
        set_bulk_status(call, i, LFU_LOAD_FAILED);
    }
}

static void load_misses(struct bulk_call call, size_t count)
{
    struct bulk_miss misses[STACK_MISSES];
    lfu_load *loads[STACK_MISSES];
    call.misses = misses;
    call.loads = loads;
    if (count > STACK_MISSES) {
        if (__builtin_mul_overflow(count, sizeof *misses + sizeof *loads, &call.bytes) ||
            !(call.misses = memory_alloc_lent(&call.cache->memory, call.bytes))) {
            serve_without_loading(&call);
            return;
        }
        call.loads = (lfu_load **)(void *)(call.misses + count);
    }
    begin_loads(&call);
    if (call.load_count)
        unwind_protect(call_bulk_loader, abandon_batch, &call);
    end_batch(&call, true);
}

size_t lfu_get_or_load_many(lfu_cache *cache, const lfu_key *keys, size_t n, lfu_bulk_loader loader,
                            void *context, lfu_entry **out, lfu_status *statuses)
{
    struct bulk_call call = {.cache = cache,
                             .keys = keys,
                             .n = n,
                             .loader = loader,
                             .context = context,
                             .out = out,
                             .statuses = statuses};
    size_t misses = serve_hits(&call);
    if (!out)
        return 0;
    if (misses)
        load_misses(call, misses);
    size_t handles = 0;
    for (size_t i = 0; i < n; i++)
        handles += out[i] != NULL;
    return handles;
}
