#include "api/waiters.h"

#include "api/arguments.h"
#include "shard/cycles.h"

#define SECOND_NS UINT64_C(1000000000)
#define MILLISECOND_NS UINT64_C(1000000)

struct sleeper {
    pthread_cond_t wake;
    struct wait_edge edge;
};

void waiters_add_blocking(struct txn *txn, struct flight *flight, struct blocking_waiter *blocking)
{
    *blocking = (struct blocking_waiter){.shard = txn->home, .owner = flight->owner};
    waiter_join(&txn->home->flights, &txn->cache->memory, flight, &blocking->waiter);
}

bool waiters_add_calling(struct txn *txn, struct flight *flight, lfu_waiter call, void *context)
{
    struct memory *memory = &txn->cache->memory;
    struct calling_waiter *calling = memory_alloc_lent(memory, sizeof *calling + flight->key.len);
    if (!calling)
        return false;
    calling->waiter.call = call;
    calling->context = context;
    calling->key_len = flight->key.len;
    memcpy(calling->key, flight->key.data, flight->key.len);
    waiter_join(&txn->home->flights, memory, flight, &calling->waiter);
    return true;
}

static void free_calling_waiter(lfu_cache *cache, struct calling_waiter *calling)
{
    memory_free_lent(&cache->memory, calling, sizeof *calling + calling->key_len);
}

/* Takes a waiter out of its ring, and returns its handle, or NULL. */
static lfu_entry *serve_waiter_locked(struct txn *txn, struct waiter *waiter,
                                      struct load_result result)
{
    struct shard *shard = txn->home;
    waiter_leave(&shard->flights, &txn->cache->memory, waiter);
    if (!result.entry)
        return NULL;
    lfu_entry *stored = result.key ? table_find(&shard->table, result.key) : NULL;
    if (stored && stored == entry_current(result.entry) &&
        !expiry_has_passed(&txn->changes.time, stored))
        shard_use_locked(shard, &txn->changes, stored, result.key->code);
    return entry_pin(result.entry);
}

static struct waiter *first_waiter(const struct ring *waiters)
{
    return ring_is_empty(waiters) ? NULL : CONTAINER_OF(waiters->next, struct waiter, link);
}

static void wake_blocking_waiters(struct txn *txn, struct ring *waiters, struct load_result result)
{
    for (struct waiter *waiter; (waiter = first_waiter(waiters)) && !waiter->call;) {
        struct blocking_waiter *blocking = CONTAINER_OF(waiter, struct blocking_waiter, waiter);
        blocking->status = result.status;
        blocking->entry = serve_waiter_locked(txn, waiter, result);
        if (blocking->sleeper) {
            /* Now, not when it wakes: an edge that outlives the wait would show a false cycle. */
            cycles_remove_edge(&blocking->sleeper->edge);
            pthread_cond_signal(&blocking->sleeper->wake);
        }
        txn->changes.work++;
        if (!ring_is_empty(waiters) && txn_should_pause(txn))
            txn_pause(txn, false, NULL);
    }
}

void waiters_deliver(struct txn *txn, struct ring *waiters, struct load_result result)
{
    lfu_cache *cache = txn->cache;
    struct shard *shard = txn->home;
    wake_blocking_waiters(txn, waiters, result);
    bool has_more = !ring_is_empty(waiters);
    txn_end(txn);

    /* One for each hold, so that a waiter can be stopped until the moment of its call, even by the
     * waiter before it. */
    while (has_more) {
        txn_begin(txn, cache, cache_thread(cache), shard);
        struct waiter *waiter = first_waiter(waiters);
        lfu_entry *entry = waiter ? serve_waiter_locked(txn, waiter, result) : NULL;
        has_more = !ring_is_empty(waiters);
        txn_end(txn);
        if (waiter) {
            struct calling_waiter *calling = as_calling_waiter(waiter);
            waiter->call(calling->context, result.status, entry);
            free_calling_waiter(cache, calling);
        }
    }
}

/* A wait is timed by this. macOS lets a condition variable have only the wall clock. */
#ifdef LFU_NO_CONDATTR_SETCLOCK
#define WAIT_CLOCK CLOCK_REALTIME
#else
#define WAIT_CLOCK CLOCK_MONOTONIC
#endif

uint64_t waiters_deadline(const lfu_cache *cache)
{
    if (!cache->load_timeout)
        return NEVER;
    struct timespec now;
    clock_gettime(WAIT_CLOCK, &now);
    uint64_t now_ns = (uint64_t)now.tv_sec * SECOND_NS + (uint32_t)now.tv_nsec;
    uint64_t last_second = sizeof(time_t) < sizeof(uint64_t) ? INT32_MAX : NEVER / SECOND_NS;
    if (cache->load_timeout > excess(last_second * SECOND_NS, now_ns) / MILLISECOND_NS)
        return NEVER;
    return now_ns + cache->load_timeout * MILLISECOND_NS;
}

static bool has_result(const struct blocking_waiter *blocking)
{
    return ring_is_empty(&blocking->waiter.link);
}

/* The mutex is released meanwhile. */
static void sleep_locked(struct blocking_waiter *blocking, struct sleeper *sleeper,
                         uint64_t deadline)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
#ifndef LFU_NO_CONDATTR_SETCLOCK
    pthread_condattr_setclock(&attributes, WAIT_CLOCK);
#endif
    pthread_cond_init(&sleeper->wake, &attributes);
    pthread_condattr_destroy(&attributes);
    blocking->sleeper = sleeper;
    PAUSE(PAUSE_LOAD_JOINED);

    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    pthread_mutex_t *mutex = &blocking->shard->mutex;
    struct timespec until = {.tv_sec = (time_t)(deadline / SECOND_NS),
                             .tv_nsec = (long)(deadline % SECOND_NS)};
    for (int error = 0; !has_result(blocking) && !error;)
        error = deadline == NEVER ? pthread_cond_wait(&sleeper->wake, mutex)
                                  : pthread_cond_timedwait(&sleeper->wake, mutex, &until);
    pthread_setcancelstate(state, &state);
    blocking->sleeper = NULL;
    pthread_cond_destroy(&sleeper->wake);
}

void waiters_block_locked(struct txn *txn, struct blocking_waiter *blocking, uint64_t deadline)
{
    blocking->has_waited = true;
    if (has_result(blocking))
        return;
    struct sleeper sleeper;
    bool may_wait = cycles_add_edge(&sleeper.edge, blocking->owner);
    blocking->status = may_wait ? LFU_TIMEOUT : LFU_DEADLOCK; /* Unless a result comes. */
    if (may_wait)
        sleep_locked(blocking, &sleeper, deadline);
    cycles_remove_edge(&sleeper.edge);
    waiter_leave(&txn->home->flights, &txn->cache->memory, &blocking->waiter);
}

NOINLINE lfu_status waiters_block(lfu_cache *cache, struct blocking_waiter *blocking,
                                  uint64_t deadline, lfu_entry **out)
{
    if (!blocking->has_waited) {
        struct txn txn;
        txn_begin(&txn, cache, cache_thread(cache), blocking->shard);
        waiters_block_locked(&txn, blocking, deadline);
        txn_end(&txn);
    }
    *out = blocking->entry;
    return blocking->status;
}

/* Deals with a few waiters of the shard's oldest flight, if that is late. Returns whether it
 * was. */
static bool time_out_oldest(lfu_cache *cache, struct shard *shard, struct call_time *time,
                            size_t *work)
{
    struct txn txn;
    struct ring late;
    ring_init(&late);
    txn_begin(&txn, cache, cache_thread(cache), shard);
    struct flight *flight = flight_oldest(&shard->flights);
    bool is_late = flight && flight_is_late(flight, time);
    if (is_late) {
        size_t moved =
            flight_time_out(&shard->flights, flight, &late, MIN(*work, (size_t)HOLD_WORK));
        *work -= MAX(moved, 1);
    }
    waiters_deliver(&txn, &late, (struct load_result){.status = LFU_TIMEOUT});
    return is_late;
}

bool waiters_time_out(lfu_cache *cache, size_t *work)
{
    /* One time for the whole call, so that it ends even if each waiter begins another load. */
    struct call_time time = {.expiry = &cache->expiry};
    for (unsigned i = 0; cache->load_timeout && i < cache->shard_count; i++)
        while (time_out_oldest(cache, &cache->shards[i], &time, work))
            if (*work == 0)
                return false;
    return true;
}

bool lfu_load_stop_waiting(lfu_cache *cache, const void *key, size_t key_len, lfu_waiter waiter,
                           void *context)
{
    if (check_key(cache, key, key_len) != LFU_OK)
        return false;
    struct key hashed = key_make(key, key_len, cache->seed);
    struct shard *shard = cache_shard(cache, &hashed);
    struct txn txn;
    txn_begin(&txn, cache, cache_thread(cache), shard);
    struct calling_waiter *calling = waiter_find(&shard->flights, &hashed, waiter, context);
    if (calling)
        waiter_leave(&shard->flights, &cache->memory, &calling->waiter);
    txn_end(&txn);
    if (!calling)
        return false;
    free_calling_waiter(cache, calling);
    return true;
}
