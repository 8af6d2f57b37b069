/* These are the calls that create and destroy a cache. */
#include "api/arguments.h"
#include "cache/upkeep.h"

#include <time.h>
#include <unistd.h>

/* Some systems declare getentropy here, and others in unistd.h. */
#if __has_include(<sys/random.h>)
#include <sys/random.h>
#endif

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

/* Frees an empty cache. */
static void cache_free(lfu_cache *cache)
{
    for (unsigned i = 0; i < cache->shard_count; i++)
        shard_destroy(&cache->shards[i]);
    registry_destroy(&cache->registry, &cache->reclaim);
    reclaim_destroy(&cache->reclaim);
    memory_destroy(&cache->memory);
    pthread_mutex_destroy(&cache->upkeep_mutex);
    memory_free_lines(&cache->memory, cache, cache_struct_bytes(cache->shard_count, cache->policy));
}

lfu_status lfu_create_with(const lfu_config *config, lfu_cache **out)
{
    if (out)
        *out = NULL;
    lfu_config given;
    if (!out || !config || !read_struct(&given, sizeof given, config))
        return LFU_INVALID_ARGUMENT;
    const struct policy *policy = policy_named(given.policy);
    if (!policy || given.max_shards > MAX_SHARDS || !given.alloc != !given.dealloc ||
        given.reserved || !are_zero(given.reserved_2, sizeof given.reserved_2))
        return LFU_INVALID_ARGUMENT;
    if (given.max_memory ? given.max_memory < LFU_MIN_MEMORY
                         : !given.max_entries && !given.max_size)
        return LFU_INVALID_CAPACITY;

    struct memory memory;
    memory_init(&memory, given.alloc, given.dealloc, given.context, !given.no_huge_pages);
    unsigned shard_count = count_shards(&given);
    lfu_cache *cache = memory_alloc_lines(&memory, cache_struct_bytes(shard_count, policy));
    if (!cache)
        return LFU_NO_MEMORY;

    cache->memory = memory;
    cache->seed = given.seed ? given.seed : random_seed(cache);
    cache->shard_count = shard_count;
    cache->policy = policy;
    cache->policy_shared.shard_count = shard_count;
    cache->policy_shared.is_exact = policy->is_exact;
    cache->context = given.context;
    cache->on_remove = given.on_remove;
    cache->on_free = given.on_free;
    expiry_init(&cache->expiry, &given);
    cache->load_timeout = expiry_period(given.load_timeout_ms, 0);
    cache->refresh_retry = given.refresh_retry_ms;
    reclaim_init(&cache->reclaim, &cache->memory);
    cache->upkeep_mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    budget_set_limit(&cache->budget, ENTRIES, given.max_entries);
    budget_set_limit(&cache->budget, SIZE, given.max_size);
    budget_set_limit(&cache->budget, MEMORY, given.max_memory);
    cache_follow_limits(cache);

    for (unsigned i = 0; i < MAX_SHARDS; i++)
        cache->routes[i] = &cache->shards[i % shard_count];

    char *states = (char *)&cache->shards[shard_count];
    for (unsigned i = 0; i < shard_count; i++)
        shard_init(&cache->shards[i], i, policy, (void *)(states + i * policy->state_size),
                   &cache->policy_shared, &cache->memory, cache->seed);
    upkeep_apply_limit(cache, NULL);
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
