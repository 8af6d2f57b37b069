/* These are the calls that report on a cache or on the library, and change nothing. */
#include "api/arguments.h"
#include "cache/txn.h"

#define TEXT(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT(major) "." TEXT(minor) "." TEXT(patch)

NOINLINE static uint64_t total_with_mutexes(lfu_cache *cache, enum resource resource)
{
    struct txn txn;
    txn_begin(&txn, cache, NULL, NULL);
    uint64_t held = cache_held(cache, resource);
    txn_end(&txn);
    return held;
}

static uint64_t total(lfu_cache *cache, enum resource resource)
{
    if (!cache)
        return 0;
    /* A put takes room before it uses it. In a strict cache the mutex hides that step. */
    if (LOAD_RELAXED(&cache->strict))
        return total_with_mutexes(cache, resource);
    const struct budget *budget = &cache->budget;
    if (budget_is_tight(budget, resource)) {
        uint64_t taken = budget_taken(budget, resource);
        if (budget_is_tight(budget, resource))
            return taken;
    }
    /* Entries may pass from shard to shard as these are read. That must make the cache seem neither
     * empty nor over its limit. */
    uint64_t held = cache_held(cache, resource);
    return held == 0 || held > budget_ceiling(budget, resource)
               ? total_with_mutexes(cache, resource)
               : held;
}

size_t lfu_len(lfu_cache *cache)
{
    return (size_t)total(cache, ENTRIES);
}

bool lfu_is_empty(lfu_cache *cache)
{
    return total(cache, ENTRIES) == 0;
}

uint64_t lfu_size(lfu_cache *cache)
{
    return total(cache, SIZE);
}

size_t lfu_max_entries(lfu_cache *cache)
{
    return cache ? (size_t)budget_limit(&cache->budget, ENTRIES) : 0;
}

uint64_t lfu_max_size(lfu_cache *cache)
{
    return cache ? budget_limit(&cache->budget, SIZE) : 0;
}

uint64_t lfu_max_memory(lfu_cache *cache)
{
    return cache ? budget_limit(&cache->budget, MEMORY) : 0;
}

unsigned lfu_shard_count(lfu_cache *cache)
{
    return cache ? cache->shard_count : 0;
}

unsigned lfu_shard_of(lfu_cache *cache, const void *key, size_t key_len)
{
    if (check_key(cache, key, key_len) != LFU_OK)
        return 0;
    struct key hashed = key_make(key, key_len, cache->seed);
    return (unsigned)(cache_shard(cache, &hashed) - cache->shards);
}

static void gather_stats(lfu_cache *cache, lfu_stats *stats)
{
    for (struct shard *shard = cache->shards; shard < cache->shards + cache->shard_count; shard++) {
        pthread_mutex_lock(&shard->mutex);
        stats->hits += shard->hits;
        stats->misses += shard->misses;
        stats->inserts += shard->inserts;
        stats->replacements += shard->removals[LFU_REPLACED];
        stats->evictions += shard->removals[LFU_EVICTED];
        stats->removals += shard->removals[LFU_REMOVED] + shard->removals[LFU_CLEARED];
        stats->expirations += shard->removals[LFU_EXPIRED];
        stats->evicted_size += shard->evicted_size;
        stats->loads += shard->loads;
        stats->load_failures += shard->load_failures;
        pthread_mutex_unlock(&shard->mutex);
    }
    stats->refusals = LOAD_RELAXED(&cache->refusals);
    stats->entries = total(cache, ENTRIES);
    stats->size = total(cache, SIZE);
    struct registry_totals threads = registry_sum(&cache->registry, &cache->reclaim);
    stats->hits += threads.hits;
    stats->misses += threads.misses;
    stats->memory = excess(memory_held(&cache->memory), threads.credit);
}

void lfu_get_stats(lfu_cache *cache, lfu_stats *out)
{
    if (!out)
        return;
    lfu_stats stats = {.struct_size = out->struct_size};
    if (cache)
        gather_stats(cache, &stats);
    memcpy(out, &stats, stats.struct_size < sizeof stats ? stats.struct_size : sizeof stats);
}

const char *lfu_strerror(lfu_status status)
{
    static const char *const messages[] = {
        [LFU_OK] = "success",
        [LFU_NOT_FOUND] = "key not found",
        [LFU_EXISTS] = "key already exists",
        [LFU_CHANGED] = "entry has changed",
        [LFU_SHORT_BUFFER] = "buffer is too short for the value",
        [LFU_TOO_LARGE] = "key, value or entry is too large",
        [LFU_INVALID_CAPACITY] = "cache has no limit, or its memory limit is below the minimum",
        [LFU_INVALID_ARGUMENT] = "invalid argument",
        [LFU_NO_MEMORY] = "out of memory",
        [LFU_LOAD_FAILED] = "loader failed",
        [LFU_DEADLOCK] = "loads wait for each other in a cycle",
        [LFU_MUST_LOAD] = "key is missing, and the caller must load it",
        [LFU_PENDING] = "key is being loaded by another caller",
        [LFU_TIMEOUT] = "load timed out",
        [LFU_IO_ERROR] = "file could not be read or written",
        [LFU_BAD_FILE] = "file is damaged, is not a saved cache, or is from a newer version",
    };
    return (size_t)status < sizeof messages / sizeof *messages ? messages[status]
                                                               : "unknown status";
}

const char *lfu_version(void)
{
    return VERSION_TEXT(LFU_VERSION_MAJOR, LFU_VERSION_MINOR, LFU_VERSION_PATCH);
}
