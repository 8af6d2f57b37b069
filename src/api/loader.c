/* Loading a missing key once, however many threads ask, and refreshing an old one. */
#include "api/arguments.h"
#include "api/put.h"
#include "api/read.h"
#include "cache/upkeep.h"

struct lfu_load {
    lfu_cache *cache;
    struct flight flight;
    struct put put;     /* Its entry is NULL until the loader sets a value. */
    lfu_status refusal; /* What to report if it returns LFU_OK without one. */
    lfu_entry *stale;   /* A handle on the entry that is being refreshed, or NULL. */
};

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
    if (status != LFU_OK)
        return load->refusal = put_refuse(cache, status);

    lfu_entry *earlier = load->put.entry;
    load->put = put;
    lfu_release(cache, earlier);
    return LFU_OK;
}

/* Stores the value if there is one, and wakes the waiting callers, in one step. */
static lfu_status finish_load(lfu_load *load, lfu_status status, lfu_entry **out)
{
    lfu_cache *cache = load->cache;
    const struct key *key = &load->flight.key;
    struct shard *shard = cache_shard(cache, key);
    lfu_entry *entry = status == LFU_OK ? load->put.entry : NULL;

    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), shard);
    bool stored = entry && put_store(&txn, &load->put) == LFU_OK && load->put.is_stored;
    shard->loads++;
    shard->load_failures += !entry;

    size_t waiters = flight_complete(&shard->flights, &load->flight, status, entry);
    if (stored) {
        entry_pin(entry); /* The cache has taken over our hold. */
        while (waiters--)
            shard_use_locked(shard, &txn.changes, entry, key->code);
    }
    bool stale_lives =
        !stored && load->stale && !expiry_has_passed(&txn.changes.time, entry_current(load->stale));
    /* Storing would have been this call's use. */
    if (stale_lives && table_find(&shard->table, key) == load->stale)
        shard_use_locked(shard, &txn.changes, load->stale, key->code);
    txn_end(&txn);

    *out = !entry && stale_lives ? load->stale : entry;
    if (*out != load->stale)
        lfu_release(cache, load->stale);
    if (!entry)
        lfu_release(cache, load->put.entry);
    return *out ? LFU_OK : status;
}

static void abandon_load(void *argument)
{
    lfu_load *load = argument;
    lfu_entry *stale;
    finish_load(load, LFU_LOAD_FAILED, &stale);
    lfu_release(load->cache, stale);
}

/* Apart from its caller, because the clean-up macros may use setjmp. */
NOINLINE static lfu_status run_loader(lfu_load *load, lfu_loader loader, void *context)
{
    volatile lfu_status status = LFU_LOAD_FAILED;
    pthread_cleanup_push(abandon_load, load);
    status = loader(context, load->flight.key.data, load->flight.key.len, load);
    pthread_cleanup_pop(0);
    return status == LFU_OK && !load->put.entry ? load->refusal : status;
}

static lfu_status load_or_join(lfu_cache *cache, const struct key *key, lfu_loader loader,
                               void *context, lfu_entry **out)
{
    struct shard *shard = cache_shard(cache, key);
    struct txn txn;
    lfu_entry *entry;
    for (;;) {
        txn_begin(&txn, cache, cache_thread(cache), shard);
        entry = shard_find_locked(shard, &txn.changes, key);
        if (txn.changes.count == 0)
            break;
        /* An expired entry is reported first: its callback may ask for this key, and the budget
         * must be settled before a wait lets go of the mutex. */
        txn_end(&txn);
    }
    shard->hits += entry != NULL;
    shard->misses += entry == NULL;

    struct flight *flight = flight_find(shard->flights, key);
    if (entry && (flight || !expiry_wants_refresh(&txn.changes.time, entry))) {
        shard_use_locked(shard, &txn.changes, entry, key->code);
        *out = entry_pin(entry);
        txn_end(&txn);
        return LFU_OK;
    }
    if (flight) {
        lfu_status status = flight_join(flight, &shard->mutex, out);
        txn_end(&txn);
        return status;
    }

    lfu_load load = {.cache = cache, .refusal = LFU_LOAD_FAILED};
    if (entry) {
        if (entry_has(entry, ENTRY_IDLE))
            expiry_touch(&txn.changes.time, entry);
        load.stale = entry_pin(entry);
    }
    flight_start(&shard->flights, &load.flight, key);
    txn_end(&txn);
    lfu_status status = run_loader(&load, loader, context);
    return finish_load(&load, status, out);
}

lfu_status lfu_get_or_load(lfu_cache *cache, const void *key, size_t key_len, lfu_loader loader,
                           void *context, lfu_entry **out)
{
    if (out)
        *out = NULL;
    lfu_status status = out && loader ? check_key(cache, key, key_len) : LFU_INVALID_ARGUMENT;
    if (UNLIKELY(status != LFU_OK))
        return status;
    struct key hashed = key_make(key, key_len, cache->seed);
    *out = read_fresh(cache, &hashed);
    if (LIKELY(*out))
        return LFU_OK;
    status = load_or_join(cache, &hashed, loader, context, out);
    upkeep_after(cache, cache_thread(cache), &hashed);
    return status;
}
