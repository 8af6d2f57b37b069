/* Lookups that give a handle.
 *
 * A lookup first runs inside an epoch section, with no lock. Whatever it cannot settle there (an
 * entry that is closed, expired or wanted by the policy) it does again under the shard's mutex. */
#include "api/read.h"

#include "cache/txn.h"

/* Keys that lfu_acquire_many has in flight: about as many misses as a core can overlap. */
enum { GROUP = 32 };

struct lookup {
    struct key key;
    bool is_use;
    bool must_be_fresh;
    size_t max_len; /* A longer value is found but not used. */

    lfu_entry *entry;  /* The result, pinned, or NULL. */
    lfu_entry *orphan; /* An entry whose last pin was ours, to finish outside the section. */
};

INLINE bool uses_entry(const struct lookup *lookup, const lfu_entry *entry)
{
    return lookup->is_use && entry_value_len(entry) <= lookup->max_len;
}

NOINLINE bool read_passes_clock(lfu_cache *cache, const struct shard *shard, lfu_entry *entry,
                                bool is_use, bool must_be_fresh)
{
    struct call_time time = {.expiry = &cache->expiry};
    if (expiry_reached(&time, entry, ENTRY_DEADLINE) ||
        (must_be_fresh && expiry_reached(&time, entry, ENTRY_REFRESH)))
        return false;
    return !is_use || !entry_has(entry, ENTRY_LIFETIME) ||
           deadlines_hit(&shard->deadlines, &time, entry);
}

/* Returns whether the lookup is settled. Counts a hit, but not a miss. */
INLINE bool pin_in_section(lfu_cache *cache, struct thread_state *thread, struct lookup *lookup)
{
    struct shard *shard = cache_shard(cache, &lookup->key);
    lfu_entry *entry = read_find(shard, &lookup->key);
    if (!entry)
        return true;
    if (UNLIKELY(!entry_try_pin(entry)))
        return false;
    PAUSE(PAUSE_READ_PINNED);
    bool is_use = uses_entry(lookup, entry);
    if (UNLIKELY(!read_serve(cache, shard, entry, is_use, lookup->must_be_fresh))) {
        if (entry_unpin(entry))
            lookup->orphan = entry;
        return false;
    }
    counter_add(&thread->hits, is_use);
    lookup->entry = entry;
    return true;
}

NOINLINE static void pin_with_mutex(lfu_cache *cache, struct thread_state *thread,
                                    struct lookup *lookup)
{
    if (lookup->orphan)
        dispose_entry(cache, thread, lookup->orphan);

    struct shard *shard = cache_shard(cache, &lookup->key);
    struct txn txn;
    txn_begin(&txn, cache, thread ? thread : cache_thread(cache), shard);
    lfu_entry *entry = shard_find_locked(shard, &txn.changes, &lookup->key);
    if (!entry) {
        shard->misses += lookup->is_use;
    } else {
        lookup->entry = entry_pin(entry);
        if (uses_entry(lookup, entry)) {
            shard_use_locked(shard, &txn.changes, entry, lookup->key.code);
            shard->hits++;
        }
    }
    txn_end(&txn);
}

INLINE lfu_entry *look_up(lfu_cache *cache, struct lookup *lookup)
{
    struct thread_state *thread = read_thread(cache);
    bool settled = false;
    if (LIKELY(thread)) {
        reclaim_enter(&thread->reclaimer);
        settled = pin_in_section(cache, thread, lookup);
        reclaim_leave(&thread->reclaimer);
    }
    if (UNLIKELY(!settled))
        pin_with_mutex(cache, thread, lookup);
    else if (!lookup->entry)
        counter_add(&thread->misses, lookup->is_use);
    return lookup->entry;
}

lfu_entry *read_use(lfu_cache *cache, const struct key *key, size_t max_len)
{
    return look_up(cache, &(struct lookup){*key, .is_use = true, .max_len = max_len});
}

lfu_entry *read_fresh(lfu_cache *cache, const struct key *key)
{
    struct thread_state *thread = read_thread(cache);
    if (UNLIKELY(!thread))
        return NULL;
    struct lookup lookup = {*key, .is_use = true, .must_be_fresh = true, .max_len = SIZE_MAX};
    reclaim_enter(&thread->reclaimer);
    pin_in_section(cache, thread, &lookup);
    reclaim_leave(&thread->reclaimer);
    if (UNLIKELY(lookup.orphan))
        dispose_entry(cache, thread, lookup.orphan);
    return lookup.entry;
}

INLINE lfu_status give_handle(lfu_cache *cache, const void *key, size_t key_len, bool is_use,
                              lfu_entry **out)
{
    if (UNLIKELY(!out))
        return LFU_INVALID_ARGUMENT;
    *out = NULL;
    lfu_status status = cache_check_key(cache, key, key_len);
    if (UNLIKELY(status != LFU_OK))
        return status;
    struct lookup lookup = {key_make(key, key_len, cache->seed), .is_use = is_use,
                            .max_len = SIZE_MAX};
    *out = look_up(cache, &lookup);
    return *out ? LFU_OK : LFU_NOT_FOUND;
}

lfu_status lfu_acquire(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **out)
{
    return give_handle(cache, key, key_len, true, out);
}

lfu_status lfu_peek(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **out)
{
    return give_handle(cache, key, key_len, false, out);
}

bool lfu_contains(lfu_cache *cache, const void *key, size_t key_len)
{
    lfu_entry *entry;
    lfu_status status = lfu_peek(cache, key, key_len, &entry);
    lfu_release(cache, entry);
    return status == LFU_OK;
}

/* Three passes, each starting the cache misses that the next one needs: buckets, then entries. */
static size_t acquire_group(lfu_cache *cache, struct thread_state *thread, const lfu_key *keys,
                            size_t n, lfu_entry **out)
{
    struct key hashed[GROUP];
    reclaim_enter(&thread->reclaimer);
    for (size_t i = 0; i < n; i++) {
        hashed[i].data = NULL;
        if (LIKELY(cache_check_key(cache, keys[i].data, keys[i].len) == LFU_OK)) {
            hashed[i] = key_make(keys[i].data, keys[i].len, cache->seed);
            __builtin_prefetch(table_guess(&cache_shard(cache, &hashed[i])->table, hashed[i].code));
        }
    }
    for (size_t i = 0; i < n; i++) {
        if (UNLIKELY(!hashed[i].data))
            continue;
        struct probe probe =
            probe_start(table_array(&cache_shard(cache, &hashed[i])->table), hashed[i].code);
        const char *entry = (const char *)probe_next(&probe);
        if (entry) {
            prefetch_to_write(entry);
            __builtin_prefetch(entry + CACHE_LINE - 1);
        }
    }

    size_t hits = 0;
    for (size_t i = 0; i < n; i++) {
        out[i] = NULL;
        if (UNLIKELY(!hashed[i].data))
            continue;
        struct lookup lookup = {hashed[i], .is_use = true, .max_len = SIZE_MAX};
        if (UNLIKELY(!pin_in_section(cache, thread, &lookup))) {
            reclaim_leave(&thread->reclaimer);
            pin_with_mutex(cache, thread, &lookup);
            reclaim_enter(&thread->reclaimer);
        } else if (!lookup.entry) {
            counter_add(&thread->misses, 1);
        }
        out[i] = lookup.entry;
        hits += lookup.entry != NULL;
    }
    reclaim_leave(&thread->reclaimer);
    return hits;
}

size_t lfu_acquire_many(lfu_cache *cache, const lfu_key *keys, size_t n, lfu_entry **out)
{
    if (!out)
        return 0;
    struct thread_state *thread = cache && keys ? read_thread(cache) : NULL;
    size_t hits = 0;
    if (thread) {
        for (size_t i = 0; i < n; i += GROUP)
            hits += acquire_group(cache, thread, keys + i, n - i < GROUP ? n - i : GROUP, out + i);
        return hits;
    }
    for (size_t i = 0; i < n; i++) {
        out[i] = NULL;
        hits += keys && lfu_acquire(cache, keys[i].data, keys[i].len, &out[i]) == LFU_OK;
    }
    return hits;
}
