#include "api/load.h"

#include "api/arguments.h"
#include "api/read.h"
#include "cache/upkeep.h"
#include "shard/cycles.h"

/* ---- Beginning ---- */

/* Who asks for a key, and what it gets. */
struct load_request {
    struct key key;
    bool may_wait;
    union load_space *space; /* NULL for a caller that does not block, which has these two: */
    lfu_waiter waiter;
    void *context;

    lfu_entry *entry;
    lfu_load *load;
};

/* The flight to share, or NULL. One that has timed out gives its waiters up to `late`. */
static struct flight *find_flight_locked(struct txn *txn, const struct load_request *request,
                                         struct ring *late)
{
    struct flights *flights = &txn->home->flights;
    struct flight *flight = flight_find(flights, &request->key);
    if (flight && !flight_is_late(flight, &txn->changes.time))
        return flight;
    if (flight)
        flight_time_out(flights, flight, late, SIZE_MAX);
    /* This thread's own counts even when overtaken, so that a loader cannot recurse without end. */
    uint64_t owner = request->space ? cycles_this_owner() : 0;
    return owner ? flight_find_owned(flights, &request->key, owner) : NULL;
}

/* Gives NULL for lack of memory. */
static lfu_load *start_load_locked(struct txn *txn, const struct load_request *request,
                                   lfu_entry *stale)
{
    lfu_cache *cache = txn->cache;
    struct key key = request->key;
    lfu_load *load = request->space ? &request->space->load
                                    : memory_alloc_lent(&cache->memory, sizeof *load + key.len);
    if (!load)
        return NULL;
    if (!request->space)
        key.data = memcpy(load + 1, key.data, key.len);
    load->flight.key = key;
    load->flight.owner = request->space ? cycles_enter_loader() : 0;
    load->flight.deadline = call_time_plus(&txn->changes.time, cache->load_timeout);
    load->cache = cache;
    load->put.entry = NULL;
    load->refusal = LFU_OK;
    load->stale = stale ? entry_pin(stale) : NULL;
    flight_start(&txn->home->flights, &cache->memory, &load->flight);
    return load;
}

static lfu_status join_locked(struct txn *txn, struct flight *flight,
                              const struct load_request *request)
{
    if (request->space)
        waiters_add_blocking(txn, flight, &request->space->waiter);
    else if (request->waiter &&
             !waiters_add_calling(txn, flight, request->waiter, request->context))
        return LFU_NO_MEMORY;
    return LFU_PENDING;
}

static lfu_status decide_locked(struct txn *txn, struct load_request *request, lfu_entry *entry,
                                struct ring *late)
{
    struct call_time *time = &txn->changes.time;
    if (!entry || expiry_wants_refresh(time, entry)) {
        struct flight *flight = find_flight_locked(txn, request, late);
        if (!flight)
            request->load = start_load_locked(txn, request, entry);
        if (!entry && flight)
            return join_locked(txn, flight, request);
        if (!entry)
            return request->load ? LFU_MUST_LOAD : LFU_NO_MEMORY;
    }
    if (request->load && request->space) {
        /* This caller waits for its refresh, whose end is its use. */
        if (entry_has(entry, ENTRY_IDLE))
            expiry_touch(time, entry);
        return LFU_MUST_LOAD;
    }
    shard_use_locked(txn->home, &txn->changes, entry, request->key.code);
    request->entry = entry_pin(entry);
    return LFU_OK;
}

NOINLINE static lfu_status begin_with_mutex(lfu_cache *cache, struct load_request *request)
{
    const struct key *key = &request->key;
    struct shard *shard = cache_shard(cache, key);
    struct txn txn;
    lfu_entry *entry;
    for (;;) {
        txn_begin(&txn, cache, cache_thread(cache), shard);
        entry = shard_find_locked(shard, &txn.changes, key);
        if (txn.changes.count == 0)
            break;
        /* An expired entry is reported first: its callback may ask for this key. */
        txn_end(&txn);
    }
    shard->hits += entry != NULL;
    shard->misses += entry == NULL;

    /* The new load starts before the old one's waiters are told, so those that retry share it. */
    struct ring late;
    ring_init(&late);
    lfu_status status = decide_locked(&txn, request, entry, &late);
    if (status == LFU_PENDING && request->may_wait && ring_is_empty(&late))
        waiters_block_locked(&txn, &request->space->waiter, waiters_deadline(cache));
    waiters_deliver(&txn, &late, (struct load_result){.status = LFU_TIMEOUT});
    /* A load does its upkeep as it ends: a callback that ran now and asked for the key would wait
     * for a load that its caller does not have yet. A thread with no state would otherwise do
     * upkeep at every hit. */
    if (request->load || (!txn.thread && !memory_is_over_limit(&cache->memory)))
        return status;
    /* Another thread may have called the waiter already, and that may have freed the key. */
    upkeep_after(cache, txn.thread, status == LFU_PENDING && !request->space ? NULL : key);
    return status;
}

lfu_status load_begin_blocking(lfu_cache *cache, const struct key *key, union load_space *space,
                               bool may_wait, lfu_entry **out)
{
    struct load_request request = {.key = *key, .may_wait = may_wait, .space = space};
    lfu_status status = begin_with_mutex(cache, &request);
    *out = request.entry;
    return status;
}

/* *out and *load are NULL, and are not written once a waiter may have been called. */
NOINLINE static lfu_status begin_without_blocking(lfu_cache *cache, struct key key,
                                                  lfu_waiter waiter, void *context, lfu_entry **out,
                                                  lfu_load **load)
{
    struct load_request request = {.key = key, .waiter = waiter, .context = context};
    lfu_status status = begin_with_mutex(cache, &request);
    if (status != LFU_PENDING) {
        *out = request.entry;
        *load = request.load;
    }
    return status;
}

FLATTEN lfu_status lfu_load_begin(lfu_cache *cache, const void *key, size_t key_len,
                                  lfu_waiter waiter, void *context, lfu_entry **out,
                                  lfu_load **load)
{
    if (LIKELY(load))
        *load = NULL;
    lfu_status status = LIKELY(out && load) ? check_key(cache, key, key_len) : LFU_INVALID_ARGUMENT;
    if (UNLIKELY(status != LFU_OK)) {
        if (out)
            *out = NULL;
        return status;
    }
    struct key hashed = key_make(key, key_len, cache->seed);
    if (LIKELY(*out = read_fresh(cache, &hashed)))
        return LFU_OK;
    return begin_without_blocking(cache, hashed, waiter, context, out, load);
}

/* ---- While it runs ---- */

const void *lfu_load_key(const lfu_load *load, size_t *len)
{
    if (len)
        *len = load ? load->flight.key.len : 0;
    return load ? load->flight.key.data : NULL;
}

const lfu_entry *lfu_load_previous(const lfu_load *load)
{
    return load ? load->stale : NULL;
}

lfu_status lfu_load_set(lfu_load *load, const void *value, size_t value_len,
                        const lfu_put_options *options)
{
    if (!load)
        return LFU_INVALID_ARGUMENT;
    lfu_cache *cache = load->cache;
    struct put put = {.key = load->flight.key, .flight = &load->flight};
    lfu_status status = put_check(cache, &put, value, value_len, options);
    if (status == LFU_OK &&
        (put.options.if_absent || put.options.if_present || put.options.if_same))
        status = LFU_INVALID_ARGUMENT;
    if (status == LFU_OK)
        status = put_make_entry(cache, cache_thread(cache), &put, value, value_len);
    load->refusal = status;
    if (status != LFU_OK)
        return put_refuse(cache, status);

    lfu_entry *earlier = load->put.entry;
    load->put = put;
    lfu_release(cache, earlier);
    return LFU_OK;
}

/* ---- Ending ---- */

/* The source has shown that the old value is wrong. A newer one, from a put, is left alone. */
static void remove_stale_locked(struct txn *txn, const lfu_load *load)
{
    const struct key *key = &load->flight.key;
    txn_wait_for_key(txn, key);
    lfu_entry *entry = shard_find_locked(txn->home, &txn->changes, key);
    if (entry == entry_current(load->stale))
        shard_remove_locked(txn->home, &txn->changes, entry, key->code, LFU_REMOVED);
    txn_tidy(txn);
}

/* For a refresh that failed or was overtaken. Returns whether the old value may still be served. */
static bool keep_stale_locked(struct txn *txn, const lfu_load *load, bool has_failed)
{
    const struct key *key = &load->flight.key;
    struct call_time *time = &txn->changes.time;
    if (expiry_has_passed(time, entry_current(load->stale)))
        return false;
    lfu_entry *entry = table_find(&txn->home->table, key);
    if (entry != entry_current(load->stale))
        return true;
    /* Storing would have been the use of a caller that blocked. */
    if (load->flight.owner)
        shard_use_locked(txn->home, &txn->changes, entry, key->code);
    if (has_failed && txn->cache->refresh_retry)
        STORE_RELAXED(entry_part(entry, ENTRY_REFRESH),
                      call_time_plus(time, txn->cache->refresh_retry));
    return true;
}

/* Not inlined, since its caller's loader may have moved to another thread, and a compiler keeps the
 * address of thread-local data across calls. */
NOINLINE lfu_status load_end(lfu_load *load, lfu_status status, lfu_entry **out)
{
    lfu_cache *cache = load->cache;
    struct flight *flight = &load->flight;
    struct shard *shard = cache_shard(cache, &flight->key);
    if (status == LFU_OK && !load->put.entry)
        status = load->refusal != LFU_OK ? load->refusal : LFU_LOAD_FAILED;
    struct load_result result = {status, status == LFU_OK ? load->put.entry : NULL, NULL};
    bool outdates_stale =
        status == LFU_NOT_FOUND || (status == LFU_TOO_LARGE && load->refusal == LFU_TOO_LARGE);

    /* Storing ends the value's own loan before its victims are freed. */
    size_t lent = result.entry ? upkeep_lend_if_large(cache, entry_bytes(result.entry)) : 0;

    /* The value is stored, and the flight ends, in one hold. */
    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), shard);
    if (flight_is_late(flight, &txn.changes.time))
        flight_overtake_one(&shard->flights, flight);
    if (result.entry) {
        lfu_status stored = put_store(&txn, &load->put);
        outdates_stale = stored == LFU_TOO_LARGE || stored == LFU_NO_MEMORY;
        if (load->put.is_stored) {
            entry_pin(result.entry); /* The cache has taken over our hold. */
            result.key = &flight->key;
        }
    }
    lfu_entry *given = result.entry;
    if (load->stale && outdates_stale)
        remove_stale_locked(&txn, load);
    else if (load->stale && !result.key && keep_stale_locked(&txn, load, !given) && !given)
        given = load->stale;
    shard->loads++;
    shard->load_failures += !result.entry;
    struct ring waiters;
    flight_end(&shard->flights, &cache->memory, flight, &waiters);
    if (flight->owner)
        cycles_leave_loader(flight->owner);
    waiters_deliver(&txn, &waiters, result);
    memory_end_loan(&cache->memory, lent);

    status = given ? LFU_OK : status;
    if (out)
        *out = given;
    if (!out || given != load->stale)
        lfu_release(cache, load->stale);
    if (!out || given != load->put.entry)
        lfu_release(cache, load->put.entry);
    upkeep_after(cache, txn.thread, &flight->key);
    return status;
}

lfu_status lfu_load_finish(lfu_load *load, lfu_status status, lfu_entry **out)
{
    if (out)
        *out = NULL;
    if (!load || load->flight.owner)
        return LFU_INVALID_ARGUMENT;
    status = load_end(load, status, out);
    memory_free_lent(&load->cache->memory, load, sizeof *load + load->flight.key.len);
    return status;
}
