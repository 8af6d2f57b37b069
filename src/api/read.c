#include "api/read.h"

#include "api/arguments.h"
#include "cache/upkeep.h"

enum {
    /* Keys that lfu_acquire_many has in flight: about as many misses as a core can overlap. */
    GROUP = 32,
    /* A longer value is pinned and copied outside the section, so as not to hold back freeing. */
    COPY_IN_SECTION_MAX = ENTRY_VALUE_MAX
};

/* What a lookup does with the entry that it finds. */
enum access {
    PEEK, /* It is not a use, and is not counted. */
    USE,
    USE_FRESH /* A use, unless the entry is due for a refresh. */
};

/* How a lookup ended inside its section. */
enum outcome { MISSED, SERVED, TOO_LONG, NEEDS_MUTEX };

/* The state to read with, or NULL to read under the mutex. */
INLINE struct thread_state *reader(lfu_cache *cache)
{
    return UNLIKELY(LOAD_RELAXED(&cache->strict)) ? NULL : cache_thread(cache);
}

/* Finds the key's entry, and sets *time_bound as expiry_time_bound does, or to NEVER.
 *
 * A hit waits for two cache misses, the bucket's and the entry's. The clock is read during the
 * first, which leaves the processor free to start the caller's next lookup during the second. */
INLINE lfu_entry *find_in_section(lfu_cache *cache, struct shard *shard, const struct key *key,
                                  uint64_t *time_bound)
{
    struct table_array *array = table_array(&shard->table);
    *time_bound = NEVER;
    if (UNLIKELY(!array))
        return NULL;
    struct bucket *home = table_home_bucket(array, key->code);
    unsigned clock = LOAD_RELAXED(&cache->expiry.lookup_clock);
    if (clock != LOOKUP_NO_CLOCK) {
        __builtin_prefetch(home);
        *time_bound = expiry_time_bound(clock);
    }
    lfu_entry *entry = table_find_from(array, home, key, clock != LOOKUP_NO_CLOCK).entry;
    if (entry)
        PAUSE(PAUSE_READ_FOUND);
    return entry;
}

NOINLINE static bool passes_exact_clock(lfu_cache *cache, lfu_entry *entry, enum access access)
{
    struct call_time time = {.expiry = &cache->expiry};
    if (expiry_has_passed(&time, entry) ||
        (access == USE_FRESH && expiry_wants_refresh(&time, entry)))
        return false;
    if (access != PEEK && entry_has(entry, ENTRY_IDLE))
        expiry_touch(&time, entry);
    return true;
}

INLINE bool passes_clock(lfu_cache *cache, lfu_entry *entry, enum access access,
                         uint64_t time_bound)
{
    unsigned times = entry->shape & (access == USE_FRESH ? ENTRY_TIMED : ENTRY_EXPIRES);
    if (LIKELY(!times ||
               (times == ENTRY_DEADLINE && entry_read_part(entry, ENTRY_DEADLINE) > time_bound)))
        return true;
    uint64_t when = entry_deadline(entry);
    if (access == USE_FRESH && entry_has(entry, ENTRY_REFRESH))
        when = MIN(when, entry_read_part(entry, ENTRY_REFRESH));
    if (UNLIKELY(when <= time_bound))
        return passes_exact_clock(cache, entry, access);
    if (access != PEEK && entry_has(entry, ENTRY_IDLE))
        expiry_touch(&(struct call_time){&cache->expiry, time_bound, true}, entry);
    return true;
}

/* Inside a section: whether the entry was open and live, with the use recorded if it is one. */
INLINE bool serve(lfu_cache *cache, struct shard *shard, lfu_entry *entry, enum access access,
                  uint64_t time_bound)
{
    return passes_clock(cache, entry, access, time_bound) &&
           (access == PEEK ? !entry_is_closed(entry)
                           : policy_hit(&cache->policy_shared, shard->state, entry));
}

/* Inside a section. A value that is longer than max_len is pinned but not used. When it needs the
 * mutex, *out is NULL or an entry whose last pin was ours, for the caller to dispose of outside the
 * section. */
INLINE enum outcome pin_in_section(lfu_cache *cache, const struct key *key, enum access access,
                                   size_t max_len, lfu_entry **out)
{
    struct shard *shard = cache_shard(cache, key);
    uint64_t time_bound;
    lfu_entry *entry = find_in_section(cache, shard, key, &time_bound);
    *out = NULL;
    if (!entry)
        return MISSED;
    if (UNLIKELY(!entry_try_pin(entry)))
        return NEEDS_MUTEX;
    bool is_too_long = entry_value_len(entry) > max_len;
    bool is_served = serve(cache, shard, entry, is_too_long ? PEEK : access, time_bound);
    if (LIKELY(is_served) || entry_unpin_plainly(entry))
        *out = entry;
    return !is_served ? NEEDS_MUTEX : is_too_long ? TOO_LONG : SERVED;
}

INLINE void count_lookup(lfu_cache *cache, struct thread_state *thread, const struct key *key,
                         enum access access, bool is_hit)
{
    if (access == PEEK)
        return;
    counter_add(is_hit ? &thread->hits : &thread->misses, 1);
    if (!is_hit)
        policy_miss(cache->policy, cache_shard(cache, key)->state, key->code);
}

/* A value that is longer than max_len is found, but not used or counted. */
NOINLINE static lfu_entry *pin_with_mutex(lfu_cache *cache, struct key key, enum access access,
                                          size_t max_len, lfu_entry *orphan)
{
    struct thread_state *thread = cache_thread(cache);
    if (orphan)
        dispose_entry(cache, thread, orphan);
    struct shard *shard = cache_shard(cache, &key);
    struct txn txn;
    txn_begin(&txn, cache, thread, shard);
    lfu_entry *entry = shard_find_locked(shard, &txn.changes, &key);
    if (!entry && access != PEEK) {
        shard->misses++;
        policy_miss(cache->policy, shard->state, key.code);
    } else if (access != PEEK && entry_value_len(entry) <= max_len) {
        shard_use_locked(shard, &txn.changes, entry, key.code);
        shard->hits++;
    }
    if (entry)
        entry_pin(entry);
    txn_end(&txn);
    /* A thread with no state would otherwise do upkeep at every read. */
    if (thread || memory_is_over_limit(&cache->memory))
        upkeep_after(cache, thread, &key);
    return entry;
}

/* ---- By handle ---- */

INLINE lfu_entry *pin(lfu_cache *cache, const struct key *key, enum access access, size_t max_len)
{
    struct thread_state *thread = reader(cache);
    lfu_entry *entry = NULL;
    if (LIKELY(thread)) {
        reclaim_enter(&thread->reclaimer);
        enum outcome outcome = pin_in_section(cache, key, access, max_len, &entry);
        reclaim_leave(&thread->reclaimer);
        if (LIKELY(outcome != NEEDS_MUTEX)) {
            count_lookup(cache, thread, key, outcome == TOO_LONG ? PEEK : access,
                         outcome == SERVED);
            return entry;
        }
    }
    return pin_with_mutex(cache, *key, access, max_len, entry);
}

lfu_entry *read_fresh(lfu_cache *cache, const struct key *key)
{
    struct thread_state *thread = reader(cache);
    if (UNLIKELY(!thread))
        return NULL;
    lfu_entry *entry;
    reclaim_enter(&thread->reclaimer);
    enum outcome outcome = pin_in_section(cache, key, USE_FRESH, SIZE_MAX, &entry);
    reclaim_leave(&thread->reclaimer);
    if (LIKELY(outcome == SERVED)) {
        count_lookup(cache, thread, key, USE_FRESH, true);
        return entry;
    }
    if (entry)
        dispose_entry(cache, thread, entry);
    return NULL;
}

INLINE lfu_status give_handle(lfu_cache *cache, const void *key, size_t key_len, enum access access,
                              lfu_entry **out)
{
    if (UNLIKELY(!out))
        return LFU_INVALID_ARGUMENT;
    lfu_status status = check_key(cache, key, key_len);
    if (UNLIKELY(status != LFU_OK)) {
        *out = NULL;
        return status;
    }
    struct key hashed = key_make(key, key_len, cache->seed);
    *out = pin(cache, &hashed, access, SIZE_MAX);
    return *out ? LFU_OK : LFU_NOT_FOUND;
}

FLATTEN NOINLINE lfu_status lfu_acquire(lfu_cache *cache, const void *key, size_t key_len,
                                        lfu_entry **out)
{
    return give_handle(cache, key, key_len, USE, out);
}

lfu_status lfu_peek(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **out)
{
    return give_handle(cache, key, key_len, PEEK, out);
}

/* ---- In place ---- */

NOINLINE static bool lend_pinned(lfu_cache *cache, lfu_entry *entry, lfu_viewer view, void *context)
{
    if (entry)
        view(context, entry);
    lfu_release(cache, entry);
    return entry != NULL;
}

/* Lends the key's entry to `view` inside a section, unless its value is longer than max_len. */
INLINE enum outcome lend_in_section(lfu_cache *cache, const struct key *key, enum access access,
                                    size_t max_len, lfu_viewer view, void *context)
{
    struct thread_state *thread = reader(cache);
    if (UNLIKELY(!thread))
        return NEEDS_MUTEX;
    struct shard *shard = cache_shard(cache, key);
    reclaim_enter(&thread->reclaimer);
    uint64_t time_bound;
    lfu_entry *entry = find_in_section(cache, shard, key, &time_bound);
    enum outcome outcome = !entry                                                   ? MISSED
                           : UNLIKELY(entry_value_len(entry) > max_len)             ? TOO_LONG
                           : LIKELY(serve(cache, shard, entry, access, time_bound)) ? SERVED
                                                                                    : NEEDS_MUTEX;
    if (outcome == SERVED)
        view(context, entry);
    reclaim_leave(&thread->reclaimer);
    if (LIKELY(outcome == SERVED || outcome == MISSED))
        count_lookup(cache, thread, key, access, outcome == SERVED);
    return outcome;
}

FLATTEN lfu_status lfu_view(lfu_cache *cache, const void *key, size_t key_len, lfu_viewer view,
                            void *context)
{
    lfu_status status = LIKELY(view) ? check_key(cache, key, key_len) : LFU_INVALID_ARGUMENT;
    if (UNLIKELY(status != LFU_OK))
        return status;
    lfu_entry *entry;
    if (cache->on_free) {
        /* A section keeps the entry's bytes, but on_free does not wait for one. */
        lfu_acquire(cache, key, key_len, &entry);
    } else {
        struct key hashed = key_make(key, key_len, cache->seed);
        enum outcome outcome = lend_in_section(cache, &hashed, USE, SIZE_MAX, view, context);
        if (LIKELY(outcome != NEEDS_MUTEX))
            return outcome == SERVED ? LFU_OK : LFU_NOT_FOUND;
        entry = pin_with_mutex(cache, hashed, USE, SIZE_MAX, NULL);
    }
    return lend_pinned(cache, entry, view, context) ? LFU_OK : LFU_NOT_FOUND;
}

struct copy {
    void *buffer;
    size_t room, len;
};

INLINE void copy_value(void *context, const lfu_entry *entry)
{
    struct copy *copy = context;
    copy->len = entry_value_len(entry);
    if (LIKELY(copy->len <= copy->room))
        copy_bytes(copy->buffer, entry_value(entry), copy->len);
}

/* For a value that is long, or longer than the buffer, or that needs the mutex. */
NOINLINE static lfu_status get_by_handle(lfu_cache *cache, struct key key, void *buffer,
                                         size_t buffer_len, size_t *value_len)
{
    struct copy copy = {buffer, buffer_len, 0};
    bool is_found = lend_pinned(cache, pin(cache, &key, USE, copy.room), copy_value, &copy);
    if (value_len)
        *value_len = copy.len;
    return !is_found ? LFU_NOT_FOUND : copy.len <= copy.room ? LFU_OK : LFU_SHORT_BUFFER;
}

FLATTEN lfu_status lfu_get(lfu_cache *cache, const void *key, size_t key_len, void *buffer,
                           size_t buffer_len, size_t *value_len)
{
    lfu_status status = check_key(cache, key, key_len);
    if (UNLIKELY(status != LFU_OK || (!buffer && buffer_len))) {
        if (value_len)
            *value_len = 0;
        return status != LFU_OK ? status : LFU_INVALID_ARGUMENT;
    }
    struct key hashed = key_make(key, key_len, cache->seed);
    struct copy copy = {buffer, buffer_len, 0};
    enum outcome outcome = lend_in_section(
        cache, &hashed, USE, MIN(buffer_len, (size_t)COPY_IN_SECTION_MAX), copy_value, &copy);
    if (UNLIKELY(outcome != SERVED && outcome != MISSED))
        return get_by_handle(cache, hashed, buffer, buffer_len, value_len);
    if (value_len)
        *value_len = copy.len;
    return outcome == SERVED ? LFU_OK : LFU_NOT_FOUND;
}

static void ignore(void *context, const lfu_entry *entry)
{
    (void)context, (void)entry;
}

bool lfu_contains(lfu_cache *cache, const void *key, size_t key_len)
{
    if (check_key(cache, key, key_len) != LFU_OK)
        return false;
    struct key hashed = key_make(key, key_len, cache->seed);
    enum outcome outcome = lend_in_section(cache, &hashed, PEEK, SIZE_MAX, ignore, NULL);
    if (LIKELY(outcome != NEEDS_MUTEX))
        return outcome == SERVED;
    return lend_pinned(cache, pin_with_mutex(cache, hashed, PEEK, SIZE_MAX, NULL), ignore, NULL);
}

/* ---- In batches ---- */

/* Two passes start the cache misses that the lookups then meet: the buckets', and the entries'. A
 * key that is invalid gets NULL data. */
static void prefetch_group(lfu_cache *cache, struct thread_state *thread, const lfu_key *keys,
                           size_t n, struct key *hashed)
{
    for (size_t i = 0; i < n; i++) {
        hashed[i].data = NULL;
        if (LIKELY(check_key(cache, keys[i].data, keys[i].len) == LFU_OK)) {
            hashed[i] = key_make(keys[i].data, keys[i].len, cache->seed);
            __builtin_prefetch(table_guess(&cache_shard(cache, &hashed[i])->table, hashed[i].code));
        }
    }
    if (!thread)
        return;
    reclaim_enter(&thread->reclaimer);
    for (size_t i = 0; i < n; i++) {
        if (UNLIKELY(!hashed[i].data))
            continue;
        struct probe probe =
            probe_start(table_array(&cache_shard(cache, &hashed[i])->table), hashed[i].code);
        const lfu_entry *entry = probe_next(&probe);
        if (entry) {
            prefetch_to_write(entry);
            entry_prefetch(entry);
        }
    }
    reclaim_leave(&thread->reclaimer);
}

FLATTEN size_t lfu_acquire_many(lfu_cache *cache, const lfu_key *keys, size_t n, lfu_entry **out)
{
    size_t hits = 0;
    struct key hashed[GROUP];
    for (size_t i = 0; out && i < n; i++) {
        out[i] = NULL;
        if (!cache || !keys)
            continue;
        if (i % GROUP == 0)
            prefetch_group(cache, reader(cache), keys + i, MIN(n - i, (size_t)GROUP), hashed);
        if (LIKELY(hashed[i % GROUP].data))
            hits += (out[i] = pin(cache, &hashed[i % GROUP], USE, SIZE_MAX)) != NULL;
    }
    return hits;
}
