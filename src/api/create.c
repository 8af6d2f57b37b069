/* Creating, inspecting and destroying a cache. */
#include "cache/cache.h"

#include "api/get.h"

#include <sys/random.h>
#include <time.h>

#define TEXT(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT(major) "." TEXT(minor) "." TEXT(patch)

NOINLINE bool cache_read_struct(void *ours, size_t size, const void *theirs)
{
    size_t their_size = *(const size_t *)theirs;
    /* No version will have a struct this large: it is an uninitialised one. */
    enum { ABSURD = 4096 };
    if (their_size < sizeof their_size || their_size > ABSURD)
        return false;
    for (size_t i = size; i < their_size; i++)
        if (((const char *)theirs)[i])
            return false;
    memset(ours, 0, size);
    memcpy(ours, theirs, their_size < size ? their_size : size);
    return true;
}

void cache_set_limits(lfu_cache *cache, uint64_t max_entries, uint64_t max_size)
{
    STORE_RELAXED(&cache->budget.of[ENTRIES].limit, max_entries);
    STORE_RELAXED(&cache->budget.of[SIZE].limit, max_size);
    STORE_RELAXED(&cache->strict,
                  cache->shard_count == 1 && max_entries && max_entries < STRICT_BELOW);
    STORE_RELAXED(&cache->get, get_choose(cache));
}

static const struct policy *policy_named(lfu_policy name)
{
#define POLICY_NAMED(NAME, policy) name == (NAME) ? policy():
    return EACH_POLICY(POLICY_NAMED) NULL;
}

static unsigned count_shards(const lfu_config *config)
{
    size_t most = config->max_shards ? config->max_shards : MAX_SHARDS;
    if (config->max_entries && config->max_entries / MIN_SHARD_ENTRIES < most)
        most = config->max_entries / MIN_SHARD_ENTRIES;
    unsigned count = 1;
    while ((size_t)count * 2 <= most)
        count *= 2;
    return count;
}

static uint64_t random_seed(const void *address)
{
    uint64_t seed;
    if (getentropy(&seed, sizeof seed) == 0)
        return seed;
    /* A sandbox may forbid that call. The time and a randomised address are the next best. */
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return XXH3_64bits_withSeed(&now, sizeof now, (uintptr_t)address);
}

static size_t cache_bytes(unsigned shard_count)
{
    return sizeof(lfu_cache) + shard_count * sizeof(struct shard);
}

/* Frees an empty cache. */
static void cache_free(lfu_cache *cache)
{
    for (unsigned i = 0; i < cache->shard_count; i++)
        shard_destroy(&cache->shards[i]);
    reclaim_destroy(&cache->reclaim);
    registry_destroy(&cache->registry, &cache->reclaim);
    memory_free_lines(&cache->memory, cache, cache_bytes(cache->shard_count));
}

lfu_status lfu_create_with(const lfu_config *config, lfu_cache **out)
{
    if (out)
        *out = NULL;
    lfu_config given;
    if (!out || !config || !cache_read_struct(&given, sizeof given, config))
        return LFU_INVALID_ARGUMENT;
    const struct policy *policy = policy_named(given.policy);
    if (!policy || given.max_shards > MAX_SHARDS || !given.alloc != !given.dealloc ||
        given.reserved)
        return LFU_INVALID_ARGUMENT;
    if (!given.max_entries && !given.max_size)
        return LFU_INVALID_CAPACITY;

    struct memory memory;
    memory_init(&memory, given.alloc, given.dealloc, given.context);
    unsigned shard_count = count_shards(&given);
    lfu_cache *cache = memory_alloc_lines(&memory, cache_bytes(shard_count));
    if (!cache)
        return LFU_NO_MEMORY;

    cache->memory = memory;
    cache->seed = given.seed ? given.seed : random_seed(cache);
    cache->shard_count = shard_count;
    cache->policy = policy;
    cache->context = given.context;
    cache->on_remove = given.on_remove;
    cache->on_free = given.on_free;
    expiry_init(&cache->expiry, &given);
    reclaim_init(&cache->reclaim, &cache->memory);
    cache_set_limits(cache, given.max_entries, given.max_size);

    for (unsigned i = 0; i < MAX_SHARDS; i++)
        cache->routes[i] = &cache->shards[i % shard_count];

    bool whole = true;
    for (unsigned i = 0; i < shard_count; i++)
        whole &= shard_init(&cache->shards[i], policy, &cache->memory, cache->seed);
    if (!whole) {
        cache_free(cache);
        return LFU_NO_MEMORY;
    }
    *out = cache;
    return LFU_OK;
}

lfu_status lfu_create(size_t max_entries, lfu_cache **out)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = max_entries;
    return lfu_create_with(&config, out);
}

void lfu_destroy(lfu_cache *cache)
{
    if (!cache)
        return;
    lfu_clear(cache);
    cache_free(cache);
}

/* A put takes room before it uses it. In a strict cache the mutex hides that step. */
static uint64_t total(lfu_cache *cache, enum resource resource)
{
    if (!cache)
        return 0;
    if (!LOAD_RELAXED(&cache->strict))
        return budget_taken(&cache->budget, resource);
    pthread_mutex_lock(&cache->shards[0].mutex);
    uint64_t held = cache->shards[0].held[resource];
    pthread_mutex_unlock(&cache->shards[0].mutex);
    return held;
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

unsigned lfu_shard_count(lfu_cache *cache)
{
    return cache ? cache->shard_count : 0;
}

unsigned lfu_shard_of(lfu_cache *cache, const void *key, size_t key_len)
{
    if (cache_check_key(cache, key, key_len) != LFU_OK)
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
        stats->loads += shard->loads;
        stats->load_failures += shard->load_failures;
        pthread_mutex_unlock(&shard->mutex);
    }
    stats->refusals = LOAD_RELAXED(&cache->refusals);
    stats->entries = total(cache, ENTRIES);
    stats->size = total(cache, SIZE);
    stats->memory = LOAD_RELAXED(&cache->memory.bytes);
    unsigned cursor = 0;
    for (struct thread_state *thread; (thread = registry_next(&cache->registry, &cursor));) {
        stats->hits += LOAD_RELAXED(&thread->hits);
        stats->misses += LOAD_RELAXED(&thread->misses);
        stats->memory += LOAD_RELAXED(&thread->reclaimer.bytes);
    }
    /* During writes the terms are read at different times, and the sum can dip below zero. */
    if (stats->memory > INT64_MAX)
        stats->memory = 0;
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
        [LFU_INVALID_CAPACITY] = "cache needs an entry limit or a size limit",
        [LFU_INVALID_ARGUMENT] = "invalid argument",
        [LFU_NO_MEMORY] = "out of memory",
        [LFU_LOAD_FAILED] = "loader failed",
        [LFU_DEADLOCK] = "loads wait for each other in a cycle",
    };
    return (size_t)status < sizeof messages / sizeof *messages ? messages[status]
                                                               : "unknown status";
}

const char *lfu_version(void)
{
    return VERSION_TEXT(LFU_VERSION_MAJOR, LFU_VERSION_MINOR, LFU_VERSION_PATCH);
}
