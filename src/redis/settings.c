/* This file checks a configuration, and copies what it points to. */
#include "redis/settings.h"

#include <stdlib.h>
#include <string.h>

enum { DEFAULT_MS = 1000, MIN_STALE_MS = 10, MIN_PROBE_MS = 5, DEFAULT_CONNECTIONS = 16 };

/* Trailing padding could hold garbage where a later version has a field. */
_Static_assert(sizeof(lfu_redis_config) == offsetof(lfu_redis_config, probe_ms) + sizeof(uint64_t),
               "lfu_redis_config must end with a field");

/* Copies a config of any version. Gives what is wrong with its size, or NULL. */
static const char *import(lfu_redis_config *to, const lfu_redis_config *from)
{
    size_t size = from->struct_size;
    if (size < sizeof from->struct_size)
        return "struct_size is not set: start from LFU_REDIS_CONFIG_INIT";
    memcpy(to, from, size < sizeof *to ? size : sizeof *to);
    for (size_t i = sizeof *to; i < size; i++)
        if (((const char *)from)[i])
            return "a field is set that this version does not have";
    return NULL;
}

static const char *find_fault(const lfu_redis_config *config)
{
    if (config->url && (config->host || config->port || config->unix_socket))
        return "url excludes host, port and unix_socket";
    if (config->unix_socket && (config->host || config->port))
        return "unix_socket excludes host and port";
    if (config->port > UINT16_MAX)
        return "port is above 65535";
    if (config->user && !config->password)
        return "user needs a password";
    if (config->tls_key_file && !config->tls_cert_file)
        return "tls_key_file needs tls_cert_file";
    if (!config->prefix && config->prefix_len)
        return "prefix is NULL but prefix_len is not 0";
    if (config->prefix_len > LFU_MAX_KEY_LEN)
        return "prefix is longer than LFU_MAX_KEY_LEN";
    if (config->max_stale_ms && config->max_stale_ms < MIN_STALE_MS)
        return "max_stale_ms is below 10";
    if (config->probe_ms && config->probe_ms < MIN_PROBE_MS)
        return "probe_ms is below 5";
    return NULL;
}

static bool copy_string(char **to, const char *from)
{
    *to = from ? strdup(from) : NULL;
    return *to || !from;
}

static bool copy_strings(struct settings *settings, const lfu_redis_config *config)
{
    settings->prefix = malloc(config->prefix_len + 1);
    if (!settings->prefix)
        return false;
    settings->prefix_len = config->prefix_len;
    if (config->prefix)
        memcpy(settings->prefix, config->prefix, config->prefix_len);
    return copy_string(&settings->url_text, config->url) &&
           copy_string(&settings->user, config->user) &&
           copy_string(&settings->password, config->password) &&
           copy_string(&settings->sentinel_password, config->sentinel_password);
}

static const char *set_address(struct settings *settings, const lfu_redis_config *config)
{
    struct url *url = &settings->url;
    if (config->url)
        return lfu_url_parse(settings->url_text, url);
    url->count = 1;
    if (config->unix_socket)
        return lfu_endpoint_set_path(url->endpoints, config->unix_socket);
    const char *host = config->host ? config->host : "127.0.0.1";
    return lfu_endpoint_set(url->endpoints, host, strlen(host),
                            config->port ? (uint16_t)config->port : DEFAULT_PORT);
}

static const char *set_url(struct settings *settings, const lfu_redis_config *config)
{
    struct url *url = &settings->url;
    const char *fault = set_address(settings, config);
    if (fault)
        return fault;
    if (url->password && config->password)
        return "a URL with a password excludes user and password";
    /* Whoever names a certificate does not mean to send the password in the clear. */
    if (!url->tls && (config->tls_ca_file || config->tls_cert_file))
        return "a TLS file is set, but only a rediss:// or rediss+sentinel:// URL uses TLS";
    if (!url->password) {
        url->user = settings->user;
        url->password = settings->password;
    }
    return NULL;
}

static void set_limits(struct settings *settings, const lfu_redis_config *config)
{
    settings->timeout = (config->timeout_ms ? config->timeout_ms : DEFAULT_MS) * MILLISECOND;
    settings->max_stale = (config->max_stale_ms ? config->max_stale_ms : DEFAULT_MS) * MILLISECOND;
    if (config->probe_ms <= UINT32_MAX)
        settings->probe_interval =
            config->probe_ms ? config->probe_ms * MILLISECOND : settings->max_stale / 2;
    settings->max_copy_ms = config->max_copy_ms;
    settings->absent_ttl_ms = config->absent_ttl_ms;
    if (config->max_copy_ms && config->max_copy_ms < config->absent_ttl_ms)
        settings->absent_ttl_ms = config->max_copy_ms;
    settings->max_connections =
        config->max_connections ? config->max_connections : DEFAULT_CONNECTIONS;
}

lfu_redis_status lfu_settings_init(struct settings *settings, const lfu_redis_config *given)
{
    lfu_redis_config config = LFU_REDIS_CONFIG_INIT;
    const char *fault = given ? import(&config, given) : NULL;
    if (!fault)
        fault = find_fault(&config);
    if (!fault && !copy_strings(settings, &config))
        return fail_with(LFU_REDIS_NO_MEMORY);
    if (!fault)
        fault = set_url(settings, &config);
    if (fault)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s", fault);
    set_limits(settings, &config);
    return settings->url.tls ? lfu_tls_context_create(&config, &settings->tls) : LFU_REDIS_OK;
}

void lfu_settings_free(struct settings *settings)
{
    lfu_tls_context_free(settings->tls);
    free(settings->url_text);
    free(settings->user);
    free(settings->password);
    free(settings->sentinel_password);
    free(settings->prefix);
}
