/* A short tour of the core, for platforms on which the suites do not run. Threads put, read and
 * load values that check themselves, under each policy and through the cache's own pages. */
#include <lfu.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 3, ROUNDS = 3000, KEYS = 4000, MAX_LEN = 6000, LIMIT = 8 << 20 };
enum { TTL_MS = 3600000 }; /* It runs on by the wall clock while the cache is saved. */

#define CHECK(ok) check(ok, #ok)

static lfu_cache *cache;
static uint64_t now_ms;

static void check(bool ok, const char *text)
{
    if (!ok) {
        fprintf(stderr, "not so: %s\n", text);
        abort();
    }
}

static uint64_t read_clock(void *context)
{
    (void)context;
    return now_ms;
}

static size_t value_of(uint32_t key, unsigned char *value)
{
    size_t len = key * 7919U % MAX_LEN;
    memset(value, (unsigned char)key, len);
    return len;
}

static lfu_status load_value(void *key, const void *bytes, size_t len, lfu_load *load)
{
    (void)bytes, (void)len;
    unsigned char value[MAX_LEN];
    return lfu_load_set(load, value, value_of(*(uint32_t *)key, value), NULL);
}

static void *work(void *seed)
{
    for (int round = 0; round < ROUNDS; round++) {
        uint32_t key = (uint32_t)rand_r(seed) % KEYS;
        unsigned char value[MAX_LEN];
        size_t len = value_of(key, value), found_len;
        if (round % 4 == 0)
            CHECK(lfu_put(cache, &key, sizeof key, value, len) == LFU_OK);
        lfu_entry *entry;
        CHECK(lfu_get_or_load(cache, &key, sizeof key, load_value, &key, &entry) == LFU_OK);
        const void *found = lfu_entry_value(entry, &found_len);
        CHECK((uintptr_t)found % 8 == 0 && found_len == len && memcmp(found, value, len) == 0);
        lfu_release(cache, entry);
    }
    return NULL;
}

static void restarts_warm(lfu_config config)
{
    lfu_cache *second;
    size_t saved, restored;
    config.max_memory = (uint64_t)LIMIT * 2;
    CHECK(lfu_create_with(&config, &second) == LFU_OK);
    CHECK(lfu_save(cache, "smoke.lfu", &saved) == LFU_OK && saved == lfu_len(cache));
    CHECK(lfu_restore(second, "smoke.lfu", &restored) == LFU_OK && restored == saved);
    CHECK(lfu_size(second) == lfu_size(cache));
    lfu_destroy(second);
    CHECK(remove("smoke.lfu") == 0);
}

static void tour(lfu_policy policy)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = policy;
    config.max_memory = LIMIT;
    config.ttl_ms = TTL_MS;
    config.clock_ms = read_clock;
    now_ms = UINT32_MAX - 500; /* Deadlines need more than 32 bits. */
    CHECK(lfu_create_with(&config, &cache) == LFU_OK);

    pthread_t threads[THREADS];
    unsigned seeds[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        seeds[i] = i;
        CHECK(pthread_create(&threads[i], NULL, work, &seeds[i]) == 0);
    }
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    lfu_stats stats = LFU_STATS_INIT;
    lfu_get_stats(cache, &stats);
    CHECK(stats.hits + stats.misses == (uint64_t)THREADS * ROUNDS);
    CHECK(stats.hits > 0 && stats.evictions > 0 && stats.memory <= LIMIT);
    CHECK(stats.entries == stats.inserts - stats.evictions);

    restarts_warm(config);

    now_ms += TTL_MS - 1;
    lfu_maintain(cache);
    CHECK(!lfu_is_empty(cache));
    now_ms += 1;
    lfu_maintain(cache);
    CHECK(lfu_is_empty(cache));
    lfu_destroy(cache);
}

/* A program built for 1.0.0 has a shorter lfu_config, and may have anything in its padding. */
static void takes_the_first_config(void)
{
    size_t used = offsetof(lfu_config, reserved) + sizeof(uint32_t);
    lfu_config config = LFU_CONFIG_INIT;
    memset((char *)&config + used, 0xff, sizeof config - used);
    config.struct_size = (used + _Alignof(lfu_config) - 1) & ~(_Alignof(lfu_config) - 1);
    config.max_entries = 10;
    CHECK(lfu_create_with(&config, &cache) == LFU_OK && lfu_max_memory(cache) == 0);
    lfu_destroy(cache);
}

int main(void)
{
    for (int policy = LFU_POLICY_LFU; policy <= LFU_POLICY_SIZE_AWARE; policy++)
        tour((lfu_policy)policy);
    takes_the_first_config();
    return 0;
}
