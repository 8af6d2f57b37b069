/* The cache in front of Redis. liblfu-redis does the reading through and the invalidating. */
#include "store.h"

#include <lfu_redis.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <strings.h>

struct remote {
    struct store store;
    lfu_redis *redis;
};

static lfu_redis *redis_of(struct store *store)
{
    return ((struct remote *)store)->redis;
}

static unsigned http_status(lfu_redis_status status, unsigned success)
{
    if (status == LFU_REDIS_OK || status == LFU_REDIS_NOT_FOUND)
        return status == LFU_REDIS_OK ? success : MHD_HTTP_NOT_FOUND;
    LOG("%s", lfu_redis_last_error());
    return status == LFU_REDIS_UNAVAILABLE || status == LFU_REDIS_TIMEOUT
               ? MHD_HTTP_SERVICE_UNAVAILABLE
               : MHD_HTTP_INTERNAL_SERVER_ERROR;
}

static unsigned remote_get(struct store *store, lfu_key key, lfu_entry **out)
{
    return http_status(lfu_redis_get(redis_of(store), key.data, key.len, out), MHD_HTTP_OK);
}

static unsigned remote_put(struct store *store, lfu_key key, const void *value, size_t value_len)
{
    return http_status(lfu_redis_set(redis_of(store), key.data, key.len, value, value_len, 0),
                       MHD_HTTP_NO_CONTENT);
}

static unsigned remote_remove(struct store *store, lfu_key key)
{
    return http_status(lfu_redis_remove(redis_of(store), key.data, key.len), MHD_HTTP_NO_CONTENT);
}

static void remote_print_metrics(struct store *store, FILE *out)
{
    lfu_redis_stats stats = LFU_REDIS_STATS_INIT;
    lfu_redis_get_stats(redis_of(store), &stats);
    print_metric(out, "counter", "lfu_redis_reads_total", stats.reads, "Reads sent to Redis.");
    print_metric(out, "counter", "lfu_redis_writes_total", stats.writes, "Writes sent to Redis.");
    print_metric(out, "counter", "lfu_redis_errors_total", stats.errors, "Those that failed.");
    print_metric(out, "counter", "lfu_redis_invalidations_total", stats.invalidations,
                 "Keys that Redis reported as changed.");
    print_metric(out, "counter", "lfu_redis_disconnects_total", stats.disconnects,
                 "Times that tracking was lost.");
    print_metric(out, "gauge", "lfu_redis_tracking",
                 lfu_redis_health(redis_of(store)) == LFU_REDIS_OK,
                 "Whether local copies are being served.");
}

static void remote_close(struct store *store)
{
    lfu_redis_close(redis_of(store));
    free(store);
}

/* Service files often define a variable and leave it empty. */
static const char *getenv_filled(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static lfu_redis_config configure(const char *address, uint16_t port)
{
    lfu_redis_config config = LFU_REDIS_CONFIG_INIT;
    config.url = port ? NULL : address;
    config.host = port ? address : NULL;
    config.port = port;
    /* Not flags, which every user of the machine can read. A URL's own password comes first. */
    if (port || !strchr(address, '@') || strncasecmp(address, "unix:///", 8) == 0) {
        config.user = getenv_filled("LFU_REDIS_USER");
        config.password = getenv_filled("LFU_REDIS_PASSWORD");
    }
    config.sentinel_password = getenv_filled("LFU_REDIS_SENTINEL_PASSWORD");
    if (!port && strncasecmp(address, "rediss", 6) == 0) {
        config.tls_ca_file = getenv_filled("LFU_REDIS_CA_FILE");
        config.tls_cert_file = getenv_filled("LFU_REDIS_CERT_FILE");
        config.tls_key_file = getenv_filled("LFU_REDIS_KEY_FILE");
    }
    return config;
}

struct store *store_open_redis(lfu_cache *cache, const char *address, uint16_t port,
                               uint32_t timeout_ms)
{
    struct remote *remote = malloc(sizeof *remote);
    if (!remote) {
        LOG("%s", lfu_strerror(LFU_NO_MEMORY));
        return NULL;
    }
    remote->store = (struct store){
        cache, remote_get, remote_put, remote_remove, remote_print_metrics, remote_close, false};
    lfu_redis_config config = configure(address, port);
    config.timeout_ms = timeout_ms;
    if (lfu_redis_open(cache, &config, &remote->redis) != LFU_REDIS_OK) {
        LOG("%s", lfu_redis_last_error());
        free(remote);
        return NULL;
    }
    return &remote->store;
}
