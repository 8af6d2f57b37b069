/* lfu_get, which copies a value out inside an epoch section and so needs no pin.
 *
 * A hit spends its time waiting for two cache misses, the bucket's and the entry's, and the shorter
 * its code, the sooner the processor starts on the next call's. So there are three paths, each of
 * which hands what it cannot do to the next: the usual case with no call in it, any lock-free hit,
 * and a lookup by handle. */
#include "api/get.h"

#include "api/read.h"

/* A longer value is pinned and copied outside the section, so as not to hold back freeing. */
enum { COPY_IN_SECTION_MAX = ENTRY_VALUE_MAX };

NOINLINE static lfu_status get_by_handle(lfu_cache *cache, const struct key *key, void *buffer,
                                         size_t buffer_len, size_t *value_len)
{
    lfu_entry *entry = read_use(cache, key, buffer_len);
    if (!entry)
        return LFU_NOT_FOUND;
    size_t len = entry_value_len(entry);
    if (value_len)
        *value_len = len;
    if (len <= buffer_len)
        copy_bytes(buffer, entry_value(entry), len);
    lfu_release(cache, entry);
    return len <= buffer_len ? LFU_OK : LFU_SHORT_BUFFER;
}

INLINE lfu_status end_miss(struct thread_state *thread, size_t *value_len)
{
    reclaim_leave(&thread->reclaimer);
    counter_add(&thread->misses, 1);
    if (value_len)
        *value_len = 0;
    return LFU_NOT_FOUND;
}

INLINE lfu_status end_hit(struct thread_state *thread, void *buffer, const void *value, size_t len,
                          size_t *value_len)
{
    copy_bytes(buffer, value, len);
    reclaim_leave(&thread->reclaimer);
    counter_add(&thread->hits, 1);
    if (value_len)
        *value_len = len;
    return LFU_OK;
}

NOINLINE static lfu_status end_hit_noinline(struct thread_state *thread, void *buffer,
                                            const void *value, size_t len, size_t *value_len)
{
    return end_hit(thread, buffer, value, len, value_len);
}

NOINLINE static lfu_status get_any(lfu_cache *cache, const void *key, size_t key_len, void *buffer,
                                   size_t buffer_len, size_t *value_len)
{
    if (value_len)
        *value_len = 0;
    lfu_status status = cache_check_key(cache, key, key_len);
    if (UNLIKELY(status != LFU_OK))
        return status;
    if (UNLIKELY(!buffer && buffer_len))
        return LFU_INVALID_ARGUMENT;

    struct key hashed = key_make(key, key_len, cache->seed);
    struct thread_state *thread = read_thread(cache);
    if (LIKELY(thread)) {
        struct shard *shard = cache_shard(cache, &hashed);
        reclaim_enter(&thread->reclaimer);
        lfu_entry *entry = read_find(shard, &hashed);
        if (!entry)
            return end_miss(thread, NULL);
        size_t len = entry_value_len(entry);
        if (LIKELY(len <= buffer_len && len <= COPY_IN_SECTION_MAX &&
                   read_serve(cache, shard, entry, true, false)))
            return end_hit(thread, buffer, entry_value(entry), len, value_len);
        reclaim_leave(&thread->reclaimer);
    }
    return get_by_handle(cache, &hashed, buffer, buffer_len, value_len);
}

/* A short key that the first tag of its first bucket settles, and an entry with no times. */
INLINE lfu_status get_usual(const struct policy *policy, lfu_cache *cache, const void *key,
                            size_t key_len, void *buffer, size_t buffer_len, size_t *value_len)
{
    struct thread_state *thread = registry_find(&cache->registry);
    if (UNLIKELY(!key_is_short(key_len) || !thread || !key || !buffer))
        return get_any(cache, key, key_len, buffer, buffer_len, value_len);

    struct key hashed = key_make(key, key_len, cache->seed);
    struct shard *shard = cache_shard(cache, &hashed);
    reclaim_enter(&thread->reclaimer);
    struct probe probe = probe_start(table_array(&shard->table), hashed.code);
    PAUSE(PAUSE_READ_TABLE);
    if (UNLIKELY(!probe.matches) && !probe_overflows(&probe))
        return end_miss(thread, value_len);

    lfu_entry *entry = LIKELY(probe.matches) ? probe_take(&probe) : NULL;
    if (LIKELY(entry)) {
        uint32_t shape = entry->shape;
        size_t len = shape >> ENTRY_VALUE_SHIFT;
        uint32_t telling = ENTRY_KEY_MAX << ENTRY_KEY_SHIFT | ENTRY_TIMED;
        if (LIKELY((shape & telling) == key_len << ENTRY_KEY_SHIFT && len <= buffer_len &&
                   key_equals(&hashed, entry_key(entry), key_len))) {
            PAUSE(PAUSE_READ_FOUND);
            const void *value = entry->words + entry_words_for(key_len);
            if (LIKELY(policy->hit(shard->state, entry)))
                return LIKELY(copy_is_inline(len))
                           ? end_hit(thread, buffer, value, len, value_len)
                           : end_hit_noinline(thread, buffer, value, len, value_len);
        }
    }
    reclaim_leave(&thread->reclaimer);
    return get_any(cache, key, key_len, buffer, buffer_len, value_len);
}

/* A copy for each policy, so that the compiler knows its `hit` and inlines it. */
#define DEFINE_GETTER(NAME, policy)                                                                \
    FLATTEN static lfu_status get_with_##policy(lfu_cache *cache, const void *key, size_t key_len, \
                                                void *buffer, size_t buffer_len,                   \
                                                size_t *value_len)                                 \
    {                                                                                              \
        return get_usual(policy(), cache, key, key_len, buffer, buffer_len, value_len);            \
    }
EACH_POLICY(DEFINE_GETTER)

getter *get_choose(const lfu_cache *cache)
{
    if (LOAD_RELAXED(&cache->strict) || expiry_parts(&cache->expiry, expiry_ttl(&cache->expiry, 0)))
        return get_any;
#define CHOOSE_GETTER(NAME, policy_of) cache->policy == policy_of() ? get_with_##policy_of:
    return EACH_POLICY(CHOOSE_GETTER) get_any;
}

lfu_status lfu_get(lfu_cache *cache, const void *key, size_t key_len, void *buffer,
                   size_t buffer_len, size_t *value_len)
{
    getter *get = LIKELY(cache) ? LOAD_RELAXED(&cache->get) : get_any;
    return get(cache, key, key_len, buffer, buffer_len, value_len);
}
