/* This file opens and closes the tier under test, and reads and writes through it. */
#include "fixture.h"

#include <stdlib.h>
#include <string.h>

struct instance redis;
lfu_cache *cache;
lfu_redis *tier;
lfu_config cache_config = {.struct_size = sizeof cache_config, .max_entries = 10000};
lfu_redis_config config = {.struct_size = sizeof config,
                           .prefix = "p:",
                           .prefix_len = 2,
                           .timeout_ms = 10 * WAIT_LIMIT_MS,
                           .max_stale_ms = 10 * WAIT_LIMIT_MS};

void redis_start(void)
{
    instance_configure(&redis, "redis", "\n");
    instance_start(&redis);
}

long long redis_do(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    long long integer = instance_vdo(&redis, format, arguments);
    va_end(arguments);
    return integer;
}

const char *redis_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *text = instance_vtext(&redis, format, arguments);
    va_end(arguments);
    return text;
}

void use_url(const char *format, ...)
{
    static char url[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(url, sizeof url, format, arguments);
    va_end(arguments);
    config.url = url;
}

static lfu_redis_status open_both(void)
{
    if (!redis.port && !config.url)
        redis_start();
    if (!config.port && !config.unix_socket && !config.url)
        config.port = redis.port;
    if (!cache)
        CHECK_EQ(lfu_create_with(&cache_config, &cache), LFU_OK);
    lfu_redis_status status = lfu_redis_open(cache, &config, &tier);
    CHECK((status == LFU_REDIS_OK) == (tier != NULL));
    return status;
}

void tier_open(void)
{
    /* A test's short timeout may pass on a loaded machine. */
    lfu_redis_status status;
    AWAIT((status = open_both()) != LFU_REDIS_TIMEOUT);
    if (status != LFU_REDIS_OK)
        fail_at(__FILE__, __LINE__, "%s", lfu_redis_last_error());
    /* Now, so that it runs before the exit handlers of OpenSSL and of the servers. */
    atexit(tier_close);
}

void tier_close(void)
{
    lfu_redis_close(tier);
    lfu_destroy(cache);
    tier = NULL;
    cache = NULL;
}

void check_open_fails(lfu_redis_status status, const char *message)
{
    CHECK_EQ(open_both(), status);
    CHECK_CONTAINS(lfu_redis_last_error(), message);
    tier_close();
}

static _Thread_local char result[64];

lfu_redis_status get_status(const char *key)
{
    lfu_entry *entry;
    lfu_redis_status status = lfu_redis_get(tier, key, strlen(key), &entry);
    CHECK((status == LFU_REDIS_OK) == (entry != NULL));
    size_t len;
    const char *value = lfu_entry_value(entry, &len);
    if (entry)
        snprintf(result, sizeof result, "%.*s", (int)len, value);
    else
        snprintf(result, sizeof result, "%s", lfu_redis_strerror(status));
    lfu_release(cache, entry);
    return status;
}

const char *get(const char *key)
{
    get_status(key);
    return result;
}

lfu_redis_status set(const char *key, const char *value)
{
    return lfu_redis_set(tier, key, strlen(key), value, strlen(value), 0);
}

bool reads_as(const char *key, const char *value)
{
    return strcmp(get(key), value) == 0;
}

bool is_cached_as(const char *key, const char *value)
{
    return reads_as(key, value) && lfu_contains(cache, key, strlen(key));
}

/* Redis sends the invalidations of separate round trips in order. The marker is put straight into
 * the cache, so that no earlier invalidation can remove it. */
void settle(void)
{
    static unsigned calls;
    char key[24];
    size_t len = (size_t)snprintf(key, sizeof key, "marker%u", calls++);
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_OK);
    CHECK_EQ(lfu_put(cache, key, len, "", 0), LFU_OK);
    /* Written again after a while, in case tracking was down at that moment. */
    for (double give_up = now_ms() + WAIT_LIMIT_MS; lfu_contains(cache, key, len);) {
        CHECK(now_ms() < give_up);
        redis_do("SET %b%s 1", config.prefix, config.prefix_len, key);
        for (int i = 0; i < 1000 && lfu_contains(cache, key, len); i++)
            sleep_ms(1);
    }
}

void warm(const char *key, const char *value)
{
    redis_do("SET %b%s %s", config.prefix, config.prefix_len, key, value);
    settle();
    AWAIT(is_cached_as(key, value));
}

void warm_on(struct instance *server, const char *key, const char *value)
{
    uint64_t invalidations = stats().invalidations;
    AWAIT(lfu_redis_health(tier) == LFU_REDIS_OK &&
          (instance_do(server, "SET %b%s %s", config.prefix, config.prefix_len, key, value),
           sleep_ms(10), stats().invalidations > invalidations));
    AWAIT(is_cached_as(key, value));
}

void check_follows(const char *key, const char *expected)
{
    sleep_ms(config.max_stale_ms);
    lfu_redis_status status;
    AWAIT((status = get_status(key)) == LFU_REDIS_OK || status == LFU_REDIS_NOT_FOUND);
    CHECK_TEXT(result, expected);
}

lfu_redis_stats stats(void)
{
    lfu_redis_stats out = LFU_REDIS_STATS_INIT;
    lfu_redis_get_stats(tier, &out);
    return out;
}

lfu_stats cache_stats(void)
{
    lfu_stats out = LFU_STATS_INIT;
    lfu_get_stats(cache, &out);
    return out;
}

_Atomic uint64_t cache_time;

uint64_t read_cache_time(void *context)
{
    (void)context;
    return cache_time;
}

static void *run_getter(void *argument)
{
    struct getter *getter = argument;
    snprintf(getter->result, sizeof getter->result, "%s", get(getter->key));
    snprintf(getter->message, sizeof getter->message, "%s", lfu_redis_last_error());
    return NULL;
}

void getter_start(struct getter *getter, const char *key)
{
    *getter = (struct getter){.key = key};
    CHECK(pthread_create(&getter->thread, NULL, run_getter, getter) == 0);
}

const char *getter_finish(struct getter *getter)
{
    pthread_join(getter->thread, NULL);
    return getter->result;
}
