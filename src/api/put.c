#include "api/put.h"

#include "api/arguments.h"
#include "cache/room.h"
#include "cache/upkeep.h"

lfu_status put_check(lfu_cache *cache, struct put *put, const void *value, size_t value_len,
                     const lfu_put_options *options)
{
    if (UNLIKELY(value_len > LFU_MAX_VALUE_LEN))
        return LFU_TOO_LARGE;
    if (UNLIKELY(!value && value_len))
        return LFU_INVALID_ARGUMENT;
    lfu_put_options *ours = &put->options;
    if (!options)
        *ours = (lfu_put_options){0};
    else if (!read_struct(ours, sizeof *ours, options) ||
             !are_zero(ours->reserved, sizeof ours->reserved) ||
             (ours->if_absent && (ours->if_present || ours->if_same)))
        return LFU_INVALID_ARGUMENT;
    if (!ours->size)
        ours->size = entry_default_size(put->key.len, value_len);
    ours->cost = MAX(ours->cost, 1);
    ours->literal_ttl &= ours->ttl_ms == 0;
    ours->ttl_ms = expiry_period(ours->ttl_ms, cache->expiry.ttl);
    ours->refresh_ms = expiry_period(ours->refresh_ms, cache->expiry.refresh);
    return LFU_OK;
}

INLINE uint32_t shape_for(const lfu_cache *cache, const struct put *put, size_t value_len)
{
    const lfu_put_options *options = &put->options;
    unsigned parts = cache->policy->parts & (options->cost == 1 ? ENTRY_POLICY : ENTRY_PARTS);
    if (options->ttl_ms || options->keep_ttl || options->literal_ttl)
        parts |= ENTRY_DEADLINE;
    if (cache->expiry.idle)
        parts |= ENTRY_IDLE;
    if (options->refresh_ms)
        parts |= ENTRY_REFRESH;
    if (options->size != entry_default_size(put->key.len, value_len))
        parts |= ENTRY_SIZE;
    return entry_shape_for(put->key.len, value_len, parts);
}

/* Starts the cache miss on the entry that a put probably replaces, which would otherwise be met
 * under the mutex. The bucket has been on its way since the hash. Returns whether there is one. */
INLINE bool prefetch_old_entry(struct shard *shard, struct thread_state *thread, uint32_t code)
{
    reclaim_enter(&thread->reclaimer);
    struct probe probe = probe_start(table_array(&shard->table), code);
    const lfu_entry *entry = probe.matches ? probe_take(&probe) : NULL;
    reclaim_leave(&thread->reclaimer);
    if (entry) {
        prefetch_to_write(entry);
        entry_prefetch(entry);
    }
    return entry != NULL;
}

lfu_status put_make_entry(lfu_cache *cache, struct thread_state *thread, struct put *put,
                          const void *value, size_t value_len)
{
    uint32_t shape = shape_for(cache, put, value_len);
    put->extent =
        (struct extent){put->options.size, entry_bytes_for(put->key.len, value_len, shape)};
    void *block = reclaim_alloc(&cache->reclaim, thread_reclaimer(thread), put->extent.bytes);
    if (UNLIKELY(!block))
        return LFU_NO_MEMORY;
    struct shard *home = cache_shard(cache, &put->key);
    put->may_replace = !thread || prefetch_old_entry(home, thread, put->key.code);
    if (!put->may_replace) {
        home->policy->prefetch(home->state);
        budget_prefetch(&cache->budget);
    }
    lfu_entry *entry = entry_init(block, &put->key, value, value_len, shape);
    if (shape & ENTRY_TIMED)
        expiry_note_timed(&cache->expiry);
    if (UNLIKELY(shape & ENTRY_SIZE))
        atomic_init(entry_part(entry, ENTRY_SIZE), put->options.size);
    if (UNLIKELY(shape & ENTRY_COST))
        atomic_init(entry_part(entry, ENTRY_COST), put->options.cost);
    if (UNLIKELY(put->flight))
        count_lent(cache, entry, true);
    put->entry = entry;
    return LFU_OK;
}

INLINE bool is_too_large(const lfu_cache *cache, uint64_t size, size_t bytes)
{
    return UNLIKELY(size > budget_ceiling(&cache->budget, SIZE) ||
                    bytes > LOAD_RELAXED(&cache->largest_entry));
}

INLINE bool keeps_nothing(const struct put *put)
{
    return UNLIKELY(put->options.literal_ttl) && !(put->options.keep_ttl && put->old);
}

INLINE lfu_status check_conditions(const lfu_cache *cache, const struct put *put)
{
    const lfu_put_options *options = &put->options;
    if (is_too_large(cache, options->size, put->extent.bytes) && !keeps_nothing(put))
        return LFU_TOO_LARGE;
    if (UNLIKELY(options->if_same) && entry_current(options->if_same) != put->old)
        return LFU_CHANGED;
    if (UNLIKELY(options->if_absent) && put->old)
        return LFU_EXISTS;
    return UNLIKELY(options->if_present) && !put->old ? LFU_NOT_FOUND : LFU_OK;
}

INLINE uint64_t deadline_for(struct call_time *time, const struct put *put)
{
    if (UNLIKELY(put->options.keep_ttl) && put->old)
        return entry_has(put->old, ENTRY_DEADLINE) ? entry_read_part(put->old, ENTRY_DEADLINE)
                                                   : NEVER;
    return UNLIKELY(put->options.literal_ttl) ? 0 : call_time_plus(time, put->options.ttl_ms);
}

INLINE void set_times(struct call_time *time, const struct put *put)
{
    lfu_entry *entry = put->entry;
    uint32_t shape = entry->shape;
    if (shape & ENTRY_DEADLINE)
        atomic_init((_Atomic uint64_t *)entry - 1, deadline_for(time, put));
    if (LIKELY(!(shape & (ENTRY_IDLE | ENTRY_REFRESH))))
        return;
    if (shape & ENTRY_IDLE)
        atomic_init(entry_part(entry, ENTRY_IDLE), call_time_plus(time, time->expiry->idle));
    if (shape & ENTRY_REFRESH)
        atomic_init(entry_part(entry, ENTRY_REFRESH),
                    call_time_plus(time, put->options.refresh_ms));
}

/* Lets go of the mutexes, with a claim once it has evicted. The room that it has made stays the
 * put's own, unless other puts have all the rest: one of them must then give way. */
COLD static void pause_put(struct txn *txn, struct claim *claim, const uint64_t need[RESOURCES],
                           enum room room, unsigned *attempts)
{
    bool has_claim = txn->changes.has_evicted;
    if (has_claim)
        shard_add_claim_locked(txn->home, claim);
    if (room == ROOM_NEEDS_PAUSE)
        txn_tidy(txn);
    uint64_t kept[RESOURCES] = {0};
    for (int i = 0; i < RESOURCES && has_claim && room != ROOM_IS_CLAIMED; i++) {
        kept[i] = MIN(txn->home->credit[i], need[i]);
        txn->home->credit[i] -= kept[i];
    }

    txn_pause(txn, room == ROOM_NEEDS_ALL_SHARDS || (txn->others && txn_holds_all(txn)),
              room == ROOM_IS_CLAIMED ? attempts : NULL);
    if (has_claim)
        shard_remove_claim_locked(txn->home, claim);
    for (int i = 0; i < RESOURCES; i++)
        txn->home->credit[i] += kept[i];
}

/* Sets `growth` as shard_store_locked takes it, and `need` to the part of it that is positive.
 * Returns whether the transaction's credit covers that. */
INLINE bool has_credit(const struct txn *txn, const struct put *put, uint64_t growth[RESOURCES],
                       uint64_t need[RESOURCES])
{
    uint64_t freed[RESOURCES] = {0};
    if (put->old)
        entry_charge(put->old, freed);
    extent_charge(put->extent, growth);
    bool is_short = false;
#pragma GCC unroll 3
    for (int i = 0; i < RESOURCES; i++) {
        need[i] = excess(growth[i], freed[i]);
        growth[i] -= freed[i];
        is_short = is_short || txn->home->credit[i] < need[i];
    }
    return !is_short;
}

/* Finds what the put replaces, and if it is to go ahead, gets it a table slot and credit. */
INLINE lfu_status prepare(struct txn *txn, struct put *put, table_slot **slot,
                          uint64_t growth[RESOURCES])
{
    lfu_cache *cache = txn->cache;
    struct shard *home = txn->home;
    for (unsigned attempts = 0;;) {
        while (shard_is_claimed_locked(home, &put->key))
            txn_pause(txn, false, &attempts);
        if (UNLIKELY(put->flight) && flight_is_overtaken(&txn->home->flights, put->flight))
            return LFU_CHANGED;
        /* Reading the clock takes about as long as the bucket that is on its way. */
        if (put->options.ttl_ms || cache->expiry.idle)
            call_time_now(&txn->changes.time);
        struct found found = shard_locate_locked(home, &txn->changes, &put->key);
        put->old = found.entry;
        *slot = found.slot;
        if (LIKELY(!txn->changes.has_evicted)) {
            lfu_status status = check_conditions(cache, put);
            if (UNLIKELY(status != LFU_OK))
                return put_refuse(cache, status);
            if (keeps_nothing(put))
                return LFU_OK;
            if (!put->old && !table_reserve(&home->table, shard_slots_locked(home)))
                return put_refuse(cache, LFU_NO_MEMORY);
        }
        if (!put->old) {
            home->policy->expect(home->state, put->key.code);
            if (entry_has(put->entry, ENTRY_EXPIRES))
                table_prefetch_bound(&home->table, put->key.code);
        }

        uint64_t need[RESOURCES];
        if (has_credit(txn, put, growth, need))
            return LFU_OK;
        uint64_t asked[RESOURCES] = {need[ENTRIES], need[SIZE], need[MEMORY]};
        enum room room = room_make(txn, asked, put->entry, put->old);
        if (LIKELY(room == ROOM_MADE))
            return LFU_OK;
        if (room == ROOM_NEEDS_MEMORY)
            return put_refuse(cache, LFU_NO_MEMORY);
        if ((put->options.if_present || put->options.if_same) && txn->changes.has_evicted &&
            !put->tested)
            put->tested = entry_pin(put->old);
        pause_put(txn, &(struct claim){.key = put->key}, asked, room, &attempts);
    }
}

lfu_status put_store(struct txn *txn, struct put *put)
{
    struct shard *home = txn->home;
    table_slot *slot = NULL;
    uint64_t growth[RESOURCES] = {0};
    txn->changes.has_evicted = false;
    lfu_status status = prepare(txn, put, &slot, growth);
    if (UNLIKELY(status != LFU_OK))
        put->old = NULL;
    set_times(&txn->changes.time, put);
    put->is_stored = status == LFU_OK && !keeps_nothing(put);
    if (UNLIKELY(status != LFU_OK))
        return status;

    if (UNLIKELY(put->flight) && put->is_stored)
        count_lent(txn->cache, put->entry, false);
    if (LIKELY(put->is_stored))
        shard_store_locked(home, &txn->changes, put->entry, (struct found){put->old, slot},
                           put->key.code, growth);
    else if (put->old)
        shard_remove_locked(home, &txn->changes, put->old, put->key.code, LFU_REMOVED);
    flight_overtake(&home->flights, &put->key);
    /* A replacement that evicted nothing leaves the policy nothing to do. */
    if (put->old && put->is_stored && !txn->changes.has_evicted)
        txn_sweep(txn);
    else
        txn_tidy(txn);
    return LFU_OK;
}

/* Ends the transaction, and returns true, if the put was a plain replacement of a like entry. */
INLINE bool try_swap(struct txn *txn, struct put *put)
{
    const lfu_put_options *options = &put->options;
    if (!put->may_replace || options->if_absent || options->if_same || options->keep_ttl ||
        options->literal_ttl)
        return false;
    put->old = NULL;
    set_times(&txn->changes.time, put);
    lfu_entry *old = shard_swap_locked(txn->home, &txn->changes.time, put->entry, &put->key);
    if (old)
        txn_end_after_swap(txn, old);
    return old != NULL;
}

INLINE lfu_status make_and_store(lfu_cache *cache, struct thread_state *thread, struct put *put,
                                 const void *value, size_t value_len, lfu_entry **previous)
{
    if (UNLIKELY(put_make_entry(cache, thread, put, value, value_len) != LFU_OK))
        return put_refuse(cache, LFU_NO_MEMORY);
    struct txn txn;
    txn_begin(&txn, cache, thread, cache_shard(cache, &put->key));
    if (!previous && try_swap(&txn, put))
        return LFU_OK;
    lfu_status status = put_store(&txn, put);
    if (previous && (put->old || put->tested))
        *previous = entry_pin(put->old ? put->old : put->tested);
    txn_end(&txn);
    if (UNLIKELY(put->tested))
        lfu_release(cache, put->tested);
    if (UNLIKELY(status != LFU_OK))
        reclaim_free(&cache->reclaim, thread_reclaimer(thread), entry_block(put->entry),
                     put->extent.bytes);
    else if (UNLIKELY(!put->is_stored))
        drop_entry(cache, thread, put->entry);
    return status;
}

INLINE lfu_status put_value(lfu_cache *cache, const void *key, size_t key_len, const void *value,
                            size_t value_len, const lfu_put_options *options, lfu_entry **previous)
{
    if (previous)
        *previous = NULL;
    struct put put;
    put.key.len = key_len;
    put.flight = NULL;
    put.tested = NULL;
    lfu_status status = check_key(cache, key, key_len);
    if (LIKELY(status == LFU_OK))
        status = put_check(cache, &put, value, value_len, options);
    /* Before the value is copied, as far as it can be told. */
    if (status == LFU_OK && is_too_large(cache, put.options.size, key_len + value_len) &&
        !put.options.literal_ttl)
        status = LFU_TOO_LARGE;
    if (UNLIKELY(status != LFU_OK))
        return put_refuse(cache, status);

    /* Only a copy's address leaves this function, so `put` can live in registers. */
    const struct key hashed = put.key = key_make(key, key_len, cache->seed);
    shard_prefetch(cache_shard(cache, &put.key), put.key.code);
    struct thread_state *thread = cache_thread(cache);
    /* Otherwise each thread would add its entry to an excess that one is still working off. */
    if (UNLIKELY(memory_is_over_limit(&cache->memory)))
        upkeep_run(cache, thread, &hashed);
    bool is_large = upkeep_is_large(cache, key_len + value_len);
    if (is_large)
        upkeep_begin_large_put(cache, thread, key_len + value_len);
    status = make_and_store(cache, thread, &put, value, value_len, previous);
    if (is_large)
        upkeep_end_large_put(cache, key_len + value_len);
    upkeep_after(cache, thread, &hashed);
    return status;
}

FLATTEN lfu_status lfu_put_with(lfu_cache *cache, const void *key, size_t key_len,
                                const void *value, size_t value_len, const lfu_put_options *options,
                                lfu_entry **previous)
{
    return put_value(cache, key, key_len, value, value_len, options, previous);
}

FLATTEN lfu_status lfu_put(lfu_cache *cache, const void *key, size_t key_len, const void *value,
                           size_t value_len)
{
    return put_value(cache, key, key_len, value, value_len, NULL, NULL);
}
