#include "redis/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum { DEFAULT_PORT = 6379, DEFAULT_MS = 1000, MIN_STALE_MS = 10 };

/* Trailing padding could hold garbage where a later version has a field. */
_Static_assert(sizeof(lfu_redis_config) ==
                   offsetof(lfu_redis_config, max_copy_ms) + sizeof(uint32_t),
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
    if (config->unix_socket && (config->host || config->port))
        return "unix_socket excludes host and port";
    if (config->unix_socket && !*config->unix_socket)
        return "unix_socket is empty";
    if (config->unix_socket &&
        strlen(config->unix_socket) >= sizeof((struct sockaddr_un){0}).sun_path)
        return "unix_socket is too long for a socket's path";
    if (config->host && (!*config->host || strlen(config->host) > MAX_HOST_LEN))
        return "host must have 1 to 255 characters";
    if (config->port > UINT16_MAX)
        return "port is above 65535";
    if (config->user && !config->password)
        return "user needs a password";
    if (!config->prefix && config->prefix_len)
        return "prefix is NULL but prefix_len is not 0";
    if (config->prefix_len > LFU_MAX_KEY_LEN)
        return "prefix is longer than LFU_MAX_KEY_LEN";
    if (config->max_stale_ms && config->max_stale_ms < MIN_STALE_MS)
        return "max_stale_ms is below 10";
    return NULL;
}

static void set_endpoint(struct settings *settings, const lfu_redis_config *config)
{
    if (config->unix_socket) {
        settings->unix_socket.sun_family = AF_UNIX;
        memcpy(settings->unix_socket.sun_path, config->unix_socket, strlen(config->unix_socket));
        snprintf(settings->name, sizeof settings->name, "Redis at %s", config->unix_socket);
        return;
    }
    const char *host = config->host ? config->host : "127.0.0.1";
    uint16_t port = config->port ? (uint16_t)config->port : DEFAULT_PORT;
    snprintf(settings->host, sizeof settings->host, "%s", host);
    snprintf(settings->port, sizeof settings->port, "%d", port);
    snprintf(settings->name, sizeof settings->name,
             strchr(host, ':') ? "Redis at [%s]:%d" : "Redis at %s:%d", host, port);
}

lfu_redis_status lfu_settings_init(struct settings *settings, const lfu_redis_config *given)
{
    lfu_redis_config config = LFU_REDIS_CONFIG_INIT;
    const char *fault = given ? import(&config, given) : NULL;
    if (!fault)
        fault = find_fault(&config);
    if (fault)
        return FAIL(LFU_REDIS_INVALID_ARGUMENT, "%s", fault);

    set_endpoint(settings, &config);
    settings->timeout = (config.timeout_ms ? config.timeout_ms : DEFAULT_MS) * MILLISECOND;
    settings->max_stale = (config.max_stale_ms ? config.max_stale_ms : DEFAULT_MS) * MILLISECOND;
    settings->max_copy_ms = config.max_copy_ms;
    settings->user = config.user ? strdup(config.user) : NULL;
    settings->password = config.password ? strdup(config.password) : NULL;
    settings->prefix = malloc(config.prefix_len + 1);
    if (!settings->prefix || (config.user && !settings->user) ||
        (config.password && !settings->password))
        return fail_with(LFU_REDIS_NO_MEMORY);
    settings->prefix_len = config.prefix_len;
    if (config.prefix)
        memcpy(settings->prefix, config.prefix, config.prefix_len);
    return LFU_REDIS_OK;
}

void lfu_settings_free(struct settings *settings)
{
    free(settings->user);
    free(settings->password);
    free(settings->prefix);
}
