/* Puts, and making room for them.
 *
 * A put decides whether it can finish before it evicts anything. Nearly always its own shard can
 * supply the room. If not, it starts again with every shard locked, where the totals stand still.
 */
#include "api/put.h"

enum room { ROOM_MADE, ROOM_NEEDS_ALL_SHARDS, ROOM_NEEDS_MEMORY };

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
    else if (!cache_read_struct(ours, sizeof *ours, options) ||
             (ours->if_absent && (ours->if_present || ours->if_same)))
        return LFU_INVALID_ARGUMENT;
    if (!ours->size)
        ours->size = entry_default_size(put->key.len, value_len);
    ours->ttl_ms = expiry_ttl(&cache->expiry, ours->ttl_ms);
    return LFU_OK;
}

lfu_status put_make_entry(lfu_cache *cache, struct thread_state *thread, struct put *put,
                          const void *value, size_t value_len)
{
    unsigned parts = cache->policy->parts | expiry_parts(&cache->expiry, put->options.ttl_ms);
    if (put->options.size != entry_default_size(put->key.len, value_len))
        parts |= ENTRY_SIZE;
    uint32_t shape = entry_shape_for(put->key.len, value_len, parts);
    void *block = reclaim_alloc(&cache->reclaim, thread_reclaimer(thread),
                                entry_bytes_for(put->key.len, value_len, shape));
    if (UNLIKELY(!block))
        return LFU_NO_MEMORY;
    lfu_entry *entry = entry_init(block, &put->key, value, value_len, shape);
    if (parts & ENTRY_SIZE)
        atomic_init(entry_part(entry, ENTRY_SIZE), put->options.size);
    put->entry = entry;
    return LFU_OK;
}

static lfu_status check_conditions(lfu_cache *cache, const struct put *put)
{
    const lfu_put_options *options = &put->options;
    if (options->size > budget_ceiling(&cache->budget, SIZE))
        return LFU_TOO_LARGE;
    if (options->if_same && options->if_same != put->old)
        return LFU_CHANGED;
    if (options->if_absent && put->old)
        return LFU_EXISTS;
    return options->if_present && !put->old ? LFU_NOT_FOUND : LFU_OK;
}

/* Whether a shard can free `lack` of a resource without touching the entry that is being replaced,
 * which has `spared` of it, and without being under half its share before any of the evictions. */
static bool can_supply(lfu_cache *cache, const struct shard *shard, enum resource resource,
                       uint64_t lack, uint64_t spared)
{
    uint64_t held = shard->held[resource];
    return held - spared >= lack &&
           !budget_is_starved(&cache->budget, resource, held - lack + 1, cache->shard_count);
}

static enum room make_room(struct txn *txn, struct shard *home, const struct put *put)
{
    lfu_cache *cache = txn->cache;
    uint64_t *room = txn->changes.room;
    uint64_t spared[RESOURCES] = {put->old != NULL, put->old ? entry_size(put->old) : 0};
    uint64_t size = put->options.size;
    uint64_t need[RESOURCES] = {!put->old, size > spared[SIZE] ? size - spared[SIZE] : 0};

    /* Room once secured stays ours, so a resource that is not short now never will be. */
    bool is_short[RESOURCES];
    for (enum resource resource = 0; resource < RESOURCES; resource++) {
        is_short[resource] =
            !budget_secure(&cache->budget, resource, &room[resource], need[resource]);
        if (is_short[resource] && !txn_holds_all(txn) &&
            !can_supply(cache, home, resource, need[resource] - room[resource], spared[resource]))
            return ROOM_NEEDS_ALL_SHARDS;
    }
    if (is_short[SIZE] && !txn_reserve(txn, need[SIZE] - room[SIZE]))
        return ROOM_NEEDS_MEMORY;

    for (enum resource resource = 0; resource < RESOURCES; resource++) {
        while (is_short[resource] &&
               !budget_secure(&cache->budget, resource, &room[resource], need[resource])) {
            struct shard *donor = home;
            if (txn->count > 1 && !can_supply(cache, home, resource, 1, spared[resource]))
                donor = txn_fullest(txn, resource, put->old ? home : NULL);
            shard_evict_locked(donor, &txn->changes, put->old);
        }
    }
    return ROOM_MADE;
}

FLATTEN NOINLINE lfu_status put_store(struct txn *txn, struct put *put)
{
    lfu_cache *cache = txn->cache;
    struct shard *home = txn->first;
    for (;;) {
        if (put->flight && put->flight->overtaken)
            return LFU_CHANGED;
        put->old = shard_find_locked(home, &txn->changes, &put->key);
        lfu_status status = check_conditions(cache, put);
        if (status == LFU_OK && !put->old &&
            !table_reserve(&home->table, (size_t)home->held[ENTRIES]))
            status = LFU_NO_MEMORY;
        if (UNLIKELY(status != LFU_OK))
            return put_refuse(cache, status);

        if (!put->old)
            home->policy->expect(home->state, put->key.code);
        enum room room = make_room(txn, home, put);
        if (LIKELY(room == ROOM_MADE))
            break;
        if (room == ROOM_NEEDS_MEMORY)
            return put_refuse(cache, LFU_NO_MEMORY);
        txn_end(txn);
        PAUSE(PAUSE_BEFORE_WIDENING);
        txn_begin(txn, cache, txn->thread, NULL);
    }

    PAUSE(PAUSE_ROOM_RESERVED);
    if (entry_has(put->entry, ENTRY_TIMED))
        expiry_start(&txn->changes.time, put->entry, put->options.ttl_ms);
    shard_store_locked(home, &txn->changes, put->entry, put->old, put->key.code);
    flight_overtake(home->flights, &put->key);
    txn_tidy(txn);
    return LFU_OK;
}

INLINE lfu_status put_value(lfu_cache *cache, const void *key, size_t key_len, const void *value,
                            size_t value_len, const lfu_put_options *options, lfu_entry **previous)
{
    if (previous)
        *previous = NULL;
    struct put put;
    put.key.len = key_len;
    put.flight = NULL;
    lfu_status status = cache_check_key(cache, key, key_len);
    if (status == LFU_OK)
        status = put_check(cache, &put, value, value_len, options);
    if (status == LFU_OK && put.options.size > budget_ceiling(&cache->budget, SIZE))
        status = LFU_TOO_LARGE;
    if (UNLIKELY(status != LFU_OK))
        return put_refuse(cache, status);

    put.key = key_make(key, key_len, cache->seed);
    struct shard *home = cache_shard(cache, &put.key);
    shard_prefetch(home, put.key.code);
    struct thread_state *thread = cache_thread(cache);
    if (UNLIKELY(put_make_entry(cache, thread, &put, value, value_len) != LFU_OK))
        return put_refuse(cache, LFU_NO_MEMORY);

    struct txn txn;
    txn_begin(&txn, cache, thread, home);
    lfu_entry *old = options || previous ? NULL : shard_swap_locked(home, put.entry, &put.key);
    if (old) {
        txn_end_after_swap(&txn, old);
        return LFU_OK;
    }
    status = put_store(&txn, &put);
    if (status == LFU_OK && previous && put.old)
        *previous = entry_pin(put.old);
    txn_end(&txn);
    if (UNLIKELY(status != LFU_OK))
        reclaim_free(&cache->reclaim, thread_reclaimer(thread), entry_block(put.entry),
                     entry_bytes(put.entry));
    return status;
}

FLATTEN NOINLINE lfu_status lfu_put_with(lfu_cache *cache, const void *key, size_t key_len,
                                         const void *value, size_t value_len,
                                         const lfu_put_options *options, lfu_entry **previous)
{
    return put_value(cache, key, key_len, value, value_len, options, previous);
}

FLATTEN lfu_status lfu_put(lfu_cache *cache, const void *key, size_t key_len, const void *value,
                           size_t value_len)
{
    /* Told that the lengths are short, the compiler makes a copy with far fewer branches. */
    if (LIKELY(key_is_short(key_len) && copy_is_inline(value_len)))
        return put_value(cache, key, key_len, value, value_len, NULL, NULL);
    return lfu_put_with(cache, key, key_len, value, value_len, NULL, NULL);
}
